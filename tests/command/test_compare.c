/* inherit compare. */
#include "harness.h"

const Case compare_cases[] = {
    {"a deadlock",
     "inherit compare --runs 1 --timeout 2s -- subject cycle | tr -s ' ' | tee out\n"
     "grep -E '^inherit ok .* 4 1 loan$' out\n",
     .present = {"native hung -", "tunnel hung -", "stub ok", "run 1/1", "No native run finished"}},
    {"json",
     "inherit compare --runs 2 --json subject harmless >out\n"
     "same \"$(jq -c '[.modes[] | [.mode, .outcome, .lock_calls]]' out)\" "
     "'[[\"native\",\"ok\",null],[\"tunnel\",\"ok\",100],[\"inherit\",\"ok\",100],[\"stub\",\"ok\","
     "100]]'\n"
     "jq -e 'all(.modes[]; .median_seconds > 0 and .peak_bytes > 0 and (.runs | length) == 2)' "
     "out\n"
     "same \"$(ls -A $TMPDIR)\" ''\n",
     .present = {NULL}},
    {"outcomes",
     "echo 'case $INHERIT_MODE${LD_PRELOAD:+!} in tunnel!) exit 3;; inherit!) echo odd;; stub!) "
     "kill -SEGV $$;; esac; cat' >job\n"
     "inherit compare --runs 1 --input job sh job | tr -s ' '\n",
     .present = {"native ok", "tunnel exit code 3", "inherit output differs",
                 "stub crashed (SIGSEGV)"}},
    {"output that always varies", "inherit compare --runs 2 sh -c 'echo $$'\n",
     .present = {"varies between native runs"}, .absent = {"differs"}},
    {"interleaved",
     "inherit compare --runs 2 sh -c 'echo ${LD_PRELOAD:+$INHERIT_MODE}-$INHERIT_TRACE_LEVEL "
     ">>log'\n"
     "same \"$(sed 's/-findings/./' log | xargs)\" '. tunnel. inherit. stub. tunnel. inherit. "
     "stub. . tunnel-counts inherit-counts stub-counts'\n",
     .present = {NULL}},
    {"no process is left",
     "inherit compare --runs 1 sh -c 'setsid sleep 100 & echo $! >>pids'\n"
     "for pid in $(<pids); do in_state Z $pid; done\n"
     "for signal in TERM KILL; do rm pids\n"
     "inherit compare --timeout never sh -c 'setsid sleep 100 & echo $! $$ >pids; wait' &\n"
     "eventually test -s pids; kill -$signal $!\n"
     "for pid in $(<pids); do eventually in_state Z $pid; done\n"
     "done\n",
     .present = {NULL}},
    {"bad arguments",
     "exits 2 inherit compare --runs 0 true; exits 2 inherit compare --timeout 0 true\n"
     "exits 2 inherit compare subject-static\n",
     .present = {"--runs takes", "--timeout must", "statically linked"}},
    {.name = NULL},
};
