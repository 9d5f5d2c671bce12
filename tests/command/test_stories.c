/* inherit report: the words for each kind of finding, and the names of code and locks. */
#include "harness.h"

const Case story_cases[] = {
    {"cycle",
     "record subject cycle; inherit report | tee out\n"
     "mentions out \"held bank.accounts[2].lock, taken at $(line_of subject.c 'TELLER HOLDS') in "
     "teller\"\n"
     "mentions out \"wanted ledger at $(line_of subject.c 'TELLER WANTS') in post_entry\"\n"
     "mentions out \"held ledger, taken at $(line_of subject.c 'AUDITOR HOLDS') in auditor\"\n"
     "mentions out \"wanted bank.accounts[2].lock at $(line_of subject.c 'AUDITOR WANTS')\"\n"
     "lender=$(jq 'select(.event == \"loan\").lender' inherit-trace.jsonl)\n"
     "grep -E \"critical section of \\\"[a-z]+\\\" \\($lender\\) .*lost its atomicity\" out\n",
     .present = {"/* AUDITOR WANTS */", "the borrower", "the lender"},
     .absent = {"clone", "libc.so"}},
    {"join", "record subject join; inherit report\n",
     .present = {"joined another that needed its lock", "waited in a join for"}},
    {"rwlock", "record subject rwlock; inherit report\n",
     .present = {"read-write lock", "wanted index_lock for writing"}},
    {"relock", "record --stall-after 10ms subject relock; inherit report\n",
     .present = {"already held", "wanted ledger again", "borrowed ledger from itself", "Proof:"}},
    {"owner exited", "record --stall-after 10ms subject owner_exited; inherit report\n",
     .present = {"had exited without unlocking", "never finished", "ended while it held a mutex"}},
    {"owner forked", "record --stall-after 10ms subject owner_forked; inherit report\n",
     .present = {"did not survive a fork", "pthread_atfork"}},
    {"condition", "record --stall-after 10ms subject condition; inherit report\n",
     .present = {"was asleep on a condition variable at subject.c", "borrowed ledger from"}},
    {"semaphore", "record --stall-after 10ms subject semaphore; inherit report\n",
     .present = {"used as a semaphore", "that did not hold it"}},
    {"running",
     "eventually grep -q stall inherit-trace.jsonl | record --stall-after 10ms subject running\n"
     "inherit report --error-exitcode 9\n",
     .present = {"Stall: a long wait", "was running", "had waited"}},
    {"mistakes", "record subject mistakes; inherit report\n",
     .present = {"that nobody held", "process-shared mutex", "Out-of-order unlock",
                 "unlocked ledger at subject.c"}},
    {"a long cycle",
     "record subject ring 600; inherit report\n"
     "same \"$(query '.findings[0].threads | length')\" 600\n"
     "inherit report -f html | grep -c 'more threads and locks'\n",
     .present = {"593 more threads did the same"}},
    {"every documented value has words",
     "values() { sed -n \"/^$1/p\" $SOURCES/../../docs/trace.md | cut -d'|' -f3 | grep -o "
     "'`[a-z_]*`' | tr -d '`'; }\n"
     "for reason in $(values '| `reason`'); do edited stall \".id = \\\"$reason\\\" | .reason = "
     ".id\"; done >a\n"
     "same \"$(query '[.findings[] | any(.explanation[]; .label == \"Fix\")] | [length > 10, all]' "
     "a)\" '[true,true]'\n"
     "for state in $(values '| `state`'); do edited stall \".id = \\\"$state\\\" | .chain[0].state "
     "= .id\"; done >b\n"
     "same \"$(query '.findings | length > 11' b)\" true\n"
     "edited deadlock '.lendable = false | .trigger = \"rescue_after\"' >>b\n"
     "echo '{\"version\":1,\"event\":\"limit\",\"what\":\"trace_size\",\"bytes\":65536}' >>b\n"
     "inherit report b\n",
     .present = {"no mutex to lend", "Not proved", "64.0 KiB"}, .absent = {"in the state"}},
    {.name = NULL},
};

