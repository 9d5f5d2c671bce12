# shellcheck shell=bash
# Avoidance: what is learnt, the rules file, `inherit avoid`, and that gates do no harm.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"
sample=$SOURCES/samples/rules-1

# play [SETTING...] SCENE [ARGUMENT]: leaves a new trace, `broken` and `messages`.
play() {
    local settings=()
    while [[ $1 == *=* ]]; do settings+=("$1") && shift; done
    [[ -e immune ]] || compile immune.c
    rm -f inherit-trace.jsonl
    env LD_PRELOAD="$LIBRARY" "${settings[@]}" ./immune "$@" >broken 2>messages
}

loans() {
    query '.summary.totals.loan'
}

# figures FILTER: of the one rule.
figures() {
    query ".rules | if length == 1 then .[0] | $1 else error end"
}

is_immune() {
    play INHERIT_AVOID_FILE=rules "$@"
    same "$(loans) loans, $(<broken) broken" '0 loans, 0 broken'
}

# A rule for the scenes that use `enter`, which no slow machine can time out.
learn_patiently() {
    play INHERIT_AVOID_FILE=rules learn
    sed -i 's/;$/ patience=10000ms;/' rules
}

test_each_cycle_is_met_once() {
    local scene
    for scene in two_functions ring 'ring recursive' 'ring errorcheck' 'ring robust' \
        'two_functions inheriting' rwlock; do
        rm -f rules
        # shellcheck disable=SC2086
        play INHERIT_AVOID_FILE=rules $scene
        same "$scene: $(loans)" "$scene: 1"
        same "$(figures '[.learnt_in, .waits > 0, .waited_ns > 0]')" '[1,true,true]'
        # shellcheck disable=SC2086
        is_immune $scene
        same "$(figures '[.learnt_in, .waits > 0]')" '[0,true]'
    done
}

test_without_avoidance_it_repeats() {
    play INHERIT_AVOID=0 INHERIT_AVOID_FILE=rules two_functions
    (($(loans) > 5))
    [[ ! -e rules ]]
}

test_wrappers_take_two_lessons_and_stay_concurrent() {
    local scene
    for scene in wrapped loop; do
        rm -f rules
        play INHERIT_AVOID_FILE=rules $scene
        same "$(loans)" 2
        is_immune $scene
        same "$(figures .timeouts)" 0
    done
}

test_hold_stacks_make_one_lesson_enough() {
    play INHERIT_HOLD_STACKS=1 wrapped
    same "$(loans) $(figures .timeouts)" '1 0'
    play INHERIT_HOLD_STACKS=1 INHERIT_AVOID=0 wrapped
    inherit avoid -o rules
    is_immune wrapped
}

test_unoptimised_cxx() {
    compile guarded.cpp -O0
    LD_PRELOAD=$LIBRARY INHERIT_AVOID_FILE=rules ./guarded
    same "$(loans)" 2
    rm inherit-trace.jsonl
    LD_PRELOAD=$LIBRARY INHERIT_AVOID_FILE=rules ./guarded
    same "$(loans) $(figures '[.timeouts, (.places[0] | map(.function) | last)]')" '0 [0,"transfer(int)"]'
}

test_service_crashes_once() {
    exits 134 play INHERIT_AVOID_FILE=rules INHERIT_ON_DEADLOCK=abort INHERIT_TRACE=off two_functions
    mentions rules '# pay'
    mentions rules '# refund'
    is_immune INHERIT_ON_DEADLOCK=abort two_functions
}

test_forked_workers_learn_from_each_other() {
    play INHERIT_AVOID_FILE=rules INHERIT_ON_DEADLOCK=abort workers
    same "$(<broken)" 1
}

test_daemon_saves_its_rule() {
    ((EUID == 0)) || skip 'needs root'
    mkdir -m 700 private
    play INHERIT_AVOID_FILE=private/rules daemonise
    mentions private/rules '# pay'
}

test_other_tools_see_no_gate() {
    play INHERIT_CHECK_ORDER=1 INHERIT_PROFILE=1 two_functions
    same "$(query '[.summary.totals | .loan, .order_inversion, .lifo_violation]')" '[1,1,0]'
    same "$(query '.profile.mutexes | length')" 2
}

