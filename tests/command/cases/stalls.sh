# shellcheck shell=bash disable=SC2016
# inherit report: what a stall's owner was doing, what became of the wait, and the advice.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# hang MISTAKE [DURATION]: reports on a run that is aborted.
hang() {
    compile mistaken.c -O2 -fno-optimize-sibling-calls
    rm -f inherit-trace.jsonl
    exits 134 record --abort-after "${2:-200ms}" ./mistaken "$1"
    inherit report
}

advice() {
    query '[.findings[].advice // empty] | unique | join(" ")'
}

at() {
    echo "at $(line_of mistaken.c "$1")"
}

test_a_blocked_owner() {
    hang receive
    shows 'Hang: a long wait behind a thread that was blocked in read' 'INHERIT_ABORT_AFTER' \
        "system call (read) $(at RECEIVES) in receive" '#1 occupy'
    never_shows 'no deadlock' 'slow work' 'libc.so'
    exits 9 inherit report --error-exitcode 9
    same "$(advice)" ''
}

test_a_polling_owner() {
    hang doze
    shows 'was sleeping. If it polls' "$(at DOZES) in doze"
}

test_an_owner_that_burns_cpu() {
    hang spin 500ms
    shows 'was running' '`inherit inspect PID`'
    same "$(query '.findings[0] | (.threads[1].cpu_ns > 0) == (.title | test("burning CPU"))')" true
}

test_an_owner_in_another_kind_of_lock() {
    hang print
    shows 'asleep on a futex (inside puts)' 'does not follow'
}

test_an_owner_on_a_semaphore() {
    hang take_token
    shows 'asleep on a semaphore' 'waited on a semaphore (tokens)' 'there can be no proof'
}

test_a_cycle_through_once() {
    compile mistaken.c -O2 -fno-optimize-sibling-calls
    record ./mistaken use_configuration
    inherit report
    shows 'a cycle through pthread_once' "held configured, taken $(at CONFIGURES)"
}

test_a_missed_unlock() {
    for mistake in missed_then_relocked missed_and_called_again missed_and_went_on; do
        hang $mistake >out
        mentions out "look_up took table $(at 'LOOK_UP LOCKS'), and has returned"
        same "$(advice)" missed_unlock
    done
    never_shows 'make the mutex recursive'
}

test_no_unlock_was_missed() {
    for mistake in call_back retaken_by_a_wait; do
        hang $mistake
        same "$(advice)" ''
    done
    shows 'make the mutex recursive'
}

test_a_relock_in_a_signal_handler() {
    hang interrupt
    shows 'a signal handler locked' 'recursive mutex is no cure' '<signal handler called>'
    never_shows 'make the mutex recursive'
}

test_a_repeated_read_lock() {
    compile mistaken.c -O2 -fno-optimize-sibling-calls
    exits 134 record --on-deadlock abort ./mistaken read_twice
    inherit report
    shows 'asked again for a read lock' 'Take the read lock once'
}

test_a_condition_destroyed_under_its_sleeper() {
    hang tear_down
    shows 'being destroyed while a thread slept' "$(at DESTROYS)" "(changed) $(at SLEEPS)"
}

# until_stalled MISTAKE: its input ends once there is a stall.
until_stalled() {
    compile mistaken.c -O2 -fno-optimize-sibling-calls
    eventually grep -q '"stall"' inherit-trace.jsonl | record --stall-after 50ms ./mistaken "$1" stdin
}

test_a_stall_that_ended_is_a_warning() {
    until_stalled parks_a_thread
    inherit report --error-exitcode 9
    shows 'Stall: ' 'It ended after'
    same "$(advice)" ''
}

test_one_that_ended_behind_an_idle_owner_is_a_note() {
    until_stalled serve
    same "$(query '[.findings[] | .severity]' --notes)" '["note"]'
    inherit report --notes
    shows 'was idle in'
}

test_a_stall_that_never_ended_is_an_error() {
    compile mistaken.c -O2 -fno-optimize-sibling-calls
    INHERIT_STALL_AFTER=50ms LD_PRELOAD=$LIBRARY ./mistaken receive &
    eventually grep -q '"stall"' inherit-trace.jsonl
    kill -KILL $!
    exits 137 wait $!
    exits 9 inherit report --error-exitcode 9
    shows 'Hang: ' 'It never ended'
}

test_an_old_stall_is_not_reassuring() {
    edited stall '.reason = "running"' | inherit report -
    shows 'does not say whether it ended'
    never_shows 'no deadlock'
}

test_a_cycle_lent_after_the_stall_time() {
    edited loan '.trigger = "stall_after"' | inherit report -
    shows 'Not proved' 'no cancellation came'
}
