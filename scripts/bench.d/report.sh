# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# From a suite's runs to its tables and verdicts, and from those to the performance page.

declare -A figures

load_summary() {
    local columns fields i
    checked "$programs/bench-summarize" "$baseline" <"$runs" >"$summary"
    figures=()
    {
        IFS=, read -ra columns
        while IFS=, read -ra fields; do
            for ((i = 3; i < ${#fields[@]}; i++)); do
                figures["${fields[0]} ${fields[1]} ${fields[2]} ${columns[i]}"]=${fields[i]}
            done
        done
    } <"$summary"
}

# figure CASE LOCK METRIC [COLUMN]: a number from the summary (the median), or nothing.
figure() {
    echo "${figures["$1 $2 $3 ${4:-median}"]-}"
}

# measured CASE LOCK METRIC
measured() {
    [[ -v figures["$1 $2 $3 median"] ]]
}

holds() {
    awk "BEGIN { exit !($1) }"
}

# calculate FORMAT EXPRESSION
calculate() {
    awk "BEGIN { printf \"$1\", ($2) }"
}

# duration CASE LOCK METRIC [COLUMN]: a figure in nanoseconds, to three digits with a fitting unit.
duration() {
    awk -v value="$(figure "$@")" 'BEGIN {
        if (value == "") { printf "–"; exit }
        split("ns µs ms s", units, " ")
        for (i = 1; i < 4 && value + 0 >= 999.5; i++) value /= 1000
        printf "%.3g %s", value, units[i]
    }'
}

# ratio CASE LOCK METRIC [COLUMN]: the median of the rounds' ratios to the baseline.
ratio() {
    awk -v value="$(figure "$1" "$2" "$3" "${4:-ratio}")" 'BEGIN {
        if (value == "") printf "–"
        else printf (value < 0.1 ? "%.2g" : value < 100 ? "%.2f" : "%.0f"), value
    }'
}

# duration_and_ratio CASE LOCK METRIC
duration_and_ratio() {
    duration "$@"
    [[ $2 == "$baseline" ]] || ! measured "$@" || echo " ($(ratio "$@"))"
}

# two_durations CASE LOCK METRIC/METRIC
two_durations() {
    echo "$(duration "$1" "$2" "${3%/*}") / $(duration "$1" "$2" "${3#*/}")"
}

row() {
    printf '| %s ' "$@"
    echo '|'
}

heading() {
    local rules=("${@/*/---}")
    echo
    row "$@"
    row "${rules[@]}"
}

# matrix TITLE FORMATTER METRIC CASE...: a row for each case, and a column for each of $columns.
matrix() {
    local title=$1 formatter=$2 metric=$3 case lock cells
    (($# > 3)) || return 0
    heading "$title" "${columns[@]}"
    for case in "${@:4}"; do
        cells=()
        for lock in "${columns[@]}"; do cells+=("$("$formatter" "$case" "$lock" "$metric")"); done
        row "$case" "${cells[@]}"
    done
}

# cases_like PATTERN
cases_like() {
    local case
    # shellcheck disable=SC2053 # it is a pattern
    for case in "${cases[@]}"; do [[ $case != $1 ]] || echo "$case"; done
}

# ratio_and_interval CASE METRIC: of the preload.
ratio_and_interval() {
    echo "$(ratio "$1" preload "$2") ($(ratio "$1" preload "$2" ratio_low) to" \
        "$(ratio "$1" preload "$2" ratio_high))"
}

# require fact|speed CONDITION TEXT: a verdict on an awk condition. A quick run is too noisy to judge
# speed by.
require() {
    if [[ $1 == speed && $quick == 1 ]]; then
        verdicts+=("- not judged: $3")
    elif holds "$2"; then
        verdicts+=("- PASS: $3")
    else
        verdicts+=("- **FAIL**: $3")
        ((++failures))
    fi
}

# The page's claims are its rows "| `CASE` | ... | RATIO | AT MOST |". Other rows end in words.
declare -A claimed_ratios

# check_claim CASE METRIC: fails if the preload's whole interval lies above the page's limit.
check_claim() {
    local limit
    limit=$(sed -En "s/^\| \`$1\` \|.*\| ([0-9.]+) \|\$/\1/p" "$page")
    [[ -n $limit ]] && measured "$1" preload "$2" || return 0
    claimed_ratios[$1]=$(ratio "$1" preload "$2")
    require speed "$(figure "$1" preload "$2" ratio_low) <= $limit" "$1 is at most $limit times glibc"
}

report_suite() {
    local summary=$out/$suite-summary.csv verdicts=() plots=() plot
    [[ -f $runs && -f $out/$suite.about ]] || die "there are no runs of $suite in $out"
    load_summary
    {
        cat "$out/$suite.about"
        "${suite}_report"
        ((${#verdicts[@]} == 0)) || printf '%s\n' '' "${verdicts[@]}"
        for plot in "${plots[@]}"; do printf '\n![%s](plots/%s.png)\n' "${plot//-/: }" "$plot"; done
    } >"$out/$suite.md"
    printf '\n## %s\n\n' "$suite"
    grep -v '^!\[' "$out/$suite.md" | cat -s
}

# Puts the measured ratios into the page's rows.
publish_suite() {
    local case
    ! grep -qe --quick "$out/$suite.about" || die "the last run of $suite was too quick to publish"
    for case in "${!claimed_ratios[@]}"; do
        sed -Ei "/^\| \`$case\` \|/s/[^|]*(\| [0-9.]+ \|)\$/ ${claimed_ratios[$case]} \1/" "$page"
    done
}
