# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Common ways of using pthread locks. A case is PATTERN:THREADS.

idioms_setup() {
    cases=({recursive,errorcheck,shared,scoped,refused,lifetime}:1 {reading,coupling}:{1,4}
        {adaptive,robust,priority,slow,blocking,mostly-reading}:8 {semaphore,polling}:2
        phases:{2,8,64} trickle:4 churn:1)
    locks=(glibc preload)
    baseline=glibc
    rounds=$(full_or_quick 9 1)
}

idioms_once() {
    run_program idioms "$2" "${1%:*}" "${1#*:}" "${INHERIT_BENCH_WORK:-100}" "$(full_or_quick 100 20)"
}

idioms_run() {
    local case
    for case in "${cases[@]}"; do interleave idioms_once "$case" "$rounds" "${locks[@]}"; done
}

idioms_report() {
    local case
    heading Pattern glibc 'Time (95% interval)' 'CPU time'
    for case in "${cases[@]}"; do
        row "$case" "$(duration "$case" glibc ns_per_op)" "$(ratio_and_interval "$case" ns_per_op)" \
            "$(ratio "$case" preload cpu_ns_per_op)"
        check_claim "$case" ns_per_op
    done
}
