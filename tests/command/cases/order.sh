# shellcheck shell=bash
# Lock-order inversions, suppressions and the profile, as the command shows them.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_inversion_is_told_and_fails_the_run() {
    exits 9 inherit run --check-order --error-exitcode 9 "$orders" bad_mutex_and_rwlock
    exits 8 inherit report --error-exitcode 8 >/dev/null
    same "$(query '.findings[0].threads | map([.holds.name, .held_as, .wants.name])')" \
        '[["mutexes[0]","mutex","rwlocks[1]"],["rwlocks[1]","read","mutexes[0]"]]'
    shows 'these threads could deadlock' 'held rwlocks[1] for reading' 'orders.c:'
}

test_inversion_is_drawn() {
    record --check-order "$orders" bad_five_locks
    same "$(inherit report -f dot | grep -c -- '->')" 10
    same "$(inherit report -f html | grep -c '<polygon')" 10
    inherit report -f perfetto
    shows 'inversion'
}

test_one_thread_is_apart() {
    inherit run --check-order --error-exitcode 9 "$orders" lone_two_locks
    same "$(query '.summary.totals | [.order_inversion, .order_inversion_one_thread]')" '[0,1]'
    shows 'within one thread' 'less certain'
}

test_warnings_say_why() {
    for scene in creation_start_up join_shut_down few_threads_hand_over_hand unpublished_inner; do
        inherit run --check-order --error-exitcode 9 "$orders" $scene
    done
    same "$(query '.summary.totals | [.order_inversion, .order_inversion_unlikely]')" '[0,4]'
    same "$(query '[.findings[] | select(.reason) | .severity + " " + .reason] | sort | join(",")')" \
        'warning creation,warning few_threads,warning join,warning unpublished'
    shows 'took mutexes[0] before it started' 'took mutexes[1], and was joined before' \
        'each of these 3 steps' 'had just initialised mutex 0x'
}

test_spin_locks_are_named() {
    exits 9 inherit run --check-order --error-exitcode 9 "$orders" bad_spin_lock_and_mutex
    same "$(query '.findings[0].threads | map(.wants.type)')" '["spinlock","mutex"]'
    shows 'wanted spin_locks[0], a spin lock,'
}

# The last has more places at start-up than a pair of locks keeps apart.
test_suppressing_one_place_leaves_the_others() {
    echo function:start_up >rules
    for level in -O0 -O2; do
        compile inversions.c $level
        for program in start_up two_places busy_start_up; do
            rm -f inherit-trace.jsonl
            record --check-order --on-deadlock abort ./inversions $program
            same "$(query '[.findings[].threads[].stack[]?.function] | any(. == "start_up")')" true
            same "$(query '[.findings[] | select(any(.threads[].stack[]?; .function == "serve")) |
                .severity]' --suppressions rules)" '["error"]'
        done
    done
}

test_hold_stacks_see_past_a_wrapper() {
    compile inversions.c -O2
    record --check-order --hold-stacks ./inversions start_up
    same "$(jq -s '[.[] | .cycle[]? | .taken_stack[0] == .taken_at and (.taken_stack | length) > 2] |
        length > 0 and all' inherit-trace.jsonl)" true
}

test_each_kind_of_rule_hides_and_counts() {
    record --check-order "$orders" bad_two_locks
    for rule in function:perform 'function: perf*' module:orders 'module:*/programs/ord?rs' 'mutex:mutexes[1]' Mutex:mutexes; do
        printf '# known\n\nmutex:other\n%s # why\n' "$rule" >rules
        same "$(query '[.findings, .summary.suppressed, (.summary.suppressions | map([.line, .hid]))]' --suppressions rules)" \
            '[[],1,[[3,0],[4,1]]]'
    done
    inherit report --suppressions rules --error-exitcode 9
    inherit run --check-order --suppressions rules --error-exitcode 9 "$orders" bad_two_locks
    shows 'mutex:mutexes (rules, line 4) hid 1' 'inherit: 1 lock-order inversion was'
    never_shows 'could deadlock'
}

test_other_rules_hide_nothing() {
    record --check-order "$orders" bad_two_locks
    printf '%s\n' function:perf 'mutex:mutexes[2]' 'module:libc*' mutex:perform >rules
    exits 9 inherit report --suppressions rules --error-exitcode 9
    echo 'function:*' >rules
    exits 9 inherit run --suppressions rules --error-exitcode 9 subject cycle
    shows 'Nothing was suppressed'
}

test_rules_saved_on_windows() {
    record --check-order "$orders" bad_two_locks
    printf '\xef\xbb\xbfmutex:mutexes\r\n' >bom
    iconv -f UTF-8 -t UTF-16LE bom >wide
    for file in bom wide; do same "$(query .summary.suppressed --suppressions $file)" 1; done
}

test_bad_rules_are_named() {
    printf 'mutex:a\nrace:b\n\nmodule:\n' >rules
    exits 125 inherit run --suppressions rules touch ran
    [[ ! -e ran ]]
    exits 2 inherit report --suppressions missing "$fixture"
    shows 'rules: line 2: "race:b"' 'rules: line 4: module: needs' 'cannot read missing'
}

test_profile_is_ranked() {
    inherit run --profile "$contended" one_wait
    record --profile "$contended" short_lived
    same "$(query '.profile.mutexes | map([.acquisitions, .contended])')" '[[2,1],[50000,0]]'
    same "$(query '.profile.mutexes[0] | [.waiters, .holders] | map(.[0].site[0].function)')" \
        '["take_once","one_wait"]'
    inherit report --top 1
    inherit report -f html >page
    mentions page 'in one_wait'
    shows 'Lock profile: 1 lock,' 'the top 1 of 2 locks' 'Made others wait'
}

test_profile_has_every_kind_of_lock() {
    inherit run --profile "$contended" writer_waits
    record --profile "$contended" spinner_waits
    same "$(query '[.profile.mutexes[] | .label] | sort')" '["rwlock (rwlock)","spin_lock (spinlock)"]'
    shows 'in read_against'
}

test_profile_rows_that_differ_show_how() {
    compile lookalikes.c
    inherit run --profile ./lookalikes
    record --profile ./lookalikes
    same "$(query '.profile.mutexes[0] | [.waiters, .holders] | map(map(.text) | unique | length)')" '[2,2]'
    same "$(query '.profile.mutexes | map(.label) | unique | length')" 6
    inherit report --top 1 >text
    for mark in 'first waiter' 'second waiter' 'early unlock' 'late unlock'; do
        mentions text "via $(line_of lookalikes.c "$mark") in"
    done
    shows "lock, first locked at $(line_of lookalikes.c 'one namesake')"
    inherit report
    shows 'busy, process '
}
