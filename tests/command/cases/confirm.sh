# shellcheck shell=bash
# Bringing about a rare deadlock: inherit confirm, and --shake.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# confirms PROGRAM: of inversions.c. On a loaded machine a pause can be too short, so runs are many.
confirms() {
    compile inversions.c -O2
    exits 9 inherit confirm --runs 60 --error-exitcode 9 ./inversions "$1" | tee report
    mentions report '1 deadlock confirmed.'
    never_shows 'Not reproduced'
}

# replays: runs the command that the report gives.
replays() {
    exits 134 eval "$(grep -m1 '^    inherit run --replay' report)"
    same "$(query '.findings | map(.event)')" '["deadlock"]'
    rm inherit-trace.jsonl
}

test_rare_deadlock_is_confirmed_and_replayed() {
    compile flaky.c
    mv flaky "it's flaky"
    echo earlier >confirmed-1.schedule
    inherit confirm --runs 60 "./it's flaky" | tee report
    shows 'inherit: predicting' 'Confirmed: Deadlock' "$(line_of flaky.c 'counts a miss')" \
        "$(line_of flaky.c 'reads the size')" confirmed-2.schedule
    same "$(cat confirmed-1.schedule)" earlier
    for _ in 1 2 3 4 5; do replays; done
}

test_through_a_wrapper() {
    confirms once
    replays
}

test_when_the_paused_thread_is_in_the_way() {
    confirms in_the_way
    replays
}

test_ring_of_five_on_the_heap() {
    confirms ring
    replays
}

test_one_place_with_many_locks() {
    confirms bank
    replays
}

test_rwlock() {
    confirms rwlock
    replays
}

test_spin_locks() {
    confirms spin
    shows 'a spin lock'
    exits 124 eval "$(grep -m1 '^    inherit run --replay' report)"
    never_shows diverge
}

test_false_alarm_does_not_fail() {
    compile inversions.c -O2
    inherit confirm --runs 3 --error-exitcode 9 ./inversions handed_over
    shows 'run 3/3 finished' 'Not reproduced in 3 runs: Lock-order inversion' '0 deadlocks confirmed'
    same "$(ls)" inversions
    echo function:handed_over >rules
    inherit confirm --suppressions rules ./inversions handed_over
    shows 'No inversion was predicted. 1 finding suppressed.'
}

test_each_inversion_has_its_own_result() {
    compile inversions.c -O2
    mkdir kept
    exits 9 inherit confirm --schedules kept --error-exitcode 9 sh -c './inversions one_of_two'
    shows 'inversion 2 of 2' '1 deadlock confirmed. 1 inversion not reproduced in 6 runs.'
    same "$(ls kept)" confirmed-1.schedule
}

test_first_run_is_accounted_for() {
    exits 9 inherit confirm --error-exitcode 9 subject cycle
    inherit confirm false
    inherit confirm --timeout 50ms sleep 60
    shows '1 deadlock confirmed. The first run deadlocked' 'The first run exited with 1' \
        'The first run was ended by --timeout'
}

test_bad_arguments_are_named() {
    exits 125 inherit confirm --runs 0 touch ran
    exits 125 inherit confirm --schedules missing touch ran
    exits 125 inherit confirm --input missing touch ran
    exits 125 inherit confirm subject-static
    exits 125 inherit run --shake often touch ran
    [[ ! -e ran ]]
    shows '--runs takes a number' 'cannot write schedules in missing' 'cannot read missing' \
        '--shake takes a whole number'
}

# About one seed in ten hits it.
test_shaking_brings_out_a_rare_deadlock() {
    compile flaky.c
    for seed in {1..1000}; do
        inherit run --shake "$seed" --record flaky.schedule --error-exitcode 9 ./flaky >/dev/null || break
    done
    same "$(query '.findings | map(.event)')" '["loan"]'
    exits 9 inherit run --replay flaky.schedule --error-exitcode 9 ./flaky
}

test_shaking_changes_no_result() {
    for scene in crowd readers failures; do
        inherit run --shake 1 --error-exitcode 9 "$contended" $scene
    done
    [[ ! -e inherit-trace.jsonl ]]
}
