# shellcheck shell=bash
# inherit report: damaged, foreign and huge input; merging and counting.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_version_1_stays_readable() {
    inherit report "$fixture"
    same "$(query '[.findings[].event] | unique | join(" ")' "$fixture")" \
        'deadlock lifo_violation loan misuse stall unsupported'
    shows '[1] Deadlock:' '"teller"' 'skipped 0 lines'
}

test_gzip_and_standard_input() {
    gzip <"$fixture" >a
    like_fixture a 0
    same "$(query .findings - <a)" "$(query .findings "$fixture")"
    head -c -4 a >b
    like_fixture b 0
    shows 'the gzip data is cut off'
}

test_crlf_byte_order_marks_and_blank_lines() {
    {
        printf '\xef\xbb\xbf'
        sed 's/$/\r\n\r/' "$fixture"
    } >a
    like_fixture a 0
    for code in UTF-16LE UTF-16BE; do
        iconv -f UTF-8 -t $code a >b
        like_fixture b 0
    done
}

test_cut_off() {
    {
        cat "$fixture"
        head -c 300 "$fixture"
    } >a
    like_fixture a 1
    {
        head -c 300 "$fixture"
        cat "$fixture"
    } >b
    like_fixture b 1
}

test_mixed_into_stderr() {
    {
        printf 'hello\n{"level":3}\n\0\xff{{\n'
        sed 's/^/{app} 50% "done /' "$fixture"
    } >a
    like_fixture a 3
}

test_unknown_events_and_fields() {
    jq -cS '.tool = {version: 7}' "$fixture" >a
    echo '{"version":1,"event":"novelty"}' >>a
    like_fixture a 0
}

test_members_of_the_wrong_type() {
    for value in null 7 '"x"' '[]' '[[1]]' '{}' -1; do
        jq -c "(paths | select(length < 4 and .[0] != \"version\" and .[0] != \"event\")) as \$p | .id = (\$p | tostring) | setpath(\$p; $value)" <(
            edited loan .
            edited stall .
            edited misuse .
            edited summary .
        )
    done >a
    for format in text json dot html sarif perfetto; do inherit report --notes -f $format -o out a; done
    jq -e .traceEvents[0] out
}

test_no_trace() {
    echo 'Dear diary' >a
    exits 2 inherit report a
    exits 2 inherit report "$BUILT"/subject
    exits 2 inherit report .
    jq . "$fixture" >b
    exits 2 inherit report b
    shows 'a is not a libinherit trace' 'it is a program' 'Is a directory'
    shows 'jq -c'
    never_shows 'No findings'
}

test_one_bad_file_among_good() {
    exits 2 inherit report missing "$fixture"
    shows 'cannot read missing' '[1] Deadlock'
}

test_empty() {
    : >a
    inherit report --error-exitcode 9 a
    shows 'a is empty' 'No findings'
}

test_newer_version() {
    jq -c '.version = 2' "$fixture" >a
    exits 2 inherit report a
    shows 'format version 2, which is newer'
    never_shows 'Deadlock'
}

test_endless_line() {
    exits 2 inherit report /dev/zero
    exits 2 inherit report <(cat "$fixture" /dev/zero || :)
    shows 'line 1 is too long' '[1] Deadlock'
}

test_merging() {
    record --trace a subject repeat
    record --trace b subject cycle
    jq -c '.host = "elsewhere"' b >c
    same "$(query '.findings | map([.count, .processes, (.hosts | length)])' a b c)" '[[12,3,2]]'
    same "$(query .summary.totals.loan a a)" 10
    tail -n 1 a >last
    same "$(query .summary.totals.loan a last)" 10
}

test_worst_first() {
    record subject mistakes
    record subject join
    record subject repeat
    same "$(query '[.findings[] | .reason // .event] | join(" ") | sub("( unsupported)+"; " unsupported")')" \
        'cycle join misuse unsupported lifo_violation'
    exits 9 inherit report --error-exitcode 9 >/dev/null
}

test_memory_is_bounded() {
    site='"site":{"module":"/none","offset":"0x&"}'
    seq 200000 | sed "s|.*|{\"version\":1,\"event\":\"misuse\",\"run\":\"&\",\"id\":\"1\",$site}|" >a
    edited loan . >>a
    [[ ${INSTRUMENTED-} ]] || ulimit -d 100000
    inherit report a >out
    head -n 1 out
    tail -n 3 out
    shows '[1] Deadlock, survived' '1 loan, 200000 misuses' 'counted but not shown'
}

test_the_trace_is_never_overwritten() {
    cp "$fixture" a
    exits 2 inherit report -o ./a a
    cmp a "$fixture"
    exits 2 inherit report -o /dev/full a
    shows 'would overwrite the trace' 'cannot write the report'
}

test_a_report_after_a_clean_run() {
    inherit run --error-exitcode 1 subject harmless
    for format in text json dot html sarif perfetto; do
        inherit report --error-exitcode 1 -f $format -o $format
    done
    mentions html 'No findings. There is no inherit-trace.jsonl'
    same "$(jq -c '.runs[0].results' sarif) $(jq -c .findings json)" '[] []'
    exits 2 inherit report 'trace.*'
    inherit report --allow-missing 'trace.*'
    exits 9 inherit report --allow-missing --error-exitcode 9 'trace.*' "$fixture"
}