test_plugins_are_known_by_their_builds() {
    compile immune.c -shared -fPIC && mv immune one.so
    compile immune.c -shared -fPIC -Wl,--build-id=0xabcd && mv immune two.so
    play INHERIT_AVOID_FILE=rules plugins ./one.so:./two.so:./one.so:./two.so
    same "$(loans)" 2
    is_immune plugins ./two.so:./one.so
    same "$(jq -rs 'map(select(.what == "waited").places[][].module) | unique | join(" ")' \
        inherit-trace.jsonl)" "$PWD/./one.so $PWD/./two.so"
    grep -v @abcd rules >fewer
    mv two.so one.so
    play INHERIT_AVOID_FILE=fewer plugins ./one.so
    same "$(loans) $(grep -c 'another build of one.so' messages)" '1 1'
}

test_module_without_a_build_id() {
    compile immune.c -Wl,--build-id=none -no-pie
    play INHERIT_AVOID_FILE=rules ring
    mentions rules 'rule immune+0x4'
    is_immune ring
}

test_rebuilt_program_gets_one_message() {
    play INHERIT_AVOID_FILE=rules two_functions
    sed -i 's/@[0-9a-f]*/@abcd/g' rules
    play INHERIT_AVOID_FILE=rules never_hangs
    same "$(<messages)" 'libinherit: 1 avoidance rule is for another build of immune, and passed over'
}

test_cycle_through_a_gate_is_no_loan() {
    learn_patiently
    is_immune INHERIT_ON_DEADLOCK=abort cycle_through_gate -
    same "$(figures '[.waits, .lent, .timeouts]')" '[1,1,0]'
}

test_timed_lock_does_not_time_out_behind_a_gate() {
    learn_patiently
    is_immune timed_lock_behind_gate -
    same "$(figures '[.waits, .timeouts]')" '[1,0]'
}

test_wait_behind_a_gate_is_no_stall() {
    learn_patiently
    is_immune INHERIT_STALL_AFTER=500ms INHERIT_ABORT_AFTER=800ms INHERIT_RESCUE_AFTER=0 \
        bystander_behind_gate -
    same "$(query '.findings | length') $(figures .waits)" '0 1'
}

test_gate_is_free_when_it_should_be() {
    local scene
    learn_patiently
    for scene in trylock_at_gate condition_frees_gate holder_exits fork_past_holder; do
        is_immune $scene -
        same "$scene: $(query '[.rules[]? | .timeouts + .lent] | add // 0')" "$scene: 0"
    done
}

test_jump_out_of_a_gate() {
    learn_patiently
    is_immune jump_from_gate -
    same "$(figures '[.waits, .timeouts]')" '[1,0]'
}

test_rule_that_only_delays_is_switched_off() {
    play unseen_waits
    same "$(loans) $(figures '[.switched_off_in, .timeouts < 6]')" '1 [1,true]'
    same "$(grep -c 'switched off' messages)" 1
    inherit report
    shows 'Avoidance rule, switched off' 'The bug is still there'
}

test_deadlock_that_no_gate_can_stop() {
    play forced
    same "$(loans) $(figures '[.switched_off_in, .timeouts]')" '10 [1,2]'
}

test_slow_sections_get_more_patience() {
    play INHERIT_AVOID_FILE=rules slow_sections
    same "$(loans) $(figures '[.switched_off_in, .timeouts]')" '2 [0,1]'
    mentions rules ' patience='
    inherit avoid >made
    mentions made ' patience='
}

test_rule_can_be_turned_off_by_hand() {
    play INHERIT_AVOID_FILE=rules two_functions
    sed -n 's/^rule/off/p' rules >line
    cat line >>rules
    cp rules before
    play INHERIT_AVOID_FILE=rules two_functions
    (($(loans) > 5))
    cmp rules before
}

test_damaged_lines_are_passed_over() {
    play INHERIT_AVOID_FILE=rules two_functions
    { printf '\xef\xbb\xbf' && sed 's/$/\r/' rules && printf 'rule \0\377\n'; } >edited
    grep '^rule' rules | head -c -4 >>edited # its writer was killed
    mv edited rules
    is_immune two_functions
    same "$(grep -c 'is damaged' messages) $(wc -l <messages)" '2 2'
    play INHERIT_AVOID_FILE=rules rwlock
    is_immune rwlock
}

test_processes_share_a_file() {
    local scene
    compile immune.c
    for scene in two_functions two_functions ring ring rwlock rwlock; do
        LD_PRELOAD=$LIBRARY INHERIT_AVOID_FILE=rules ./immune $scene &
    done
    wait
    for scene in two_functions ring rwlock; do is_immune $scene && [[ ! -s messages ]]; done
}

