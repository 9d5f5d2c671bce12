# shellcheck shell=bash
# inherit run.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_survives_and_explains() {
    same "$(inherit run -- subject cycle)" finished
    shows 'Deadlock, survived by a loan' '1 loan. For the whole report'
}

test_a_clean_run_leaves_nothing() {
    same "$(echo in | inherit run --error-exitcode 9 cat 2>&1)" in
    same "$(find . "$TMPDIR" -mindepth 1)" ''
}

test_exit_status() {
    exits 7 inherit run sh -c 'exit 7'
    exits 9 inherit run --error-exitcode 9 sh -c 'cd /; subject cycle'
    exits 9 inherit run --error-exitcode=9 --on-deadlock abort subject cycle
    exits 134 inherit run --on-deadlock abort subject cycle
    inherit run --error-exitcode 9 subject mistakes
    exits 127 inherit run no-such-program
    exits 126 inherit run /
    shows 'the process was aborted' 'not found in PATH'
}

test_bad_arguments() {
    exits 125 inherit run --mode fast true
    exits 125 inherit run --stall-after soon true
    exits 125 inherit run --error-exitcode 256 true
    exits 125 inherit run --wat true
    exits 125 inherit run --trace no/where true
    exits 125 inherit run
    exits 2 inherit frob
    shows 'inherit|tunnel|stub' 'a duration such as' 'from 1 to 255' 'no option --wat'
    shows 'cannot write the trace no/where' 'name a program' 'not a command'
}

test_flags_set_variables() {
    INHERIT_FAIRNESS=eventual inherit run --fairness fifo --profile --rescue-after=1s env
    shows 'INHERIT_FAIRNESS=fifo' 'INHERIT_PROFILE=1' 'INHERIT_RESCUE_AFTER=1s'
}

test_reports_while_hung() {
    inherit run --on-deadlock hang subject cycle 2>out &
    eventually grep -q 'Fix:' out
    kill $!
    exits 143 wait $!
    cat out
    shows 'stay blocked' 'wanted ledger at subject.c'
}

test_signals() {
    inherit run bash -c 'trap "exit 42" USR1; echo $$ >pid; while :; do sleep 0.01; done' &
    eventually test -s pid
    kill -USR1 $!
    exits 42 wait $!
    rm pid
    inherit run sh -c 'echo $$ >pid; exec sleep 100' &
    eventually test -s pid
    kill -KILL $!
    eventually in_state Z "$(<pid)"
    trap '' HUP
    same "$(inherit run grep '^Sig[IB]' /proc/self/status)" "$(grep '^Sig[IB]' /proc/self/status)"
}

test_job_control() {
    set -m
    inherit run sh -c 'echo $$ >pid; exec sleep 100' &
    set +m
    eventually test -s pid
    kill -TSTP $!
    eventually in_state T $!
    in_state T "$(<pid)"
    kill -CONT $!
    eventually in_state S "$(<pid)"
    kill $!
    eventually in_state Z "$(<pid)"
}

test_terminal() {
    echo 'trap "echo interrupted; exit 5" INT; [ -t 0 -a -t 1 ] && : >ready; while :; do sleep 0.01; done' >job
    {
        eventually test -e ready
        printf '\003'
    } | exits 5 on_terminal 'exec inherit run bash job'
    shows 'interrupted'
}

test_ld_preload_is_kept() {
    same "$(LD_PRELOAD=libm.so.6 inherit run inherit run printenv LD_PRELOAD)" \
        "libm.so.6:$(realpath "$LIBRARY")"
}

test_awkward_library_path() {
    mkdir 'a b:c'
    cp "$LIBRARY" 'a b:c'
    exits 9 inherit run --library 'a b:c/libinherit.so' --error-exitcode 9 subject cycle
    same "$(ls -A "$TMPDIR")" ''
}

test_older_events_are_not_ours() {
    for trace in old 'old [%p]'; do
        exits 9 inherit run --trace "$trace" --error-exitcode 9 subject cycle
        same "$(inherit run --trace "$trace" --error-exitcode 9 subject harmless 2>&1)" finished
    done
    same "$(query .summary.totals.loan old*)" 2
}

test_a_full_trace_cannot_hide_a_deadlock() {
    truncate -s 64K full
    exits 125 inherit run --trace full --trace-limit 64K --error-exitcode 9 subject cycle
    shows 'full is full'
}

test_parallel_runs_keep_apart() {
    inherit run --error-exitcode 9 sh -c ': >started; until [ -e stop ]; do sleep 0.01; done' &
    eventually test -e started
    exits 9 inherit run --error-exitcode 9 subject cycle
    : >stop
    wait $!
    same "$(query .summary.totals.loan inherit-trace-*.jsonl)" 1
    shows 'inherit report inherit-trace-'
}

test_the_default_trace_is_no_symbolic_link() {
    echo precious >victim
    ln -s victim inherit-trace.jsonl
    exits 9 inherit run --error-exitcode 9 subject cycle
    same "$(<victim)" precious
}

test_trace_off_or_on_stderr() {
    for trace in off /dev/null; do
        exits 9 inherit run --trace $trace --error-exitcode 9 subject cycle
    done
    same "$(ls -A)" ''
    inherit run --trace stderr subject cycle 2>out
    same "$(query .summary.totals.loan out)" 1
    shows 'Deadlock'
}

test_no_preload_for_a_static_program() {
    inherit run subject-static harmless
    printf '#!/usr/bin/env subject-static\n' >job
    chmod +x job
    exits 125 inherit run --error-exitcode 9 ./job
    shows 'is statically linked' 'finished' 'the interpreter of ./job'
}

test_no_preload_for_a_foreign_program() {
    sed '0,/ld-linux/s//ld-musl-/' "$BUILT"/subject >musl
    cp "$BUILT"/subject alien
    printf '\xf3\0' | dd of=alien bs=1 seek=18 conv=notrunc status=none
    chmod +x musl
    for name in musl alien; do exits 125 inherit run --error-exitcode 9 ./$name; done
    shows 'uses musl' 'another architecture (64-bit RISC-V'
}

test_no_preload_for_a_setuid_program() {
    cp "$BUILT"/subject mine
    chmod u+s mine
    inherit run ./mine harmless 2>out
    [[ $(findmnt -no OPTIONS -T .) != *nosuid* ]] || skip 'the file system is nosuid'
    mentions out 'is setuid'
}

test_no_preload_for_a_program_setuid_to_another_user() {
    [[ $(findmnt -no OPTIONS -T .) != *nosuid* ]] || skip 'the file system is nosuid'
    ((EUID == 0)) || skip 'only root can give a file away'
    cp "$BUILT"/subject mine
    chown 65534 mine
    chmod u+s mine
    exits 125 inherit run --error-exitcode 9 ./mine 2>out
    mentions out 'cannot take hold: ./mine is setuid'
}

test_address_sanitizer_starts_in_a_descendant() {
    compile subject.c -fsanitize=address || skip 'no AddressSanitizer'
    ./subject harmless || skip 'AddressSanitizer does not run here'
    ASAN_OPTIONS=detect_leaks=0 exits 9 inherit run --error-exitcode 9 sh -c './subject cycle; :'
    shows 'survived by a loan'
    same "$(ASAN_OPTIONS=a=1 inherit run printenv ASAN_OPTIONS)" verify_asan_link_order=0:a=1
}
