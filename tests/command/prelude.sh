# shellcheck shell=bash disable=SC2034
# Loaded before each case. Meson sets SOURCES and BUILT (this directory in both trees), COMMAND_DIR
# and LIBRARY.
set -eEu -o pipefail
trap 'echo "failed with $?: $BASH_COMMAND" >&2' ERR
unset "${!INHERIT_@}" NO_COLOR COLUMNS DEBUGINFOD_URLS
ulimit -c 0
PATH=$COMMAND_DIR:$BUILT:$PATH
fixture=$SOURCES/version-1.jsonl
orders=$BUILT/../preload/programs/orders contended=$BUILT/../preload/programs/contended
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/tmp" "$scratch/work"
export TMPDIR=$scratch/tmp
cd "$scratch/work"

# exits STATUS COMMAND...
exits() {
    local wanted=$1 status=0
    shift
    "$@" || status=$?
    same "$status" "$wanted"
}

same() {
    [[ $1 == "$2" ]] || { echo "got '$1', wanted '$2'" >&2 && return 1; }
}

# eventually COMMAND...: the case's timeout bounds the wait.
eventually() {
    until "$@" 2>/dev/null; do sleep 0.01; done
}

# The state letter of a process; Z if it has ended.
state_of() {
    awk '$1 == "State:" { print $2 }' "/proc/$1/status" 2>/dev/null || echo Z
}

in_state() {
    [[ $(state_of "$2") == "$1" ]]
}

# line_of FILE MARK: "FILE:LINE" for the line of a subject that has the mark.
line_of() {
    echo "$1:$(grep -n -m1 -- "$2" "$SOURCES/$1" | cut -d: -f1)"
}

# mentions FILE TEXT
mentions() {
    grep -qF -- "$2" "$1" || { cat "$1" && echo "no '$2' in $1" && return 1; } >&2
}

# record ARGUMENT...: inherit run, keeping only the trace.
record() {
    inherit run "$@" >/dev/null 2>&1
}

# query FILTER [ARGUMENT...]: jq over the JSON report.
query() {
    inherit report --format json "${@:2}" | jq -rc "$1"
}

# like_fixture FILE SKIPPED: the same findings, and that many lines skipped.
like_fixture() {
    same "$(query .findings "$1" | cksum)" "$(query .findings "$fixture" | cksum)"
    same "$(query .summary.skipped_lines "$1")" "$2"
}

# edited EVENT FILTER: the fixture's first such event, changed by jq.
edited() {
    jq -cs "first(.[] | select(.event == \"$1\")) | $2" "$fixture"
}

# on_terminal COMMAND: runs a shell command with a pseudo-terminal.
on_terminal() {
    SHELL=/bin/bash TERM=xterm script -qec "$1" /dev/null
}
