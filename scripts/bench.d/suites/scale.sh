# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# How costs grow. A case is EXPERIMENT:SIZE.

scale_setup() {
    cases=(loan:{2,6,20,60,200,600,2000} mutexes:{100,1000,10000,100000,1000000}
        waiters:{10,100,1000} depth:{10,100,1000,10000,100000} startup:20)
    locks=(glibc core preload)
    other_locks=(adaptive nsync abseil std-mutex)
    baseline=glibc
    rounds=$(full_or_quick 7 1)
}

scale_once() {
    # A loan is repeated only if its cycle is not avoided.
    INHERIT_AVOID=0 run_program scale "$2" "${1%:*}" "${1#*:}"
}

scale_run() {
    local case lock entrants
    for case in "${cases[@]}"; do
        entrants=()
        for lock in "${locks[@]}"; do
            case $case in
            loan:*) is_among "$lock" "${our_locks[@]}" || continue ;;
            startup:*) is_among "$lock" glibc preload || continue ;;
            esac
            entrants+=("$lock")
        done
        interleave scale_once "$case" "$rounds" "${entrants[@]}"
    done
}

scale_panels() {
    echo "set logscale x; set format x '%.0f'"
    duration_axis
    line_panel 'A repeated loan' 'threads in the cycle' '' loan ns
    nanosecond_axis
    line_panel 'Lock and unlock' mutexes '' mutexes ns
    line_panel 'Serving one waiter' waiters '' waiters ns
    line_panel 'Lock and unlock, nested' depth '' depth ns
}

scale_report() {
    local columns=("${our_locks[@]}") shown
    mapfile -t shown < <(cases_like 'loan:*')
    matrix 'First loan / repeated loan' two_durations first_ns/ns "${shown[@]}"
    columns=("${locks[@]}")
    mapfile -t shown < <(cases_like '[!l]*')
    matrix 'Time for one (ratio)' duration_and_ratio ns "${shown[@]}"
    draw scale 2 2 scale_panels
}
