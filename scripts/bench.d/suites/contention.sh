# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Throughput, CPU time and waits under contention. A case is WORKLOAD:THREADS.

contention_setup() {
    reference_cases=(own:1 fresh:1 hot:2 hot:8 hot:64 mixed:8 nested:8 cond:2 tail:4)
    cases=(own:1 fresh:1 {hot,mixed,nested}:{1,2,4,8,16,32,64} cond:{2,8} buffer:{2,4,8,16,32,64} tail:4
        swap:1 poll:2)
    locks=("${blocking_peers[@]}" "${our_locks[@]}" "${spin_locks[@]}")
    other_locks=(std-mutex fifo)
    baseline=glibc
    rounds=$(full_or_quick 5 1)
}

contention_once() {
    local milliseconds
    milliseconds=$(full_or_quick 80 20)
    # glibc can starve a waiter for as long as the run lasts, so this length is part of the figure.
    [[ $1 != tail:* ]] || milliseconds=240
    run_program contention "$2" "${1%:*}" "${1#*:}" "$milliseconds"
}

contention_run() {
    local case lock entrants count
    for case in "${cases[@]}"; do
        entrants=()
        for lock in "${locks[@]}"; do
            [[ $case =~ ^(fresh|cond|buffer|swap|poll): ]] && is_among "$lock" "${spin_locks[@]}" ||
                entrants+=("$lock")
        done
        count=$rounds
        ! is_among "$case" "${reference_cases[@]}" || count=${chosen_rounds:-$(full_or_quick 9 1)}
        interleave contention_once "$case" "$count" "${entrants[@]}"
    done
}

main_metric() {
    if [[ $1 == tail:* ]]; then echo wait_max_ns; else echo ns_per_op; fi
}

# best_peer CASE METRIC: the blocking peer with the lowest median.
best_peer() {
    local lock
    for lock in "${blocking_peers[@]}"; do
        ! measured "$1" "$lock" "$2" || echo "$(figure "$1" "$lock" "$2") $lock"
    done | sort -g | sed -n '1s/.* //p'
}

contention_ratios() {
    local case lock metric cells
    heading 'Ratio to glibc' "${columns[@]}"
    for case in "${shown[@]}"; do
        metric=$(main_metric "$case")
        cells=("$(duration "$case" glibc "$metric")")
        for lock in "${columns[@]:1}"; do cells+=("$(ratio "$case" "$lock" "$metric")"); done
        row "$case" "${cells[@]}"
    done
}

contention_verdicts() {
    local case
    for case in "${cases[@]}"; do check_claim "$case" "$(main_metric "$case")"; done
}

# Where the preload's median is more than 5% above the best blocking peer's.
contention_losses() {
    local -A names=([ns_per_op]='Time' [cpu_ns_per_op]='CPU time' [wait_p99_ns]='99th percentile'
        [wait_max_ns]='Longest wait')
    local metric case peer times losses
    is_among preload "${locks[@]}" || return 0
    heading Measure 'Where preload is over 5% behind the best blocking peer, and by what factor'
    for metric in ns_per_op cpu_ns_per_op wait_p99_ns wait_max_ns; do
        losses=''
        for case in "${cases[@]}"; do
            measured "$case" preload "$metric" || continue
            [[ $metric != wait_* || $case != *:1 ]] || continue # one thread never waits
            peer=$(best_peer "$case" "$metric")
            times="$(figure "$case" preload "$metric") / $(figure "$case" "$peer" "$metric")"
            ! holds "$times > 1.05" || losses+=", $case ($peer, $(calculate %.2f "$times"))"
        done
        losses=${losses#, }
        row "${names[$metric]}" "${losses:-nowhere}"
    done
}

contention_panels() {
    local workload
    echo "set logscale x 2; set xrange [0.9:70]"
    for workload in "${workloads[@]}"; do
        "$cost_axis"
        line_panel "$workload: time per operation" threads '' "$workload" ns_per_op
        line_panel "$workload: CPU time per operation" threads '' "$workload" cpu_ns_per_op
        duration_axis
        line_panel "$workload: 99.9th percentile wait" threads '' "$workload" wait_p999_ns
        line_panel "$workload: longest wait" threads '' "$workload" wait_max_ns
    done
}

contention_plots() {
    local workloads=(hot mixed nested buffer) locks=("${blocking_peers[@]}" "${our_locks[@]}")
    local cost_axis=nanosecond_axis
    draw contention-blocking 4 4 contention_panels
    workloads=(hot mixed nested) locks=(glibc preload "${spin_locks[@]}") cost_axis=duration_axis
    draw contention-spinning 3 4 contention_panels
}

contention_report() {
    local shown=("${reference_cases[@]}" buffer:8 cond:8 swap:1 poll:2) columns=("${blocking_peers[@]}" "${our_locks[@]}")
    [[ -z $chosen_cases ]] || shown=("${cases[@]}")
    [[ -z $chosen_locks ]] || columns=("${locks[@]}")
    contention_ratios
    matrix 'CPU time per operation' duration cpu_ns_per_op "${shown[@]}"
    matrix 'Wait: median / 99%' two_durations wait_p50_ns/wait_p99_ns "${shown[@]}"
    matrix 'Wait: 99.9% / longest' two_durations wait_p999_ns/wait_max_ns "${shown[@]}"
    contention_losses
    contention_verdicts
    contention_plots
}
