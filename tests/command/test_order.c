/* Lock-order inversions, suppressions and the profile, as the command shows them. */
#include "harness.h"

#define BAD "record --check-order $orders bad_two_locks\n"

const Case order_cases[] = {
    {"inversion is told and fails the run",
     "exits 9 inherit run --check-order --error-exitcode 9 $orders bad_mutex_and_rwlock\n"
     "exits 8 inherit report --error-exitcode 8 >/dev/null\n"
     "same \"$(query '.findings[0].threads | map([.holds.name, .held_as, .wants.name])')\" "
     "'[[\"mutexes[0]\",\"mutex\",\"rwlocks[1]\"],[\"rwlocks[1]\",\"read\",\"mutexes[0]\"]]'\n",
     .present = {"these threads could deadlock", "held rwlocks[1] for reading", "orders.c:"}},
    {"inversion is drawn",
     "record --check-order $orders bad_five_locks\n"
     "same \"$(inherit report -f dot | grep -c -- '->')\" 10\n"
     "same \"$(inherit report -f html | grep -c '<polygon')\" 10\n"
     "inherit report -f perfetto\n",
     .present = {"inversion"}},
    {"one thread is apart",
     "inherit run --check-order --error-exitcode 9 $orders lone_two_locks\n"
     "same \"$(query '.summary.totals | [.order_inversion, .order_inversion_one_thread]')\" "
     "'[0,1]'\n",
     .present = {"within one thread", "less certain"}},
    {"each kind of rule hides and counts",
     BAD
     "for rule in function:perform 'function: perf*' module:orders 'module:*/programs/ord?rs' "
     "'mutex:mutexes[1]' Mutex:mutexes; do\n"
     "printf '# known\\n\\nmutex:other\\n%s # why\\n' \"$rule\" >rules\n"
     "same \"$(query '[.findings, .summary.suppressed, (.summary.suppressions | map([.line, "
     ".hid]))]' --suppressions rules)\" '[[],1,[[3,0],[4,1]]]'\n"
     "done\n"
     "inherit report --suppressions rules --error-exitcode 9\n"
     "inherit run --check-order --suppressions rules --error-exitcode 9 $orders bad_two_locks\n",
     .present = {"mutex:mutexes (rules, line 4) hid 1", "inherit: 1 lock-order inversion was"},
     .absent = {"could deadlock"}},
    {"other rules hide nothing",
     BAD "printf '%s\\n' function:perf 'mutex:mutexes[2]' 'module:libc*' mutex:perform >rules\n"
         "exits 9 inherit report --suppressions rules --error-exitcode 9\n"
         "echo 'function:*' >rules; exits 9 inherit run --suppressions rules --error-exitcode 9 "
         "subject cycle\n",
     .present = {"0 lock-order inversions were suppressed"}},
    {"rules saved on Windows",
     BAD "printf '\\xef\\xbb\\xbfmutex:mutexes\\r\\n' >bom; iconv -f UTF-8 -t UTF-16LE bom >wide\n"
         "for file in bom wide; do same \"$(query .summary.suppressed --suppressions $file)\" 1; "
         "done\n",
     .present = {NULL}},
    {"bad rules are named",
     "printf 'mutex:a\\nrace:b\\n\\nmodule:\\n' >rules\n"
     "exits 125 inherit run --suppressions rules touch ran; [[ ! -e ran ]]\n"
     "exits 2 inherit report --suppressions missing $fixture\n",
     .present = {"rules: line 2: \"race:b\"", "rules: line 4: module: needs",
                 "cannot read missing"}},
    {"profile is ranked",
     "inherit run --profile $contended one_wait; record --profile $contended short_lived\n"
     "same \"$(query '.profile.mutexes | map([.acquisitions, .contended])')\" '[[2,1],[50000,0]]'\n"
     "same \"$(query '.profile.mutexes[0] | [.waiters, .holders] | map(.[0].site[0].function)')\" "
     "'[\"take_once\",\"one_wait\"]'\n"
     "inherit report --top 1; inherit report -f html >page; mentions page 'in one_wait'\n",
     .present = {"Lock profile: 1 mutex,", "the top 1 of 2 mutexes", "Made others wait"}},
    {.name = NULL},
};
