# shellcheck shell=bash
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
    for format in text dot html json perfetto; do inherit report -f $format | tee $format; done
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
    shows 'takes text|json|dot|html|perfetto'
}