const Case symbol_cases[] = {
    {"inlining",
     "record subject cycle; inherit report --full-stacks | tee out\n"
     "mentions out \"$(line_of subject.c 'TELLER WANTS') (inlined)\"\n"
     "mentions out \"$(line_of subject.c 'TELLER CALLS')\"\n",
     .present = {"#0 post_entry", "#1 teller"}},
    {"optimised C++",
     "record subject-cpp-2; inherit report | tee out\n"
     "mentions out \"held shop::front.guard, taken at $(line_of subject.cpp HOLDS) in "
     "shop::Till::pay(shop::Till&)\"\n"
     "mentions out \"wanted shop::back.guard at $(line_of subject.cpp WANTS)\"\n"
     "inherit report --full-stacks >out; mentions out 'std::mutex::lock()'\n",
     .present = {NULL}, .absent = {"gthr", "std_mutex.h", "_ZN"}},
    {"unoptimised C++",
     "record subject-cpp-0; inherit report | tee out\n"
     "mentions out \"taken probably at $(line_of subject.cpp HOLDS)\"\n"
     "mentions out \"wanted shop::back.guard at $(line_of subject.cpp WANTS)\"\n",
     .present = {"standard library wrapper"}, .absent = {"gthr", "std_mutex.h"}},
    {"dlopen",
     "cp $BUILT/libplugin.so .; record subject plugin ./libplugin.so\n"
     "mv inherit-trace.jsonl ..; cd ..; inherit report --full-stacks\n"
     "[[ $(query '.findings[0].threads[0].stack[0].module') -ef work/libplugin.so ]]\n",
     .present = {"held ledger, taken at subject.c"}},
    {"stripped", "strip -o bare $BUILT/subject; record ./bare cycle; inherit report\n",
     .present = {"taken at bare+0x", "held mutex bare+0x", "has no line information"},
     .absent = {"subject.c"}},
    {"debug link",
     "objcopy --only-keep-debug $BUILT/subject bare.debug\n"
     "objcopy --strip-all --add-gnu-debuglink=bare.debug $BUILT/subject bare\n"
     "record ./bare cycle; inherit report\n",
     .present = {"held ledger, taken at subject.c"}},
    {"debug file by build id",
     "strip -o bare $BUILT/subject; record ./bare cycle\n"
     "id=$(query '.findings[0].lock.build_id'); mkdir -p debug/.build-id/${id:0:2}\n"
     "objcopy --only-keep-debug $BUILT/subject debug/.build-id/${id:0:2}/${id:2}.debug\n"
     "inherit report --debug-dir debug >with; rm bare; inherit report --debug-dir debug >without\n"
     "cmp with without; cat with\n",
     .present = {"held bank.accounts[2].lock, taken at subject.c"}},
    {"rebuilt",
     "cp $BUILT/subject .; record ./subject cycle; cp $BUILT/subject-cpp-2 subject\n"
     "inherit report\n"
     "inherit report --debug-dir $BUILT >out; mentions out 'held ledger, taken at subject.c'\n",
     .present = {"has been rebuilt", "taken at subject+0x"}, .absent = {"subject.c", "shop"}},
    {"no build id",
     "objcopy -R .note.gnu.build-id $BUILT/subject plain; record ./plain cycle\n"
     "inherit report >out; mentions out 'taken at subject.c'\n"
     "touch -d tomorrow plain; inherit report\n",
     .present = {"may have been rebuilt"}, .absent = {"subject.c"}},
    {"source newer than the binary",
     "cp $BUILT/subject .; touch -d 2001-01-01 subject; record ./subject cycle; inherit report\n",
     .present = {"taken at subject.c"}, .absent = {"AUDITOR"}},
    {"a module that is a FIFO",
     "mkfifo pipe; edited loan \"(.. | objects | select(.module).module) = \\\"$PWD/pipe\\\"\" | "
     "inherit report -\n",
     .present = {"taken at pipe+0x"}},
    {"debuginfod only when asked",
     "strip -o bare $BUILT/subject; record ./bare cycle\n"
     "id=$(query '.findings[0].lock.build_id'); mkdir -p server/buildid/$id\n"
     "cp $BUILT/subject server/buildid/$id/debuginfo\n"
     "export DEBUGINFOD_URLS=file://$PWD/server DEBUGINFOD_CACHE_PATH=$PWD/cache\n"
     "inherit report; inherit run ./bare cycle; [[ ! -e cache ]]\n"
     "same \"$(inherit run printenv DEBUGINFOD_URLS)\" $DEBUGINFOD_URLS\n"
     "if PATH=$PATH:/sbin ldconfig -p | grep libdebuginfod.so.1; then\n"
     "inherit report --debuginfod >out; mentions out 'taken at subject.c'\n"
     "fi\n",
     .present = {NULL}, .absent = {"subject.c"}},
    {.name = NULL},
};
