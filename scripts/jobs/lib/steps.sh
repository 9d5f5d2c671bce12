# shellcheck shell=bash
# What jobs are made of. A job is a file that adds to `packages` and defines `job`. It may define
# `prepare`, which runs once, without the library, to fill the home directory of later runs.
# Any command that fails ends the run. Steps wait without limit; the sandbox has the timeout.

packages=()
mode=native
log=/tmp/log
output=$log/output.log
trace=$log/trace.jsonl
# shellcheck disable=SC2034
data=/tmp/jobs/data
preload=/tmp/jobs/libinherit.so
pid=

# step TEXT: names what the run is doing, for the report of a failure.
step() {
    echo "$1" >$log/step
}

fail() {
    echo "$1" >$log/outcome
    exit 1
}

# launch COMMAND...: starts the application, the only process to be given the library.
# Its standard input stays open until `finish`.
launch() {
    local environment=()
    [[ $mode == native ]] ||
        environment=("LD_PRELOAD=$preload" "INHERIT_MODE=$mode" "INHERIT_TRACE=$trace")
    step "start"
    [[ -p /tmp/input ]] || mkfifo /tmp/input
    began=${EPOCHREALTIME/./}
    env --default-signal "${environment[@]}" "$@" </tmp/input >>$output 2>&1 &
    pid=$!
    exec 3>/tmp/input
}

reap() {
    local status=0
    wait "$pid" || status=$?
    pid=
    ((status <= 128 || status > 192)) || fail "crashed with SIG$(kill -l "$status")"
    ((status == 0)) || fail "exited with $status"
}

# finish: waits for the application to exit, which must be with status 0.
finish() {
    step "exit"
    exec 3>&-
    reap
    echo $(((${EPOCHREALTIME/./} - began) / 1000)) >$log/milliseconds
}

# await TEXT COMMAND...: repeats the command until it succeeds or the application dies.
await() {
    step "$1"
    shift
    until "$@"; do
        if [[ -n $pid && ! -d /proc/$pid ]]; then
            reap
            fail "exited early"
        fi
        sleep 0.1
    done
}

# check TEXT COMMAND...: the command judges the application's output.
check() {
    step "$1"
    shift
    "$@" || fail "wrong"
}

# workers PATTERN: the processes whose command line matches.
workers() {
    pgrep -f -- "$1"
}

# Succeeds once a worker has mapped libc. The loader maps a preload before that.
loaded() {
    local worker maps found=1
    for worker in $(workers "$1"); do
        grep -qsF /libc.so "/proc/$worker/maps" || continue
        # A second look, since the loader may have been at work during the first.
        maps=$(cat "/proc/$worker/maps" 2>/dev/null) || continue
        [[ $maps == */libc.so* ]] || continue
        [[ $mode == native || $maps == *"$preload"* ]] || fail "not preloaded"
        found=0
    done
    return $found
}

# preloaded PATTERN: waits for such a process, and requires the library in every one of them.
preloaded() {
    await "start" loaded "$1"
}

prepare() {
    :
}

list_packages() {
    printf '%s\n' "${packages[@]}"
}

# perform FUNCTION MODE
perform() {
    set -euo pipefail
    mode=$2
    step "set up"
    "$1"
}
