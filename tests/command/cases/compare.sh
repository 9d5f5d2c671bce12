# shellcheck shell=bash disable=SC2016
# inherit compare.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_a_deadlock() {
    inherit compare --runs 1 --timeout 2s -- subject cycle | tr -s ' ' | tee out
    grep -E '^inherit ok .* 4 1 loan$' out
    shows 'native hung -' 'tunnel hung -' 'stub ok' 'run 1/1' 'No native run finished'
}

test_json() {
    inherit compare --runs 2 --json subject harmless >out
    same "$(jq -c '[.modes[] | [.mode, .outcome, .lock_calls]]' out)" \
        '[["native","ok",null],["tunnel","ok",100],["inherit","ok",100],["stub","ok",100]]'
    jq -e 'all(.modes[]; .median_seconds > 0 and .peak_bytes > 0 and (.runs | length) == 2)' out
    same "$(ls -A "$TMPDIR")" ''
}

test_outcomes() {
    echo 'case $INHERIT_MODE${LD_PRELOAD:+!} in tunnel!) exit 3;; inherit!) echo odd;; stub!) kill -SEGV $$;; esac; cat' >job
    inherit compare --runs 1 --input job sh job | tr -s ' '
    shows 'native ok' 'tunnel exit code 3' 'inherit output differs' 'stub crashed (SIGSEGV)'
}

test_output_that_always_varies() {
    inherit compare --runs 2 sh -c 'echo $$'
    shows 'varies between native runs'
    never_shows 'differs'
}

test_interleaved() {
    inherit compare --runs 2 sh -c 'echo ${LD_PRELOAD:+$INHERIT_MODE}-$INHERIT_TRACE_LEVEL >>log'
    same "$(sed 's/-findings/./' log | xargs)" \
        '. tunnel. inherit. stub. tunnel. inherit. stub. . tunnel-counts inherit-counts stub-counts'
}

test_no_process_is_left() {
    inherit compare --runs 1 sh -c 'setsid sleep 100 & echo $! >>pids'
    for pid in $(<pids); do in_state Z "$pid"; done
    for signal in TERM KILL; do
        rm pids
        inherit compare --timeout never sh -c 'setsid sleep 100 & echo $! $$ >pids; wait' &
        eventually test -s pids
        kill -$signal $!
        for pid in $(<pids); do eventually in_state Z "$pid"; done
    done
}

test_bad_arguments() {
    exits 2 inherit compare --runs 0 true
    exits 2 inherit compare --timeout 0 true
    exits 2 inherit compare subject-static
    shows '--runs takes' '--timeout must' 'statically linked'
}
