# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# The Tyche grid. A case is MOST_LOCKS:MOST_THREADS.

tyche_lock_counts=(5 10 15 25 50)

tyche_setup() {
    local count
    cases=()
    for count in "${tyche_lock_counts[@]}"; do cases+=("$count":{10..100..10}); done
    locks=(tm core)
    baseline=tm
    rounds=$(full_or_quick 1000 20)
}

tyche_run() {
    local case
    environment_for core
    for case in "${cases[@]}"; do
        announce "$case"
        # Each cell has a range of seeds to itself.
        checked timeout --foreground $((60 + rounds / 10)) "${environment[@]}" \
            "$programs/bench-tyche" $(((${case%:*} * 101 + ${case#*:}) * 10000)) \
            "${case%:*}" "${case#*:}" "$rounds" >>"$runs"
    done
}

# tyche_boxes METRIC LABEL
tyche_boxes() {
    local count lock boxes
    echo "set boxwidth 3.2; set style fill solid 0.35; set xtics 10; set xrange [3:107]"
    echo "set yrange [0:*]; set xlabel 'most threads'; set ylabel '$2, µs'"
    for count in "${tyche_lock_counts[@]}"; do
        boxes=()
        for lock in tm core; do
            local x="(\$1 + ${#boxes[@]} * 2 - 2)" colour=${line_styles[$lock]%% *}
            printf '$%s << END\n%s\nEND\n' "$lock" "$(points "$count" "$lock" "$1")"
            boxes+=("\$$lock using $x:(\$3/1e3):(\$2/1e3):(\$6/1e3):(\$5/1e3) \
                with candlesticks whiskerbars lc rgb $colour"
                "\$$lock using $x:(\$4/1e3):(\$4/1e3):(\$4/1e3):(\$4/1e3) \
                with candlesticks lc 'black' lw 2")
        done
        (IFS=, && echo "set title 'up to $count locks'; plot ${boxes[*]}")
    done
}

tyche_run_panels() {
    tyche_boxes ns 'whole run'
}

# tyche_count CONDITION METRIC: the cells of which an awk condition on core's summary row holds.
tyche_count() {
    awk -F, -v metric="$2" "\$2 == \"core\" && \$3 == metric && ($1) { n++ } END { print n + 0 }" \
        "$summary"
}

tyche_cell() {
    measured "$1" core ns || return 0
    echo "$(calculate %.2f "$(figure "$1" core ns) / $(figure "$1" tm ns)") ($(ratio "$1" core ns))"
}

tyche_report() {
    local case count threads cells metric loans=0
    local -A names=([ns]='Whole run' [walk_ns]='Walks alone')
    heading 'Locks, threads' {10..100..10}
    for count in "${tyche_lock_counts[@]}"; do
        cells=()
        for threads in {10..100..10}; do cells+=("$(tyche_cell "$count:$threads")"); done
        row "$count" "${cells[@]}"
    done
    for case in "${cases[@]}"; do
        measured "$case" core ns || continue
        loans=$((loans + $(figure "$case" core loans sum)))
    done
    heading "Cells of ${#cases[@]}, at p < 0.05" 'Ahead, sign test' 'Behind, sign test' \
        'Different, t-test' 'Lowest paired ratio' 'Highest'
    for metric in ns walk_ns; do
        mapfile -t cells < <(awk -F, -v metric="$metric" \
            '$2 == "core" && $3 == metric { printf "%.2f\n", $11 }' "$summary" | sort -n)
        # shellcheck disable=SC2016 # awk's fields: 11 is the ratio, 14 and 15 the p-values
        row "${names[$metric]}" "$(tyche_count '$15 < 0.05 && $11 < 1' "$metric")" \
            "$(tyche_count '$15 < 0.05 && $11 > 1' "$metric")" \
            "$(tyche_count '$14 != "" && $14 < 0.05' "$metric")" "${cells[0]}" "${cells[-1]}"
    done
    printf '\n%s\n' "The counters added up in every run. Loans made: $loans."
    draw tyche 3 2 tyche_run_panels
}
