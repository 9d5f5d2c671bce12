# shellcheck shell=bash disable=SC2016,SC2317
# inherit inspect, and the inspections that inherit run makes.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# A line for each finding but the list of threads: its severity, reason and states.
findings='.findings[] | select(.event != "threads")
    | [.severity, .reason, (.threads[]?, .groups[]? | .state)] | map(values) | join(" ")'
functions='[.findings[] | select(.severity != "note") | .. | .function? // empty] | join(" ")'

# start SCENE [AMOUNT]: leaves a stuck process in $pid. `launcher` may go before the program.
launcher=()
start() {
    [[ -x standstill ]] || compile standstill.cpp -O2
    rm -f ready
    "${launcher[@]}" ./standstill "$@" &
    pid=$!
    disown
    eventually test -e ready
}

preloaded() {
    launcher=(env "LD_PRELOAD=$LIBRARY" INHERIT_ON_DEADLOCK=hang)
}

only_child_of() {
    tr -d ' ' <"/proc/$1/task/$1/children"
}

look() {
    inherit inspect --format json --watch 20ms "$@" >report.json
}

finds_now() {
    look "${@:2}" && [[ $(jq -r "$findings" report.json) == "$1" ]]
}

# finds FINDINGS: once the last thread has reached its wait.
finds() {
    echo "awaiting: $1"
    eventually finds_now "$1" "$pid"
    [[ $(jq -r "$functions" report.json) != *idle_loop* ]]
}

scene() {
    start "$1"
    finds "$2"
    kill -KILL "$pid"
}

in_report() {
    jq -r "$1" report.json
}

dump_core() {
    command -v gcore >/dev/null || skip "needs gdb"
    gcore -o core "$pid" >/dev/null 2>&1
    mv "core.$pid" core
}

test_cycles_of_each_kind_of_mutex() {
    for name in cycle recursive robust priority profiled headless; do
        scene "$name" 'error cycle mutex mutex'
        same "$(in_report '[.findings[0].threads[].wants.name] | sort | join(" ")')" 'first second'
        same "$(in_report '[.findings[0].threads[].stack[1].function] | sort | join(" ")')" 'credit() debit()'
    done
}

test_cycles_through_other_waits() {
    scene relock 'error relock mutex'
    scene rwlock 'error rwlock read mutex'
    scene join_under_lock 'error join join mutex'
    scene once 'error initialisation once mutex'
    scene initialiser 'error initialisation initialiser mutex'
    for name in loader stdio:stdout allocator:malloc; do
        scene "${name%:*}" 'error hidden_lock mutex mutex'
        same "$(in_report '.findings[0].threads[0].wants.type')" "${name#*:} lock"
    done
}

test_owners_that_are_no_thread_of_the_process() {
    scene exited 'error owner_exited mutex exited'
    scene corrupt 'error corrupt mutex corrupt'
    scene ownerless 'error corrupt mutex corrupt'
    start shared
    finds 'warning other_process mutex other_process'
    same "$(in_report '.findings[0].threads[1].process')" "$(only_child_of "$pid")"
    start forked
    pid=$(only_child_of "$pid")
    finds 'error owner_forked mutex forked'
}

test_chains() {
    scene condition 'error owner_waiting mutex condition'
    same "$(in_report '.findings[0].threads[1].wants.name')" changed
    scene semaphore 'error owner_waiting mutex semaphore'
    scene destroy 'error destroyed_condition destroy condition'
    scene lost_wake_up 'warning joined_waiting join condition'
    scene barrier 'warning unanswered barrier'
    scene future 'warning unanswered future'
    scene upgrade 'warning unknown_owner write unknown'
    scene running 'warning owner_running mutex running'
    same "$(in_report '.findings[0].threads[1].stack | any(.function == "burn()")')" true
}

test_every_thread_waiting_is_an_error() {
    export ALONE=1
    scene lost_wake_up 'error joined_waiting join condition'
    scene sleepers 'error all_waiting condition'
    # Another process could post it.
    scene shared_semaphore 'warning joined_waiting join semaphore'
    preloaded
    scene shared_semaphore 'warning joined_waiting join semaphore'
}

test_stripped_program_and_locks_of_its_own() {
    compile standstill.cpp -O2
    strip standstill
    scene home_made $'error unknown_owner mutex unknown\nerror unknown_owner mutex unknown'
    same "$(in_report '[.findings[2].groups[].state] | sort | join(" ")')" 'futex syscall'
    scene initialiser 'error initialisation initialiser mutex'
}

test_contention_and_timed_waits_are_no_hang() {
    start contention 8
    for _ in 1 2 3 4 5; do look --error-exitcode 1 "$pid"; done
    same "$(in_report '[.findings[] | .threads[]?.thread, .groups[]?.threads[].thread] | length')" 10
    kill -KILL "$pid"
    start timed
    timed_wait_is_seen() { finds_now '' "$pid" && grep -q timed_mutex report.json; }
    eventually timed_wait_is_seen
    inherit inspect --watch 20ms "$pid"
    shows 'No thread is stuck' 'wanted first, with a timeout,'
}

