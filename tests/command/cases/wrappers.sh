# shellcheck shell=bash
# inherit report: seeing through lock wrappers.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"
export INHERIT_AVOID=0

at() {
    echo "at $(line_of wrapped.cpp "$1") in"
}

# finds_both FIRST SECOND: two findings, whose waits lead with the lines of those names.
finds_both() {
    same "$(query '[.findings[] | select(.event == "loan") | .count]' "${@:3}")" '[1,1]'
    inherit report "${@:3}" | tee out
    mentions out "$(at "$1 WANTS")"
    mentions out "$(at "$2 WANTS")"
}

test_wrappers_are_known_by_name() {
    for level in -O0 -O2; do
        compile wrapped.cpp $level
        rm -f inherit-trace.jsonl
        record ./wrapped named
        finds_both PAY REFUND
        mentions out "taken probably $(at 'PAY HOLDS') pay"
        mentions out '--hold-stacks'
    done
    never_shows 'Mutex::Lock'
    inherit report --full-stacks
    shows '#0 Mutex::Lock()'
}

test_wrappers_are_known_by_their_code() {
    compile wrapped.cpp -O0
    record ./wrapped thin
    finds_both LOAD STORE
    shows 'taken through grab(Mutex*)' '--hold-stacks'
    never_shows 'seize'
}

test_wrappers_are_known_by_their_code_without_a_plt() {
    compile wrapped.cpp -O2 -fno-plt
    record ./wrapped thin
    finds_both LOAD STORE
}

test_hold_stacks_give_the_callers() {
    compile wrapped.cpp -O2
    for way in 'named PAY REFUND' 'thin LOAD STORE' 'doors LOAD STORE'; do
        read -r style first second <<<"$way"
        rm -f inherit-trace.jsonl
        record --hold-stacks ./wrapped "$style"
        finds_both "$first" "$second"
        mentions out "taken $(at "$first HOLDS")"
        mentions out "taken $(at "$second HOLDS")"
    done
    inherit report -f dot
    shows "held by \\n $(line_of wrapped.cpp 'LOAD HOLDS')" "wants \\n $(line_of wrapped.cpp 'LOAD WANTS')"
    never_shows '--hold-stacks' 'door'
}

test_hold_stacks_see_through_the_standard_library() {
    record --hold-stacks subject-cpp-0
    inherit report
    shows "taken at $(line_of subject.cpp HOLDS)"
    never_shows 'probably'
}

test_a_wrapper_can_be_named() {
    compile wrapped.cpp -O2
    record ./wrapped doors
    same "$(query '[.findings[].count]')" '[1,1]'
    inherit report >out
    mentions out 'taken through inner_door'
    mentions out 'in outer_door'
    finds_both LOAD STORE --wrapper 'outer_*'
    never_shows 'outer_door'
    same "$(query '.findings[0].threads[0].stack[2].wrapper' --wrapper '*.cpp')" true
    exits 2 inherit report --wrapper ''
    shows '--wrapper needs'
}

test_findings_stay_apart_without_symbols() {
    compile wrapped.cpp -O2
    strip wrapped
    record ./wrapped doors
    same "$(query '[.findings[].count]')" '[1,1]'
}

test_a_function_that_unlocks_is_no_wrapper() {
    compile wrapped.cpp -O2
    record ./wrapped loop
    inherit report
    shows "taken $(at 'LOOP LOCKS') update_lock"
    same "$(query '[.. | .wrapper? // empty]')" '[]'
}

test_a_suppression_can_name_a_wrapper() {
    compile wrapped.cpp -O0
    record --on-deadlock lend --check-order ./wrapped named
    echo 'function:MutexLock::MutexLock' >rules
    (($(query .summary.suppressed --suppressions rules) > 0))
}

test_long_names_fit_the_picture() {
    name=$(printf 'W%.0s' {1..200})
    edited loan ".cycle[0].thread_name = \"$name\" | .cycle[1].thread_name = \"漢字漢字漢字漢字漢字漢字漢字\"" |
        inherit report -f html - >out
    same "$(grep -c '^<text.*>W\{25\}' out || :)" 0
    grep -E '^<text.*>W{24}</text>' out
    grep -E '^<text.*\([0-9]+\)</text>' out
    grep -E '^<text.* textLength="1[0-7][0-9]".*漢字' out
}
