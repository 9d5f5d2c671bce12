/* inherit run. */
#include "harness.h"

const Case run_cases[] = {
    {"survives and explains", "same \"$(inherit run -- subject cycle)\" finished\n",
     .present = {"Deadlock, survived by a loan", "1 loan. For the whole report"}},
    {"a clean run leaves nothing",
     "same \"$(echo in | inherit run --error-exitcode 9 cat 2>&1)\" in\n"
     "same \"$(ls -A . $TMPDIR | wc -w)\" 2\n",
     .present = {NULL}},
    {"exit status",
     "exits 7 inherit run sh -c 'exit 7'\n"
     "exits 9 inherit run --error-exitcode 9 sh -c 'cd /; subject cycle'\n"
     "exits 9 inherit run --error-exitcode=9 --on-deadlock abort subject cycle\n"
     "exits 134 inherit run --on-deadlock abort subject cycle\n"
     "inherit run --error-exitcode 9 subject mistakes\n"
     "exits 127 inherit run no-such-program; exits 126 inherit run /\n",
     .present = {"the process was aborted", "not found in PATH"}},
    {"bad arguments",
     "exits 125 inherit run --mode fast true; exits 125 inherit run --stall-after soon true\n"
     "exits 125 inherit run --error-exitcode 256 true; exits 125 inherit run --wat true\n"
     "exits 125 inherit run --trace no/where true; exits 125 inherit run; exits 2 inherit frob\n",
     .present = {"inherit|tunnel|stub", "a duration such as", "from 1 to 255", "no option --wat",
                 "cannot write the trace no/where", "name a program", "not a command"}},
    {"flags set variables",
     "INHERIT_FAIRNESS=eventual inherit run --fairness fifo --profile --rescue-after=1s env\n",
     .present = {"INHERIT_FAIRNESS=fifo", "INHERIT_PROFILE=1", "INHERIT_RESCUE_AFTER=1s"}},
    {"reports while hung",
     "inherit run --on-deadlock hang subject cycle 2>out &\n"
     "eventually grep -q 'Fix:' out; kill $!; exits 143 wait $!; cat out\n",
     .present = {"stay blocked", "wanted ledger at subject.c"}},
    {"signals",
     "inherit run bash -c 'trap \"exit 42\" USR1; echo $$ >pid; while :; do sleep 0.01; done' &\n"
     "eventually test -s pid; kill -USR1 $!; exits 42 wait $!; rm pid\n"
     "inherit run sh -c 'echo $$ >pid; exec sleep 100' &\n"
     "eventually test -s pid; kill -KILL $!; eventually in_state Z $(<pid)\n"
     "trap '' HUP; same \"$(inherit run grep ^Sig[IB] /proc/self/status)\" \"$(grep ^Sig[IB] "
     "/proc/self/status)\"\n",
     .present = {NULL}},
    {"job control",
     "set -m; inherit run sh -c 'echo $$ >pid; exec sleep 100' & set +m\n"
     "eventually test -s pid; kill -TSTP $!; eventually in_state T $!; in_state T $(<pid)\n"
     "kill -CONT $!; eventually in_state S $(<pid); kill $!; eventually in_state Z $(<pid)\n",
     .present = {NULL}},
    {"terminal",
     "echo 'trap \"echo interrupted; exit 5\" INT; [ -t 0 -a -t 1 ] && : >ready; while :; do sleep "
     "0.01; done' >job\n"
     "{ eventually test -e ready; printf '\\003'; } | exits 5 on_terminal 'exec inherit run bash "
     "job'\n",
     .present = {"interrupted"}},
    {"LD_PRELOAD is kept",
     "same \"$(LD_PRELOAD=libm.so.6 inherit run inherit run printenv LD_PRELOAD)\" "
     "\"libm.so.6:$(realpath $LIBRARY)\"\n",
     .present = {NULL}},
    {"awkward library path",
     "mkdir 'a b:c'; cp $LIBRARY 'a b:c'\n"
     "exits 9 inherit run --library 'a b:c/libinherit.so' --error-exitcode 9 subject cycle\n"
     "same \"$(ls -A $TMPDIR)\" ''\n",
     .present = {NULL}},
    {"older events are not ours",
     "for trace in old 'old [%p]'; do\n"
     "exits 9 inherit run --trace \"$trace\" --error-exitcode 9 subject cycle\n"
     "same \"$(inherit run --trace \"$trace\" --error-exitcode 9 subject harmless 2>&1)\" "
     "finished\n"
     "done; same \"$(query .summary.totals.loan old*)\" 2\n",
     .present = {NULL}},
    {"a full trace cannot hide a deadlock",
     "truncate -s 64K full\n"
     "exits 125 inherit run --trace full --trace-limit 64K --error-exitcode 9 subject cycle\n",
     .present = {"full is full"}},
    {"parallel runs keep apart",
     "inherit run --error-exitcode 9 sh -c ': >started; until [ -e stop ]; do sleep 0.01; done' &\n"
     "eventually test -e started; exits 9 inherit run --error-exitcode 9 subject cycle\n"
     ": >stop; wait $!; same \"$(query .summary.totals.loan inherit-trace-*.jsonl)\" 1\n",
     .present = {"inherit report inherit-trace-"}},
    {"the default trace is no symbolic link",
     "echo precious >victim; ln -s victim inherit-trace.jsonl\n"
     "exits 9 inherit run --error-exitcode 9 subject cycle; same \"$(<victim)\" precious\n",
     .present = {NULL}},
    {"trace off or on stderr",
     "for trace in off /dev/null; do exits 9 inherit run --trace $trace --error-exitcode 9 subject "
     "cycle; done\n"
     "same \"$(ls -A)\" ''\n"
     "inherit run --trace stderr subject cycle 2>out; same \"$(query .summary.totals.loan out)\" "
     "1\n",
     .present = {"Deadlock"}},
    {"no preload for a static program",
     "inherit run subject-static harmless\n"
     "printf '#!/usr/bin/env subject-static\\n' >job; chmod +x job\n"
     "exits 125 inherit run --error-exitcode 9 ./job\n",
     .present = {"is statically linked", "finished", "the interpreter of ./job"}},
    {"no preload for a foreign program",
     "sed '0,/ld-linux/s//ld-musl-/' $BUILT/subject >musl\n"
     "cp $BUILT/subject alien; printf '\\xf3\\0' | dd of=alien bs=1 seek=18 conv=notrunc "
     "status=none\n"
     "chmod +x musl; for name in musl alien; do exits 125 inherit run --error-exitcode 9 ./$name; "
     "done\n",
     .present = {"uses musl", "another architecture (64-bit RISC-V"}},
    {"no preload for a setuid program",
     "cp $BUILT/subject mine; chmod u+s mine; inherit run ./mine harmless 2>out\n"
     "findmnt -no OPTIONS -T . | grep nosuid && exit\n"
     "mentions out 'is setuid'\n"
     "((EUID == 0)) || exit 0\n"
     "chown 65534 mine; chmod u+s mine; exits 125 inherit run --error-exitcode 9 ./mine 2>out\n"
     "mentions out 'cannot take hold: ./mine is setuid'\n",
     .present = {NULL}},
    {.name = NULL},
};
