# shellcheck shell=bash disable=SC2034,SC2153
# What each file of cases loads first. run-cases sets SOURCES (this directory), BUILD and SCRATCH.
#
# Any command that fails, fails the case. That holds inside $(...) and <(...) too, where the shell
# would drop the status, because the failure is noted in a file. A bare `exit` there is not seen.
set -eEu -o pipefail
shopt -s inherit_errexit
trap 'echo "${BASH_SOURCE[0]:-}:$LINENO: status $? from: $BASH_COMMAND" >>"$SCRATCH/case/failed"' ERR
unset "${!INHERIT_@}" NO_COLOR DEBUGINFOD_URLS
export COLUMNS=0 # phrases are not broken across lines
ulimit -Sc 0
BUILT=$BUILD/tests/command COMMAND_DIR=$BUILD/apps/inherit LIBRARY=$BUILD/shim/libinherit.so
PATH=$COMMAND_DIR:$BUILT:$PATH
fixture=$SOURCES/version-1.jsonl
orders=$BUILD/tests/preload/programs/orders contended=$BUILD/tests/preload/programs/contended
export TMPDIR=$SCRATCH/case/tmp
cd "$SCRATCH/case/work"

# skip REASON: ends the case, which is reported as skipped.
skip() {
    echo "$1" >"$SCRATCH/case/skipped"
    exit 0
}

# shows TEXT...: each is in what the case has printed so far, on standard output or error.
shows() {
    local text
    for text; do
        grep -qaF -- "$text" "$SCRATCH/case/output" || { echo "no '$text' above" >&2 && return 1; }
    done
}

# The names of the directories that we happen to run in do not count.
never_shows() {
    local text output directory
    output=$(tr -d '\0' <"$SCRATCH/case/output")
    for directory in "$BUILD" "${SOURCES%/tests/command}" "$SCRATCH"; do
        output=${output//"$directory"/}
    done
    for text; do
        [[ $output != *"$text"* ]] || { echo "'$text' above" >&2 && return 1; }
    done
}

# compile SOURCE [FLAG]...: builds subjects/SOURCE, which is C or C++, as ./NAME. The flags follow
# -g -O1 -pthread. A file's cases share one build for each set of flags.
compile() {
    local compiler=${CC:-cc} built
    [[ $1 == *.c ]] || compiler=${CXX:-c++}
    built=$SCRATCH/subject-$(cksum <<<"$*" | cut -d' ' -f1)
    [[ -e $built ]] || $compiler -g -O1 -pthread -D_GNU_SOURCE -Wl,--build-id \
        "$SOURCES/subjects/$1" "${@:2}" -o "$built" || return
    cp "$built" "$(basename "${1%.*}")"
}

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
    echo "${1##*/}:$(grep -n -m1 -- "$2" "$SOURCES/subjects/$1" | cut -d: -f1)"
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
