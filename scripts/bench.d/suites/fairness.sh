# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Exclusion and order, from an event log. A case is WORKLOAD:THREADS.

fairness_setup() {
    cases=({0,100,1000}:{2,4,8})
    locks=(glibc nsync abseil core fifo tas peterson filter lamport taubenfeld jayanti aravind)
    other_locks=(adaptive std-mutex backoff)
    baseline=glibc
    rounds=$(full_or_quick 5 1)
}

fairness_once() {
    run_program fairness "$2" "${1#*:}" "${1%:*}" "$(full_or_quick 100 20)"
}

fairness_run() {
    local case lock entrants
    for case in "${cases[@]}"; do
        entrants=()
        for lock in "${locks[@]}"; do
            [[ $lock == peterson && $case != *:2 ]] || entrants+=("$lock")
        done
        interleave fairness_once "$case" "$rounds" "${entrants[@]}"
    done
}

# total LOCK METRIC: over every case and round.
total() {
    awk -F, -v lock="$1" -v metric="$2" \
        '$2 == lock && $3 == metric { sum += $5 } END { printf "%.0f", sum }' "$summary"
}

fairness_panels() {
    local workload
    echo "set logscale x 2; set xrange [1.8:9]; set logscale y"
    for workload in 0 100 1000; do
        line_panel "workload $workload: throughput" threads 'passages per ms' "$workload" per_ms
    done
    echo "unset logscale y; set yrange [0:8.5]"
    for workload in 0 100 1000; do
        line_panel "workload $workload: contenders" threads mean "$workload" contenders
    done
}

fairness_report() {
    local lock passages overlaps=0 metric cells
    heading Lock Passages 'Exclusion violations' 'First-come-first-served violations' \
        'Least-recently-used violations'
    for lock in "${locks[@]}"; do
        passages=$(total "$lock" passages)
        ((passages)) || continue
        overlaps=$((overlaps + $(total "$lock" exclusion)))
        cells=()
        for metric in fcfs lru; do
            metric=$(total "$lock" "$metric")
            cells+=("$metric ($(calculate %.3g "100 * $metric / $passages")%)")
        done
        row "$lock" "$passages" "$(total "$lock" exclusion)" "${cells[@]}"
        case $lock in
        tas) require fact "$(total tas fcfs) > 0" "the checker flags tas for overtaking" ;;
        fifo | lamport | taubenfeld | jayanti)
            require fact "$(total "$lock" fcfs) == 0" "$lock is first come, first served"
            ;;
        esac
    done
    # A core that never reported a queued waiter would pass with nothing to check.
    if is_among fifo "${locks[@]}"; then
        require fact "$(awk -F, '$2 == "fifo" && $4 == "contenders" && $5 > 1' "$runs" | wc -l)" \
            "the log shows threads queued for fifo"
    fi
    require fact "$overlaps == 0" "no lock violates mutual exclusion"
    draw fairness 2 3 fairness_panels
}
