/* inherit report: each format, and that a program's text stays text. */
#include "harness.h"

const Case format_cases[] = {
    {"json",
     "record subject cycle\n"
     "same \"$(query '.findings[0].threads | sort_by(.thread_name) | map([.holds.name, "
     ".wants.name, .stack[0].function])')\" "
     "'[[\"ledger\",\"bank.accounts[2].lock\",\"auditor\"],[\"bank.accounts[2].lock\",\"ledger\","
     "\"post_entry\"]]'\n",
     .present = {NULL}},
    {"dot",
     "record subject cycle; inherit report --format dot | tee out\n"
     "same \"$(grep -c -- '->' out)\" 4\n",
     .present = {"f1_3 -> f1_0", "borrows", "held by", "label=\"ledger\\nmutex\""}},
    {"html",
     "record subject cycle; inherit report --format=HTML | tee out\n"
     "same \"$(grep -c '<rect' out) $(grep -c '<polygon' out)\" '4 4'\n",
     .present = {"<svg", "lost its atomicity", "&amp;ledger", "</html>"},
     .absent = {"<script", "src=", "http:"}},
    {"perfetto",
     "record --trace-level calls subject cycle; inherit report -f perfetto >out\n"
     "count() { jq \"[.traceEvents[] | select($1)] | length\" out; }\n"
     "same \"$(count '.cat == \"hold\" and .ph == \"b\"') $(count '.cat == \"loan\" and .ph == "
     "\"b\"')\" '3 1'\n"
     "same \"$(count '.ph == \"e\"') $(count '.ph == \"X\" and (.name | startswith(\"wait "
     "for\"))')\" '4 4'\n"
     "same \"$(count '.ph != \"M\" and .ts < 0') $(count '.args.never_released')\" '0 0'\n"
     "cat out; edited loan . | inherit report -f perfetto - >/dev/null\n",
     .present = {"hold ledger", "\"name\":\"teller\"", "subject.c:", "--trace-level calls"}},
    {"text stays text",
     "name=$'<b>&\"\\\\\\e[2J\\n\\xff'; record --trace-level calls subject cycle \"$name\"\n"
     "for format in text dot html json perfetto; do inherit report -f $format | tee $format; done\n"
     "mentions text '\"<b>&\"\\\\x1b[2J\\x0a'\n"
     "mentions html '&lt;b&gt;&amp;&quot;'\n"
     "mentions dot '<b>&amp;\\\"\\\\\\\\x1b'\n"
     "jq -e '.findings[0].threads | any(.thread_name == \"<b>&\\\"\\\\\\u001b[2J\\n\\ufffd\")' "
     "json\n"
     "jq -e .traceEvents[0] perfetto; exits 1 grep '<b>' html\n",
     .present = {NULL}, .absent = {"\033"}},
    {"colour",
     "inherit report $fixture\n"
     "NO_COLOR=1 on_terminal \"inherit report $fixture\"\n"
     "on_terminal \"inherit report $fixture\" >out; mentions out $'\\e[1;31m'\n",
     .present = {"Deadlock"}, .absent = {"\033"}},
    {"unknown format", "exits 2 inherit report --format pdf\n",
     .present = {"takes text|json|dot|html|perfetto"}},
    {.name = NULL},
};
