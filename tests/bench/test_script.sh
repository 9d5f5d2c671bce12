#!/bin/bash
# scripts/bench rejects bad arguments before it builds anything, and its verdicts can fail.
set -euo pipefail
scripts=$(dirname "$(realpath "$0")")/../../scripts

# expect TEXT COMMAND...: the command's output, followed by its status, contains the text.
expect() {
    local output
    output=$("${@:2}" 2>&1 && echo "status 0" || echo "status $?")
    [[ $output == *"$1"* ]] || { echo "${*:2}: expected '$1' in: $output" && exit 1; }
}

bench() {
    "$scripts/bench" --list "$@"
}

expect $'cases: hot:8 cond:2 cond:8\n  locks: glibc preload;' bench contention --cases hot:8,cond --locks preload
expect 'cases: own:1 fresh:1 hot:2 hot:8' bench contention --cases reference
expect "unknown suite 'mikro'" bench mikro
expect $'see --help\nstatus 2' bench --fast
expect "no case 'hot:3'" bench contention --cases hot:3
expect "no lock 'tas'" bench micro --locks tas
expect 'exactly one suite' bench --locks core
expect "not '0'" bench --rounds 0
expect 'needs a value' bench --out

# judge QUICK KIND CONDITION
# shellcheck disable=SC2034 # `require` reads quick
judge() (
    # shellcheck source=/dev/null
    source "$scripts/bench.d/report.sh"
    quick=$1 failures=0 verdicts=()
    require "$2" "$3" claim
    echo "${verdicts[*]} $failures"
)

expect 'PASS: claim 0' judge 0 speed '0.99 <= 1.0'
expect 'FAIL**: claim 1' judge 0 speed '1.01 <= 1.0'
expect 'not judged: claim 0' judge 1 speed '1.01 <= 1.0'
expect 'FAIL**: claim 1' judge 1 fact '1 == 0'
expect 'FAIL**: claim 1' judge 0 speed ' <= 1.0' # a figure that is missing

# judge_claim LOW [PAGE]: a case whose interval starts at LOW, against the page's own row for it.
# shellcheck disable=SC2034 # `check_claim` reads these
judge_claim() (
    # shellcheck source=/dev/null
    source "$scripts/bench.d/report.sh"
    declare -gA figures
    quick=0 failures=0 verdicts=() page=${2-$scripts/../docs/performance.md}
    for column in median ratio ratio_low; do figures["own:1 preload ns $column"]=$1; done
    check_claim own:1 ns
    echo "${verdicts[*]} $failures"
)

expect 'PASS: own:1' judge_claim 0.5
expect 'FAIL**: own:1' judge_claim 2
# shellcheck disable=SC2016 # the backquotes are Markdown's
expect 'PASS: own:1 is at most 3 times' judge_claim 2 \
    <(printf '| `own:1` | %s |\n' 'Work | 1 | 3' '1.4 | A loss, and why')

# The statistics, if they are built. Ratios are 0.1 to 0.9: all 9 below 1 has p = 2/512, and the
# second and eighth span the median.
summarize=${1-}
[[ -n $summarize ]] || exit 0
runs=$(
    echo case,lock,round,metric,value
    for i in {1..9}; do printf 'c,base,%d,ns,10\nc,ours,%d,ns,%d\n' "$i" "$i" "$i"; done
)
expect 'c,ours,ns,9,45,1.16,3,5,7,8.84,0.5,0.2,0.8,0.00058' "$summarize" base <<<"$runs"
expect ',0.00390625' "$summarize" base <<<"$runs"
expect 'line 20 is not' "$summarize" base <<<"$runs"$'\nc,ours,10,ns,fast'
expect 'line 20 repeats' "$summarize" base <<<"$runs"$'\nc,ours,9,ns,1'
