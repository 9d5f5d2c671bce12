# shellcheck shell=bash disable=SC2016,SC2317
# No loan is lost, whatever a daemon or its operator does.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"
compile daemon.c

needs_root() {
    ((EUID == 0)) || skip 'only root can change its user'
}

bare() {
    LD_PRELOAD=$LIBRARY ./daemon "$@"
}

loans() {
    query .summary.totals.loan
}

# Nothing but the loans, of which there are that many: no damage, and no doubt.
only_loans() {
    same "$(query '[.summary.totals.loan, (.findings | all(.event == "loan" and (.at_least | not)))]' \
        "${@:2}")" "[$1,true]"
}

test_run_hears_a_daemon_that_gives_up_everything() {
    needs_root
    mkdir jail
    exits 9 inherit run --error-exitcode 9 ./daemon fork log=/dev/null chroot=jail drop close=0 \
        nofile loan=3
    shows 'survived by a loan' 'inherit: 3 loans. For'
    only_loans 3
    same "$(stat -c '%u %a' inherit-trace.jsonl)" '0 600'
}

test_run_hears_a_daemon_with_no_descriptors() {
    exits 9 inherit run --trace 'trace.%p' --error-exitcode 9 ./daemon close=0 nofile loan
    only_loans 1 trace.*
    exits 9 inherit run --trace off --error-exitcode 9 ./daemon close=0 nofile loan
    inherit run --trace stderr ./daemon close=0 nofile loan 2>out
    only_loans 1 out
}

test_run_hears_a_program_started_as_another_user() {
    needs_root
    cp "$LIBRARY" .
    chmod 1777 .
    exits 9 inherit run --library libinherit.so --error-exitcode 9 \
        setpriv --reuid 65534 --regid 65534 --clear-groups ./daemon close=0 nofile loan
    only_loans 1
    same "$(stat -c %u inherit-trace.jsonl)" 0
}

test_the_mailbox_is_given_only_for_the_password() {
    # With a wrong path the library asks by the socket; with a wrong password it gets nothing.
    ask='k=$INHERIT_MAILBOX; INHERIT_MAILBOX=${k:0:32}${1:-${k:32:32}}${2:-${k:64:32}}/none
        exec ./daemon close=0 nofile loan'
    wrong=$(printf 'z%.0s' {1..32})
    exits 9 inherit run --error-exitcode 9 bash -c "$ask"
    inherit run --error-exitcode 9 bash -c "$ask" - "$wrong"
    inherit run --error-exitcode 9 bash -c "$ask" - '' "$wrong"
}

test_more_than_the_mailbox_holds() {
    inherit run --trace-level calls ./daemon nofile notes=50 many 2>out
    same "$(grep -c '"event":"call"' inherit-trace.jsonl)" \
        "$(jq 'select(.event == "summary").counts.call' inherit-trace.jsonl)"
    same "$(loans)" 30
}

test_a_daemon_that_outlives_the_command_sees_to_itself() {
    inherit run ./daemon log=log detach 'sh=until [ -e go ]; do sleep 0.01; done' nofile loan
    : >go
    eventually grep -q '"summary"' log
}

test_an_unwritten_finding_goes_to_the_present_stderr() {
    for redirect in log output; do
        INHERIT_TRACE=no/where bare $redirect=$redirect loan=5 notes
        mentions $redirect 'libinherit: cannot write the trace'
        mentions $redirect 'libinherit: deadlock'
        only_loans 5 $redirect
    done
    INHERIT_TRACE=stderr bare log=moved loan
    only_loans 1 moved
    truncate -s 64K full
    INHERIT_TRACE=full INHERIT_TRACE_LIMIT=64K bare log=overflow loan
    only_loans 1 overflow
}

test_a_database_is_not_taken_for_stderr() {
    INHERIT_TRACE=no/where bare database=data loan
    bare output=plain loan
    same "$(cat data plain)" ''
}

test_an_unwritten_note_is_silent() {
    same "$(INHERIT_TRACE=no/where bare notes=100 2>&1)" ''
}

test_log_off() {
    same "$(INHERIT_LOG=off INHERIT_MODE=bad INHERIT_TRACE=no/where bare loan 2>&1)" ''
}