test_formats_and_status() {
    start crowd 300
    finds 'error relock mutex mutex'
    all_are_grouped() { look "$pid" && [[ $(in_report '.findings[0].groups[0].count') == 300 ]]; }
    eventually all_are_grouped
    exits 9 inherit inspect --watch 20ms --error-exitcode 9 "$pid"
    shows 'Deadlock: a thread locked a mutex that it already held' 'and 299 more with this stack' \
        'The other threads: 1' 'blocked in a system call (epoll_wait)'
    inherit inspect --watch 20ms -f dot "$pid"
    inherit inspect --watch 20ms -f html -o page.html "$pid"
    shows 'held by'
    mentions page.html '<svg'
    same "$(inherit inspect --watch 20ms -f sarif "$pid" | jq -r '.runs[0].results[0].level')" error
}

# The idle thread exits if its epoll_wait is interrupted, so its frame pointer must be inferred.
test_frame_pointers_without_interrupting() {
    compile standstill.cpp -O0
    start cycle
    finds 'error cycle mutex mutex'
    same "$(in_report '[.findings[0].threads[].stack[1].function] | sort | join(" ")')" 'credit() debit()'
    idle_is_unwound() {
        look "$pid" &&
            [[ $(in_report '[.findings[1].groups[0].stack[:2][].function] | join(" ")') == 'poll_events() idle_loop()' ]]
    }
    eventually idle_is_unwound
    in_state S "$pid"
}

test_under_the_preload() {
    cp "$LIBRARY" renamed.so
    strip renamed.so
    LIBRARY=$PWD/renamed.so preloaded
    scene cycle 'error cycle mutex mutex'
    places='[.findings[0].threads[].taken_at[0] | "standstill.cpp:\(.line)"] | join(" ")'
    [[ $(in_report "$places") == *"$(line_of standstill.cpp 'debit takes')"* ]]
    scene upgrade 'error rwlock write'
    same "$(in_report "$places")" "$(line_of standstill.cpp 'upgrade reads')"
    INHERIT_HOLD_STACKS=1 scene cycle 'error cycle mutex mutex'
    same "$(in_report '[.findings[0].threads[].taken_at[].function] | any(. == "credit()")')" true
    scene robust 'error cycle mutex mutex'
    scene exited 'error owner_exited mutex exited'
    scene once 'error initialisation once mutex'
    scene stdio 'error hidden_lock mutex mutex'
    scene destroy 'error destroyed_condition destroy condition'
    scene lost_wake_up 'warning joined_waiting join condition'
    scene semaphore 'error owner_waiting mutex semaphore'
}

test_a_library_of_another_layout_is_named() {
    perl -0777 -pe 's/(inherit\x7flayout\x01\0.{8})\x01/$1\x63/s' "$LIBRARY" >other.so
    LIBRARY=$PWD/other.so preloaded
    start relock
    inherit inspect --watch 20ms "$pid"
    shows 'layout 99, not 1' 'use the inherit that came with it'
}

test_core() {
    preloaded
    start rwlock
    finds 'error rwlock read mutex'
    dump_core
    finds_now 'error rwlock read mutex' --core core
    launcher=()
    start cycle
    finds 'error cycle mutex mutex'
    dump_core
    finds_now 'error cycle mutex mutex' --core core

    mv standstill moved
    exits 2 inherit inspect --core core
    shows 'standstill cannot be read' 'with --executable'
    exits 2 inherit inspect --core core --executable "$(command -v subject)"
    shows 'subject is not the build that dumped it'
    finds_now 'error cycle mutex mutex' --core core --executable moved
    [[ $(in_report "$functions") == *debit* ]]

    for size in 0 20 100 5000 $(($(stat -c %s core) / 2)); do
        head -c "$size" core >part
        exits 2 inherit inspect --core part --executable moved 2>message
        mentions message 'ulimit -c'
    done
    head -c 5000 core | gzip >packed
    exits 2 inherit inspect --core packed
    exits 2 inherit inspect --core moved
    exits 2 inherit inspect --core core -o core
    shows 'is compressed' 'not a core file' 'would overwrite'
}

test_core_from_the_kernel() {
    [[ $(</proc/sys/kernel/core_pattern) == core ]] || skip "cores go elsewhere here"
    [[ $(ulimit -Hc) == unlimited ]] || skip "the size of cores is limited"
    launcher=(prlimit --core=unlimited)
    start stdio
    finds 'error hidden_lock mutex mutex'
    kill -ABRT "$pid"
    eventually in_state Z "$pid"
    finds_now 'error hidden_lock mutex mutex' --core core*
    head -c 100000 core* >part
    exits 2 inherit inspect --core part
    shows 'is cut off' 'stacks and locks may be missing'
}

