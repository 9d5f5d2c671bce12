# shellcheck shell=bash disable=SC2016
# The runner of these cases: each way of going wrong is reported as what it is.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

# verdict STATUS BODY [SECONDS]: runs a file with one case.
verdict() {
    printf '%s\n' "# timeout: ${3:-60}" 'source "$SOURCES/prelude.sh"' "test_it() { $2; }" >one.sh
    exits "$1" "$SOURCES/run-cases" ./one.sh
}

test_failures_fail() {
    verdict 1 'false; true'
    verdict 1 'same "$(echo a; false)" a'
    verdict 1 'same "$(sh -c "echo a; exit 3")" a'
    verdict 1 'cat <(false)'
    verdict 1 'echo a; shows a b'
    verdict 1 'echo a; never_shows b a'
    verdict 1 'sleep 100' 1
    shows 'not ok 1 - it'
}

test_a_skip_is_no_pass() {
    verdict 0 'skip "no such thing"; false'
    shows 'ok 1 - it # SKIP no such thing'
}

test_a_subject_is_compiled() {
    compile subject.c -O2
    same "$(./subject harmless)" finished
}
