/* inherit report: damaged, foreign and huge input; merging and counting. */
#include "harness.h"

const Case input_cases[] = {
    {"version 1 stays readable",
     "inherit report $fixture\n"
     "same \"$(query '[.findings[].event] | unique | join(\" \")' $fixture)\" 'deadlock "
     "lifo_violation loan misuse stall unsupported'\n",
     .present = {"[1] Deadlock:", "\"teller\"", "skipped 0 lines"}},
    {"gzip and standard input",
     "gzip <$fixture >a; like_fixture a 0\n"
     "same \"$(query .findings - <a)\" \"$(query .findings $fixture)\"\n"
     "head -c -4 a >b; like_fixture b 0\n",
     .present = {"the gzip data is cut off"}},
    {"CRLF, byte-order marks and blank lines",
     "{ printf '\\xef\\xbb\\xbf'; sed 's/$/\\r\\n\\r/' $fixture; } >a; like_fixture a 0\n"
     "for code in UTF-16LE UTF-16BE; do iconv -f UTF-8 -t $code a >b; like_fixture b 0; done\n",
     .present = {NULL}},
    {"cut off",
     "{ cat $fixture; head -c 300 $fixture; } >a; like_fixture a 1\n"
     "{ head -c 300 $fixture; cat $fixture; } >b; like_fixture b 1\n",
     .present = {NULL}},
    {"mixed into stderr",
     "{ printf 'hello\\n{\"level\":3}\\n\\0\\xff{{\\n'; sed 's/^/{app} 50% \"done /' $fixture; } "
     ">a\n"
     "like_fixture a 3\n",
     .present = {NULL}},
    {"unknown events and fields",
     "jq -cS '.tool = {version: 7}' $fixture >a\n"
     "echo '{\"version\":1,\"event\":\"novelty\"}' >>a; like_fixture a 0\n",
     .present = {NULL}},
    {"members of the wrong type",
     "for value in null 7 '\"x\"' '[]' '[[1]]' '{}' -1; do\n"
     "jq -c \"(paths | select(length < 4 and .[0] != \\\"version\\\" and .[0] != \\\"event\\\")) "
     "as \\$p | .id = (\\$p | tostring) | setpath(\\$p; $value)\" <(edited loan .; edited stall .; "
     "edited misuse .; edited summary .)\n"
     "done >a\n"
     "for format in text json dot html perfetto; do inherit report -f $format -o out a; done\n"
     "jq -e .traceEvents[0] out\n",
     .present = {NULL}},
    {"no trace",
     "echo 'Dear diary' >a; exits 2 inherit report a\n"
     "exits 2 inherit report $BUILT/subject\n"
     "exits 2 inherit report .\n"
     "exits 2 inherit report\n"
     "jq . $fixture >b; exits 2 inherit report b\n",
     .present = {"a is not a libinherit trace", "it is a program", "Is a directory",
                 "no inherit-trace.jsonl here", "jq -c"},
     .absent = {"No findings"}},
    {"one bad file among good", "exits 2 inherit report missing $fixture\n",
     .present = {"cannot read missing", "[1] Deadlock"}},
    {"empty", ": >a; inherit report --error-exitcode 9 a\n",
     .present = {"a is empty", "No findings"}},
    {"newer version", "jq -c '.version = 2' $fixture >a; exits 2 inherit report a\n",
     .present = {"format version 2, which is newer"}, .absent = {"Deadlock"}},
    {"endless line",
     "exits 2 inherit report /dev/zero\n"
     "exits 2 inherit report <(cat $fixture /dev/zero)\n",
     .present = {"line 1 is too long", "[1] Deadlock"}},
    {"merging",
     "record --trace a subject repeat; record --trace b subject cycle\n"
     "jq -c '.host = \"elsewhere\"' b >c\n"
     "same \"$(query '.findings | map([.count, .processes, (.hosts | length)])' a b c)\" "
     "'[[12,3,2]]'\n"
     "same \"$(query .summary.totals.loan a a)\" 10\n"
     "tail -n 1 a >last; same \"$(query .summary.totals.loan a last)\" 10\n",
     .present = {NULL}},
    {"worst first",
     "record subject mistakes; record subject join; record subject repeat\n"
     "same \"$(query '[.findings[] | .reason // .event] | join(\" \") | sub(\"( unsupported)+\"; "
     "\" unsupported\")')\" 'cycle join misuse unsupported lifo_violation'\n"
     "exits 9 inherit report --error-exitcode 9 >/dev/null\n",
     .present = {NULL}},
    {"memory is bounded",
     "site='\"site\":{\"module\":\"/none\",\"offset\":\"0x&\"}'\n"
     "seq 200000 | sed "
     "\"s|.*|{\\\"version\\\":1,\\\"event\\\":\\\"misuse\\\",\\\"run\\\":\\\"&\\\",\\\"id\\\":"
     "\\\"1\\\",$site}|\" >a\n"
     "edited loan . >>a\n"
     "[[ $INSTRUMENTED ]] || ulimit -d 100000\n"
     "inherit report a >out; head -n 1 out; tail -n 3 out\n",
     .present = {"[1] Deadlock, survived", "1 loan, 200000 misuses", "counted but not shown"}},
    {"the trace is never overwritten",
     "cp $fixture a; exits 2 inherit report -o ./a a; cmp a $fixture\n"
     "exits 2 inherit report -o /dev/full a\n",
     .present = {"would overwrite the trace", "cannot write the report"}},
    {.name = NULL},
};
