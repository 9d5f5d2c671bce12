# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# The thesis's four tests. A case is TEST:single or TEST:threaded.

micro_setup() {
    cases=({1,2}:{single,threaded} {3,4}:threaded)
    locks=(glibc std-mutex core preload)
    other_locks=(adaptive nsync abseil fifo)
    baseline=glibc
    rounds=$(full_or_quick 21 3)
}

micro_once() {
    run_program micro "$2" "${1%:*}" "${1#*:}" "$(full_or_quick 1000 200)"
}

micro_run() {
    local case count
    for case in "${cases[@]}"; do
        count=$rounds
        # A hang costs its whole timeout.
        [[ $case == [12]:* ]] || count=${chosen_rounds:-$(full_or_quick 5 1)}
        interleave micro_once "$case" "$count" "${locks[@]}"
    done
}

micro_outcome() {
    local finished count
    finished=$(figure "$1" "$2" finished sum) count=$(figure "$1" "$2" finished runs)
    if [[ $finished == 0 ]]; then
        echo "timed out in $count of $count"
    else
        echo "finished $finished of $count, $(duration "$1" "$2" ns)"
    fi
}

micro_panels() {
    ratio_panel 'Tests 1 and 2: time (lower is better)' ns "${timed[@]}"
}

micro_report() {
    local columns=("${locks[@]}") timed blocking case lock
    mapfile -t timed < <(cases_like '[12]:*')
    mapfile -t blocking < <(cases_like '[34]:*')
    matrix 'Test: time (ratio)' duration_and_ratio ns "${timed[@]}"
    matrix 'Test: outcome, median time' micro_outcome ns "${blocking[@]}"
    for lock in "${our_locks[@]}"; do
        for case in "${cases[@]}"; do
            if measured "$case" "$lock" finished; then
                require fact "$(figure "$case" "$lock" finished sum) == \
                    $(figure "$case" "$lock" finished runs)" "test ${case%:*} finishes on $lock"
            fi
        done
    done
    draw micro 1 1 micro_panels
}
