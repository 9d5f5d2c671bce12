# shellcheck shell=bash disable=SC2016
# A healthy program is quiet: notes, stalls that end, and suppressions.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_notes_are_one_line() {
    compile scoped.cpp -O2
    same "$(inherit run --error-exitcode 9 ./scoped 2>&1)" \
        'inherit: notes: 3 out-of-order unlocks (inherit report --notes)'
    for format in text html sarif; do inherit report -f $format; done
    shows '1 note, shown by --notes: 3 out-of-order unlocks' 'No findings but notes'
    never_shows 'released before'
    same "$(query '[.findings[].event]')" '["lifo_violation"]'
}

test_notes_are_shown_if_asked() {
    compile scoped.cpp -O2
    inherit run --notes ./scoped 2>out
    mentions out 'released before'
    for format in text html sarif; do
        inherit report --notes -f $format | tee out
        mentions out 'released before'
    done
    never_shows -O1
}

test_rules_with_a_kind() {
    record subject cycle
    record subject mistakes
    record subject join
    rules=$SOURCES/samples/suppressions-1
    same "$(query '[.findings[].reason]' --suppressions "$rules")" '["join"]'
    same "$(query '[.summary.suppressions[].hid]' --suppressions "$rules")" '[0,0,0,1,1,2,1]'
}

test_a_suppressed_loan_is_counted_aloud() {
    echo 'loan:function:teller' >rules
    inherit run --suppressions rules --error-exitcode 9 subject repeat
    shows 'inherit: 10 loans were suppressed'
    inherit report --suppressions rules --error-exitcode 9 >out
    mentions out '10 loans were suppressed'
    never_shows 'Deadlock'
}

test_every_term_must_match() {
    record subject cycle
    printf '%s\n' 'loan:function:teller and mutex:inner' 'stall:*' 'deadlock:mutex:ledger' >rules
    exits 9 inherit report --suppressions rules --error-exitcode 9
    printf '%s\n' 'loan:' 'loan:teller' 'loan:mutex:a and function:' >rules
    exits 2 inherit report --suppressions rules
    shows 'Nothing was suppressed' 'rules has 3 bad lines'
}

test_generated_rules_hide_every_kind() {
    record --check-order "$orders" bad_two_locks
    record subject-cpp-0
    record subject ring 40
    { cat "$fixture" && echo '{"version":1,"event":"limit","what":"trace_size"}'; } >a
    echo '{"version":1,"event":"loan","ti' >>a
    inherit report --gen-suppressions a inherit-trace.jsonl >rules
    same "$(query .findings --suppressions rules a inherit-trace.jsonl)" '[]'
}

test_generated_rules_last_and_hide_no_other_bug() {
    strip -o bare "$BUILT/subject"
    for program in subject ./bare; do
        echo -n '# known' >rules
        record --gen-suppressions=rules $program cycle
        inherit run --suppressions rules --error-exitcode 9 $program cycle
        exits 9 inherit run --suppressions rules --error-exitcode 9 $program ring
        exits 9 inherit run --suppressions rules --gen-suppressions=rules --error-exitcode 9 \
            $program join
        inherit run --suppressions rules --error-exitcode 9 sh -c "$program join; $program cycle"
    done
    exits 2 inherit report --gen-suppressions=inherit-trace.jsonl
}

# stall FILTER: a stall with no suspected cause, from a process on another host.
stall() {
    edited stall '.reason = "running" | .followed = true | .time = 10 | '"$1"
}

update() {
    stall "{version, event: \"stall_update\", run, host, pid, id, time: 20} | $1"
}

summary() {
    stall '{version, event: "summary", run, host, pid}'
}

verdict() {
    query '.findings[] | "\(.severity) \(.fate)"' -
}

test_a_stall_is_judged_by_its_end() {
    same "$({ stall . && update '.ended = true'; } | verdict)" 'warning ended'
    same "$({ stall '.idle = true' && update '.ended = true'; } | verdict)" 'note ended'
    same "$({ stall '.idle = true' && summary; } | verdict)" 'note at_exit'
    same "$(stall . | verdict)" 'error never_ended'
    same "$({ stall . && update '.time = 30' && update '.ended = true'; } | verdict)" \
        'error never_ended'
    same "$(stall '.idle = true' | verdict)" 'error never_ended'
    same "$(stall ".idle = true | .host = \"$(uname -n)\" | .pid = $$" | verdict)" 'note open'
    same "$({ stall . && update '.aborted = true' && summary; } | verdict)" 'error aborted'
    same "$(stall 'del(.followed)' | verdict)" 'warning unknown'
}

# live: `inherit run` of a program whose trace is standard input.
live() {
    inherit run sh -c 'cat >>"$INHERIT_TRACE"' 2>&1
}

test_a_stall_is_one_line_until_it_goes_on() {
    { stall . && update '.ended = true' && summary; } | live >out
    same "$(cut -d' ' -f1-3 out | tr -d '"' | xargs)" 'inherit: stall: subject inherit: 1 stall.'
    { stall . && update '.goes_on = true' && summary; } | live >out
    same "$(grep -c '^\[1\]' out)" 1
    stall . | live >out
    same "$(grep -c '^\[1\]' out)" 1
    mentions out '1 hang'
    { stall '.idle = true' && update '.goes_on = true' && summary; } | live >out
    same "$(cut -d' ' -f2 out | xargs)" 'note: notes:'
}

test_a_busy_event_loop_is_as_quiet_as_an_idle_one() {
    { stall '.id = "other" | .idle = true' && stall . && update '.goes_on = true' && summary; } |
        live >out
    same "$(cut -d' ' -f2 out | xargs)" 'note: 1'
}
