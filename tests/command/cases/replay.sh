# shellcheck shell=bash disable=SC2016
# inherit run --record and --replay.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# faithfully FILE COMMAND...: a replay that neither diverges nor falls short.
faithfully() {
    inherit run --trace off --replay "$1" -- "${@:2}" 2>said
    ! grep -E 'diverged|incomplete|cannot' said >&2 || return
}

# replays COMMAND...: its output varies, except when it is replayed, from a recording or from text.
replays() {
    local recorded
    recorded=$(inherit run --trace off --avoid=0 --record tape -- "$@")
    [[ $(inherit run --trace off -- "$@") != "$recorded" ]]
    inherit schedule tape >text
    for file in tape tape text; do same "$(faithfully "$file" "$@")" "$recorded"; done
}

scene_replays() {
    compile racing.c
    for scene; do replays ./racing "$scene"; done
}

test_mutexes_and_the_outcomes_of_tries() {
    scene_replays mutex tries
}

test_rwlocks_and_spin_locks() {
    scene_replays rwlock spin
}

test_conditions() {
    scene_replays condition
}

test_semaphores() {
    scene_replays semaphore interruptions
}

test_once_and_barriers() {
    scene_replays meetings
}

test_threads_that_start_and_join_threads() {
    scene_replays descent joins destructors
}

test_an_exit_under_running_threads() {
    scene_replays abandon
}

test_each_process_of_a_tree() {
    scene_replays tree
    replays sh -c './racing mutex >a & ./racing mutex >b & wait; cat a b; cd /; exec "$OLDPWD/racing" rwlock'
}

test_a_daemon() {
    scene_replays daemon
}

test_under_a_wrapper_that_was_not_recorded() {
    compile racing.c
    recorded=$(inherit run --record tape ./racing mutex)
    same "$(faithfully tape sh -c 'env ./racing mutex; true')" "$recorded"
}

test_without_the_command() {
    compile racing.c
    for _ in 1 2; do # the second replaces the first
        recorded=$(INHERIT_RECORD=tape LD_PRELOAD=$LIBRARY sh -c './racing mutex; ./racing rwlock')
    done
    same "$(INHERIT_REPLAY=tape LD_PRELOAD=$LIBRARY sh -c './racing mutex; ./racing rwlock')" \
        "$recorded"
    same "$(inherit schedule tape | grep -c '^process.*=racing')" 2
}

test_with_other_tools() {
    compile racing.c
    recorded=$(inherit run --check-order --profile --record tape ./racing condition)
    same "$(inherit run --check-order --replay tape --record again ./racing condition)" "$recorded"
    same "$(faithfully again ./racing condition)" "$recorded"
}

test_every_loan_goes_to_the_recorded_borrower() {
    scene_replays loans
    same "$(grep -c result=borrowed text)" 15
    inherit run --trace off --replay tape --record again ./racing loans
    same "$(inherit schedule again | grep result=borrowed)" "$(grep result=borrowed text)"
}

test_a_loan_that_a_plain_run_misses() {
    compile steered.c
    recorded=$(STEER=meet inherit run --trace off --record tape ./steered cycle)
    same "$(exits 9 inherit run --error-exitcode 9 --replay tape ./steered cycle)" "$recorded"
    same "$(query .summary.totals.loan)" 1
    exits 134 inherit run --on-deadlock abort --replay tape ./steered cycle
    never_shows diverged
}

test_a_deadlock_whose_calls_never_returned() {
    compile steered.c
    for scene in cycle rwlocks; do
        STEER=meet exits 134 inherit run --trace off --on-deadlock abort --record tape ./steered "$scene"
        exits 134 inherit run --trace "$scene" --on-deadlock abort --replay tape ./steered "$scene"
        same "$(query .summary.totals.deadlock "$scene")" 1
    done
    never_shows diverged incomplete
}

test_a_replayed_deadlock_stays_for_a_debugger() {
    compile steered.c
    STEER=meet inherit run --trace off --record tape ./steered cycle
    exits 124 inherit run --timeout 3s --on-deadlock hang --replay tape ./steered cycle
    same "$(query '.summary.totals | [.deadlock, .deadlock_inspected]')" '[1,1]'
    never_shows diverged incomplete
}

test_survives_sigkill() {
    compile racing.c
    recorded=$(INHERIT_RECORD=tape LD_PRELOAD=$LIBRARY exits 137 ./racing killed)
    same "$(exits 137 inherit run --replay tape ./racing killed)" "$recorded"
    never_shows diverged incomplete
}

test_the_size_limit() {
    compile racing.c
    inherit run --record tape --record-limit 4K ./racing condition
    shows 'the recording has reached INHERIT_RECORD_LIMIT' 'Limit: the recording ran out of room'
    (($(stat -c %s tape) <= 4096))
    faithfully tape ./racing condition
    mentions said 'where the recording ran out of room'
    (ulimit -f 4 && inherit run --trace off --record small ./racing condition >/dev/null 2>said)
    (($(stat -c %s small) <= 4096))
    exits 125 inherit run --record tape --record-limit 1K true
}

