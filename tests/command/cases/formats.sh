# shellcheck shell=bash disable=SC2016
# inherit report: each format, and that a program's text stays text.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_json() {
    record subject cycle
    same "$(query '.findings[0].threads | sort_by(.thread_name) | map([.holds.name, .wants.name, .stack[0].function])')" \
        '[["ledger","bank.accounts[2].lock","auditor"],["bank.accounts[2].lock","ledger","post_entry"]]'
}

test_dot() {
    record subject cycle
    inherit report --format dot | tee out
    same "$(grep -c -- '->' out)" 4
    shows 'f1_3 -> f1_0' 'borrows' 'held by' 'label="ledger\nmutex"'
}

test_html() {
    record subject cycle
    inherit report --format=HTML | tee out
    same "$(grep -c '<rect' out) $(grep -c '<polygon' out)" '4 4'
    shows '<svg' 'lost its atomicity' '&amp;ledger' '</html>'
    never_shows '<script' 'src=' 'http:'
}

test_perfetto() {
    record --trace-level calls subject cycle
    inherit report -f perfetto >out
    count() { jq "[.traceEvents[] | select($1)] | length" out; }
    same "$(count '.cat == "hold" and .ph == "b"') $(count '.cat == "loan" and .ph == "b"')" '3 1'
    same "$(count '.ph == "e"') $(count '.ph == "X" and (.name | startswith("wait for"))')" '4 4'
    same "$(count '.ph != "M" and .ts < 0') $(count '.args.never_released')" '0 0'
    cat out
    edited loan . | inherit report -f perfetto - >/dev/null
    shows 'hold ledger' '"name":"teller"' 'subject.c:' '--trace-level calls'
}

test_text_stays_text() {
    name=$'<b>&"\\\e[2J\n\xff'
    record --trace-level calls subject cycle "$name"
    for format in text dot html json sarif perfetto; do inherit report -f $format | tee $format; done
    mentions text '"<b>&"\\x1b[2J\x0a'
    mentions html '&lt;b&gt;&amp;&quot;'
    mentions dot '<b>&amp;\"\\\\x1b'
    jq -e '.findings[0].threads | any(.thread_name == "<b>&\"\\\u001b[2J\n\ufffd")' json
    jq -e .traceEvents[0] perfetto
    exits 1 grep '<b>' html
    never_shows $'\e'
}

test_colour() {
    inherit report "$fixture"
    NO_COLOR=1 on_terminal "inherit report $fixture"
    on_terminal "inherit report $fixture" >out
    mentions out $'\e[1;31m'
    shows 'Deadlock'
    never_shows $'\e'
}

test_unknown_format() {
    exits 2 inherit report --format pdf
    shows 'takes text|json|dot|html|sarif|perfetto'
}

test_sarif() {
    cp "$SOURCES/subjects/subject.c" 'a b.c'
    cc -g -pthread -D_GNU_SOURCE 'a b.c' -o subject
    record ./subject cycle
    record ./subject mistakes
    inherit report -f sarif "$fixture" inherit-trace.jsonl >out
    jq -e '.version == "2.1.0" and (.runs[0] | .tool.driver.rules as $rules | all(.results[];
        .ruleId == $rules[.ruleIndex].id and .message.text > "" and (.locations | length) == 1))' out
    inherit report -f sarif | jq '.runs[0].results' >out
    same "$(jq -c 'map([.ruleId, .level, .locations[0].physicalLocation.artifactLocation.uri])' out)" \
        '[["loan","error","a%20b.c"],["misuse","warning","a%20b.c"]]'
    jq -r '.[0].codeFlows[0].threadFlows[].locations[].location.physicalLocation.region
        | "subject.c:\(.startLine)"' out >lines
    for mark in {TELLER,AUDITOR}\ {HOLDS,WANTS}; do mentions lines "$(line_of subject.c "$mark")"; done
}

test_findings_are_dated() {
    edited loan '.time = 1 | ., (.time = 7 | .pid = 2)' |
        sed 's/"time":\([17]\)/"time":17000000\10000000000/' >a
    for format in text html; do
        TZ=CET-1 inherit report -f $format a >out
        mentions out 'First at 2023-11-14 23:13:30 CET, last at 2023-11-14 23:14:30 CET'
        mentions out 'At least 2 times in 2 processes'
    done
}

test_reports_fit_80_columns() {
    long=$(printf 'directory-%d/' {1..12})$(printf 'n%.0s' {1..90})
    mkdir -p "${long%/*}"
    strip -o "$long" "$BUILT/subject"
    record "./$long" cycle $'\1\2\3\4\5\6\xe6\xbc\xa2\xe5\xad\x97'
    record --profile subject-cpp-0
    record --profile "./$long" cycle
    record --profile "$contended" one_wait
    for flag in --notes --full-stacks; do
        env -u COLUMNS inherit report $flag "$fixture" inherit-trace.jsonl >out
        (($(LC_ALL=C.UTF-8 wc -L <out) <= 80))
    done
    COLUMNS=120 inherit report >out
    (($(LC_ALL=C.UTF-8 wc -L <out) > 80))
}