test_in_a_container() {
    unshare -Urpfm true 2>/dev/null || skip "needs namespaces"
    mkdir inside
    launcher=(unshare -Urpfm --kill-child sh -c
        'mount -t tmpfs none inside && cp "$0" inside && exec inside/standstill "$@"')
    start cycle
    pid=$(only_child_of "$pid")
    finds 'error cycle mutex mutex'
    same "$(in_report '.findings[0].threads[0] | "\(.thread) \(.stack[1].function)"')" "$pid credit()"
    start shared
    pid=$(only_child_of "$pid")
    finds 'warning other_process mutex other_process'
    same "$(in_report '.findings[0].threads[1].process')" "$(only_child_of "$pid")"
}

test_a_replaced_executable() {
    start cycle
    rm standstill
    cp "$(command -v subject)" standstill
    finds 'error cycle mutex mutex'
    [[ $(in_report "$functions") == *debit* ]]
}

test_mistakes_are_named() {
    exits 2 inherit inspect
    exits 2 inherit inspect nginx
    exits 2 inherit inspect 4194305
    exits 2 inherit inspect --watch 0s 1
    exits 2 inherit inspect --core missing
    shows 'name one process' 'pidof' 'there is none here' 'longer than 0' 'cannot read missing'
}

test_no_permission() {
    if ((EUID == 0)); then
        cp "$(command -v inherit)" .
        chmod go+x .
        exits 2 setpriv --reuid 65534 --clear-groups ./inherit inspect $$
    else
        [[ $(stat -c %u /proc/1) == 0 ]] || skip "there is no process of root's"
        exits 2 inherit inspect 1
    fi
    shows 'no permission: it belongs to user root; use sudo'
}

# Signals are being queued to a busy thread. The command is killed at its second ptrace call, once it
# is the tracer, or at its third, once it has asked for the stop.
test_killed_while_it_has_a_thread_paused() {
    command -v strace >/dev/null || skip "needs strace"
    start signalled >count
    for call in 2 3 3; do
        exits 137 strace -f -o /dev/null -e trace=ptrace -e "inject=ptrace:signal=KILL:when=$call" \
            inherit inspect --watch 20ms "$pid" &
        for _ in {1..200}; do kill -s RTMIN "$pid"; done
        wait $!
        eventually in_state R "$pid"
    done
    eventually grep -q '^ShdPnd:.0*$' "/proc/$pid/status"
    kill -s RTMIN+1 "$pid"
    eventually test -s count
    same "$(<count)" 600
}

test_a_suspended_process_stays_so() {
    export ALONE=1
    start running
    finds 'warning owner_running mutex running'
    kill -STOP "$pid"
    eventually in_state T "$pid"
    inherit inspect --watch 20ms "$pid"
    shows 'which is suspended' 'burn()'
    eventually in_state T "$pid"
}

test_timeout_inspects_and_ends_the_tree() {
    compile standstill.cpp -O2
    # The command is suspended until both are stuck.
    inherit run --timeout 1s -- sh -c 'kill -STOP $PPID; trap "" TERM
        (setsid ./standstill stdio & echo $! >daemon); ./standstill lost_wake_up & echo $! >child; wait' &
    command=$!
    eventually test -s child
    pid=$(<daemon) finds 'error hidden_lock mutex mutex'
    pid=$(<child) finds 'warning joined_waiting join condition'
    kill -CONT "$command"
    exits 124 wait "$command"
    shows 'Timeout: the program had not ended after 1.00 s' 'It had 3 processes' 'The other threads'
    in_state Z "$(<daemon)"
    query "$findings" >found
    mentions found 'error hidden_lock mutex mutex'
    mentions found 'error joined_waiting join condition'
    exits 3 inherit report --error-exitcode 3 >/dev/null
}

test_timeout_statuses() {
    exits 9 inherit run --timeout 200ms --error-exitcode 9 --trace 'trace-%p' -- sleep 100
    shows 'the first thread had not finished'
    same "$(query '[.findings[].event] | sort | join(" ")' trace-*)" 'stuck timeout'
    exits 5 inherit run --timeout 1m -- sh -c 'exit 5'
    exits 125 inherit run --timeout 0s -- true
}

test_run_warns_when_every_thread_waits() {
    compile standstill.cpp -O2
    # The first has a thread that waits for input.
    inherit run --stall-after 100ms -- sh -c \
        './standstill sleepers & until [ -e ready ]; do sleep 0.01; done; ALONE=1 ./standstill lost_wake_up' 2>told &
    eventually grep -q 'Every thread of the process' told
    kill $!
    exits 143 wait $!
    same "$(query '.findings[] | select(.watched_ns) | "\(.severity) \(.reason) \(.count)"')" 'warning joined_waiting 1'
}