test_a_full_disk() {
    compile racing.c
    mkdir disk
    unshare -rm mount -t tmpfs none disk || skip 'cannot mount a file system'
    unshare -rm sh -ec 'mount -t tmpfs -o size=8k none disk
        inherit run --record disk/tape ./racing condition
        inherit run --replay disk/tape ./racing condition'
    shows 'there is no room for more of the recording' 'where the recording ran out of room'
}

# diverges STEER: the replay runs to its end all the same, and the trace says what differed.
diverges() {
    rm -f inherit-trace.jsonl
    STEER=$1 inherit run --replay tape ./steered turns >out
    mentions out main
    jq -r 'select(.event == "divergence") | "\(.what) \(.at)"' inherit-trace.jsonl
}

test_divergence_says_where_and_why() {
    compile steered.c
    STEER=first inherit run --record tape ./steered turns
    same "$(diverges try)" 'call main.1:1'
    shows 'calls trylock where the schedule has lock' "the program is at $(line_of steered.c TRY)" \
        "the recording has its call at $(line_of steered.c SAY)"
    same "$(diverges elsewhere)" 'site main.1:1'
    same "$(diverges quit)" 'ended main.1:1'
}

test_a_replay_that_cannot_go_on_runs_free() {
    compile steered.c
    STEER=first inherit run --record tape ./steered turns
    same "$(diverges late)" 'stuck main.1:1'
    same "$(cat out)" $'main\nthread'
}

test_a_long_pause_is_no_divergence() {
    compile steered.c
    STEER=slow WAIT=1 inherit run --record tape ./steered turns
    same "$(STEER=slow faithfully tape ./steered turns)" $'thread\nmain'
}

test_processes_that_differ() {
    compile racing.c
    inherit run --record tape sh -c './racing mutex; true'
    inherit run --replay tape sh -c './racing mutex; ./racing mutex; true'
    shows 'the schedule has no such process'
    inherit run --replay tape sh -c true
    shows 'the replay is incomplete: process' 'racing, never ran'
}

test_a_rebuilt_program() {
    compile racing.c
    recorded=$(inherit run --record tape ./racing mutex)
    compile racing.c -O0
    same "$(faithfully tape ./racing mutex)" "$recorded"
}

# refused FILE CAUSE: by the command, before the program runs.
refused() {
    same "$(exits 125 inherit run --replay "$1" ./racing mutex 2>said)" ''
    mentions said "$2"
}

# changed OFFSET: makes `bad`, a copy of the recording with another byte there.
changed() {
    cp tape bad
    printf '%b' "\\x$(printf %x $(($(od -An -tu1 -j"$1" -N1 tape) ^ 2)))" |
        dd of=bad bs=1 seek="$1" conv=notrunc status=none
}

test_wrong_and_damaged_files_are_refused() {
    compile racing.c
    inherit run --record tape ./racing mutex
    size=$(stat -c %s tape)
    for ((offset = 32; offset < size; offset += size / 20)); do
        changed "$offset"
        refused bad 'cannot use the recording bad'
    done
    changed 16 && refused bad 'another version'
    head -c $((size - 1)) tape >bad && refused bad 'cut short'
    head -c 40 tape >bad && refused bad 'cut short'
    : >bad && refused bad 'is empty'
    refused racing 'neither a recording nor a schedule'
    refused missing 'No such file'
    refused . 'Is a directory'
    exits 125 inherit run --replay tape true
    shows 'it was recorded from racing, not from true'
    exits 125 inherit run --mode tunnel --replay tape ./racing mutex
}

test_the_library_refuses_them_too() {
    compile racing.c
    inherit run --record tape ./racing mutex
    changed $((2 * 128 + 25)) # in the main thread's first record
    inherit schedule tape >text
    for file in bad text racing; do INHERIT_REPLAY=$file LD_PRELOAD=$LIBRARY ./racing mutex; done
    shows 'cannot replay bad: it is damaged' 'needs `inherit run --replay`'
    shows 'cannot replay racing: it is not a recording'
}

test_recording_destroys_nothing() {
    echo precious >notes
    exits 125 inherit run --record notes true
    INHERIT_RECORD=notes LD_PRELOAD=$LIBRARY env true
    same "$(cat notes)" precious
    shows 'inherit: cannot record to notes: it exists, and is not a recording' \
        'libinherit: cannot record to notes'
    inherit run --record tape true
    cp tape before
    exits 125 inherit run --record tape --replay ./tape true
    cmp tape before
    inherit run --record tape sh -c 'inherit run --record tape true; echo "status $?"'
    shows 'another run is using it' 'status 125'
    exits 125 inherit run --record nowhere/tape true
}

test_a_recording_of_version_1() {
    compile steered.c
    same "$(faithfully "$SOURCES/samples/recording-1" ./steered cycle)" $'0\n1'
    mentions said 'survived by a loan'
    same "$(inherit schedule "$SOURCES/samples/recording-1" | grep -o '.* before [^ ]*')" \
        "$(grep -o '.* before [^ ]*' "$SOURCES/samples/schedule-1")"
}
