# shellcheck shell=bash
# For jobs that serve on the loopback address.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/steps.sh"

listening() {
    [[ -n $(ss -Hlt "sport = $1") ]]
}

# serve COMMAND...: launches a server as an operator would try it, under `inherit run`. Its own log
# must go to a file, or have lines that begin with a date.
serve() {
    local command=(/tmp/jobs/inherit run --library "$preload" --mode "$mode" --trace "$trace" --)
    [[ $mode != native ]] || command=()
    mode=native launch "${command[@]}" "$@"
}

# rest: long enough for a parked thread to be reported as a stall.
rest() {
    step "idle"
    sleep 3
}

# stop_quietly LINES: ends the server, about which the command may have printed that many lines.
stop_quietly() {
    # A server that has died already is reported by `finish`.
    kill "$pid" || true
    finish
    [[ $mode != inherit || ${INHERIT_CHECK_ORDER-}${INHERIT_PROFILE-} ]] ||
        check "at most $1 lines of output" test "$(grep -cv '^[0-9]\{4\}-' "$output")" -le "$1"
}