test_syslog() {
    unshare -rm true || skip 'no mount namespace, so no /dev/log of our own'
    mkdir jail
    unshare -rm bash -ec 'mount -t tmpfs tmpfs /dev; : >/dev/null; ./daemon syslogd >messages &
        until [[ -S /dev/log ]]; do sleep 0.01; done
        export INHERIT_LOG=syslog INHERIT_TRACE=/no/where
        LD_PRELOAD=$0 ./daemon chroot=jail loan
        LD_PRELOAD=$0 ./daemon close=3 other' "$LIBRARY" 2>stderr
    both_ended() { (($(grep -c '"summary"' messages) == 2)); }
    eventually both_ended
    same "$(<stderr)" ''
    same "$(grep -c '^<12>libinherit\[[0-9]*\]: deadlock' messages)" 2
    only_loans 2 messages
}

test_rotation() {
    for rotate in 'mv trace old' 'cp trace old; : >trace' 'mv trace old; : >trace'; do
        rm -f trace old
        inherit run --trace trace ./daemon loan "sh=$rotate" other loan 2>out
        mentions out 'inherit: 3 loans. For'
        same "$(grep -c '^\[' out)" 2
        same "$(query '[.findings[].event]' old) $(query '[.findings[].event]' trace)" \
            '["loan"] ["loan","loan"]'
        only_loans 3 trace old
    done
}

test_a_summary_makes_no_new_trace_and_no_false_damage() {
    INHERIT_TRACE=trace bare loan=3 'sh=mv trace old'
    [[ ! -e trace ]]
    only_loans 3 old
    INHERIT_TRACE=trace bare loan=3 'sh=mv trace old' other
    only_loans 1 trace
}

test_run_hears_a_program_that_deletes_the_trace() {
    exits 9 inherit run --error-exitcode 9 sh -c './daemon loan; rm inherit-trace.jsonl'
}

test_counts_outlast_a_kill() {
    exits 143 inherit run ./daemon loan=200 notes=1000 term
    count=$(loans)
    ((count >= 170 && count <= 200))
    shows "inherit: at least $count loans"
    inherit report >out
    mentions out "At least $count times"
    (($(query .summary.totals.lifo_violation) >= 4000))
}

test_repeats_are_few_lines_and_exact_at_exit() {
    SECONDS=0
    bare loan=3000 notes=10000
    (($(wc -l <inherit-trace.jsonl) < 130 + 2 * SECONDS))
    same "$(query '.summary.totals | [.loan, .lifo_violation]')" '[3000,200000]'
    same "$(query 'all(.findings[]; .last_time > .first_time)')" true
}

test_one_line_for_each_bug() {
    for trace in off trace; do
        INHERIT_TRACE=$trace bare loan=50 other=50 loan 2>out
        same "$(grep -c '^libinherit: deadlock' out)" 2
    done
}

test_lines_come_at_a_bounded_rate() {
    SECONDS=0
    bare many 2>out
    told=$(grep -c '^libinherit: deadlock' out)
    left_out=$(sed -n 's/.*at once; \([0-9]*\) got no line.*/\1/p' out)
    ((told >= 20 && told <= 21 + SECONDS))
    same "$((told + left_out))" 30
}

test_level_problems_writes_no_notes() {
    same "$(inherit run --trace-level problems ./daemon notes 2>&1)" ''
    [[ ! -e inherit-trace.jsonl ]]
    INHERIT_TRACE_LEVEL=problems bare notes loan
    only_loans 1
}

test_a_planted_trace_is_refused() {
    needs_root
    install -o 65534 -m 666 /dev/null inherit-trace.jsonl
    bare loan 2>out
    mentions out "another user's file"
    only_loans 1 out
    exits 9 inherit run --error-exitcode 9 ./daemon loan
    only_loans 1 inherit-trace-*.jsonl
    [[ ! -s inherit-trace.jsonl ]]
    rm inherit-trace.jsonl
    exits 9 inherit run --error-exitcode 9 ./daemon \
        'sh=install -o 65534 -m 666 /dev/null inherit-trace.jsonl' loan
    [[ ! -s inherit-trace.jsonl ]]
}