# refused FILE WHY: the program runs and learns, and the file stays as it was.
refused() {
    local before
    before=$([[ ! -f $1 ]] || cksum <"$1")
    play INHERIT_AVOID_FILE="$1" two_functions
    same "$(loans) $(grep -c "rules file is not used ($2" messages)" '1 1'
    same "$([[ ! -f $1 ]] || cksum <"$1")" "$before"
}

test_unfit_files_are_refused() {
    play INHERIT_AVOID_FILE=rules two_functions
    cp rules open && chmod o+w open && refused open 'other users can write'
    cp rules linked && ln linked twin && refused linked 'it has a second hard link'
    sed 's/rules 1/rules 2/' rules >newer && refused newer 'it is of a version'
    echo 'my notes' >notes && refused notes 'it is not a rules file'
    mkfifo pipe && refused pipe 'it is not a regular file'
    refused no/such 'No such file'
    ((EUID == 0)) || return 0
    cp rules planted && chown 65534 planted && refused planted 'it belongs to another user'
    ln -s rules link && chown -h 65534 link && refused link "it is another user's symbolic link"
}

test_rules_from_a_run_that_never_hung() {
    play INHERIT_CHECK_ORDER=1 never_hangs
    same "$(loans)" 0
    inherit avoid inherit-trace.jsonl -o rules
    mentions rules "# $(line_of immune.c 'in pay') in pay"
    is_immune two_functions
}

test_prediction_behind_a_wrapper() {
    play INHERIT_CHECK_ORDER=1 INHERIT_HOLD_STACKS=1 never_hangs wrapped
    inherit avoid -o rules
    is_immune wrapped
    same "$(figures .timeouts)" 0
}

test_traces_and_files_merge() {
    play INHERIT_AVOID=0 two_functions && gzip <inherit-trace.jsonl >one.gz
    play wrapped && mv inherit-trace.jsonl two
    play INHERIT_AVOID_FILE=three rwlock
    inherit avoid one.gz two three inherit-trace.jsonl -o rules
    cp rules before
    inherit avoid two one.gz -o rules
    shows 'added 3 rules' 'added 0 rules to rules, which had 2 already'
    cmp rules before
    for scene in two_functions wrapped rwlock; do is_immune $scene; done
}

test_command_loses_nothing() {
    play two_functions
    cp inherit-trace.jsonl before
    exits 2 inherit avoid inherit-trace.jsonl -o inherit-trace.jsonl
    cmp inherit-trace.jsonl before
    exits 2 inherit avoid missing -o rules
    [[ ! -e rules ]]
    shows 'it is not a rules file' 'cannot read missing'
}

test_hostile_names_stay_in_their_place() {
    play INHERIT_AVOID=0 two_functions
    jq -c '(.. | objects | select(.module) | .module) = "/x/a;\nrule b+0x1;#\u001b"' \
        inherit-trace.jsonl | inherit avoid - >rules
    same "$(grep -c '^rule' rules) $(grep -c $'\e' rules || :)" '1 0'
    is_immune two_functions
}

test_version_1_is_read_whole() {
    inherit avoid "$sample" | cmp - "$sample"
    cp "$sample" rules
    play INHERIT_AVOID_FILE=rules never_hangs
    [[ ! -s messages && ! -e inherit-trace.jsonl ]]
    inherit avoid "$fixture" | grep -q '^rule '
}

test_report_tells_the_rule() {
    compile immune.c
    inherit run ./immune two_functions
    shows 'avoidance: 1 rule (1 learnt, 0 switched off); a thread waited'
    inherit report >text
    mentions text "a lock taken at $(line_of immune.c 'in pay') in pay"
    inherit report -f html | grep -q 'Avoidance rule'
    same "$(figures .waits)" "$(query '.rules[0].waits' inherit-trace.jsonl inherit-trace.jsonl)"
}

test_core_api_lends_by_design() {
    compile lender.c -I"$SOURCES/../../src/include" -L"$BUILD/src" -linherit-core \
        -Wl,-rpath,"$BUILD/src"
    same "$(./lender)" 3
    same "$(LD_PRELOAD=$LIBRARY ./lender)" 3
    same "$(query '.rules | length')" 0
    INHERIT_AVOID=1 ./lender
    same "$(query '.rules | length')" 1
}
