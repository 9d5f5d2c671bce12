# shellcheck shell=bash disable=SC2016
# inherit report: no finding is lost to a damaged trace, or to a log that wraps it.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# A trace of one loan and its summary.
one_loan() {
    record --trace whole subject cycle
}

test_a_loan_cut_anywhere_is_an_error() {
    one_loan
    for length in 3 12 24 29 60 150 250 900; do
        { head -c $length whole && echo; } >alone
        exits 9 inherit report --error-exitcode 9 alone >out
        mentions out 'Damaged trace'
        mentions out 'Line 1 of alone'
        { head -c $length whole && tail -n 1 whole; } >joined
        same "$(query '[.findings[].what] | sort | join(" ")' joined)" 'missing unreadable'
    done
    inherit report alone
    shows 'a line about a loan cannot be read' 'of subject'
}

test_a_count_that_does_not_add_up_is_an_error() {
    one_loan
    tail -n 1 whole >summary
    exits 9 inherit report --error-exitcode 9 summary
    shows 'it counts 1 loan that it does not hold'
    same "$(query '[.findings[].event]' summary whole)" '["loan"]'
    sed 's/"counts":{"loan":1/"counts":{"loan":3/' whole >extra
    same "$(query '.findings[1].missing' extra)" 2
}

test_a_repeat_with_no_event_is_an_error() {
    edited loan '{version, event: "repeat", of: "loan", run, pid, id, count: 7}' >a
    exits 9 inherit report --error-exitcode 9 a
    shows 'it counts 7 loans'
}

test_a_damaged_note_is_a_warning() {
    edited lifo_violation . >note
    head -c 200 note >a
    inherit report --error-exitcode 9 a
    same "$(query '[.findings[].severity]' a)" '["warning"]'
}

test_other_programs_json_is_no_damage() {
    { cat "$fixture" && printf '%s\n' '{"version":"2.1","cut' '{"version":1,"app":{' '{'; } >a
    like_fixture a 3
}

test_parts_can_come_in_any_order() {
    tac "$fixture" >a
    same "$(query .summary.totals a)" "$(query .summary.totals "$fixture")"
    same "$(query .summary.caveats a)" null
}

# pieces LENGTH: the fixture's lines, cut up, each as {text, last}.
pieces() {
    jq -cR --argjson most "$1" \
        'range(0; length; $most) as $at | {text: .[$at:$at + $most], last: ($at + $most >= length)}' \
        "$fixture"
}

test_docker_log() {
    pieces 700 | jq -c '{log: (.text + if .last then "\n" else "" end), stream: "stderr"},
        {log: "", stream: "stdout"}' >a
    like_fixture a 0
    pieces 700 | jq -c '{log: (.text + if .last then "\r\n" else "" end), stream: "stderr"},
        {log: "GET /\n", stream: "stdout"}' >b
    like_fixture b "$(pieces 700 | wc -l)"
}

test_journal() {
    pieces 700 | jq -c '{MESSAGE: .text, _STREAM_ID: "1"} + if .last then {} else
        {_LINE_BREAK: "line-max"} end' >a
    like_fixture a 0
    jq -cR '{MESSAGE: explode}' "$fixture" >bytes
    like_fixture bytes 0
    tr '\n' '\r' <a >one_line
    like_fixture one_line 0
    echo '{"MESSAGE":null}' >>a
    exits 2 inherit report a
    shows 'give it --all'
}

test_a_healthy_log_has_no_findings() {
    echo '{"MESSAGE":"Started."}' | inherit report --error-exitcode 9 -
    shows 'No findings'
    echo Started. | exits 2 inherit report -
    echo Started. | inherit report --allow-missing --error-exitcode 9 -
}

test_a_log_that_cut_a_loan_short() {
    one_loan
    head -c 500 whole | jq -cR '{MESSAGE: .}' | exits 9 inherit report --error-exitcode 9 -
    shows 'a line about a loan'
}
