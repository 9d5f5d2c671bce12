# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# What it costs to record a schedule, and to follow one. A case is record:PROGRAM, replay:PROGRAM or
# PROGRAM:CONSTRAINTS.

# The time added, in percent, by the best of the designs that were published for each.
declare -A published_overheads=(
    [fibonacci:98]=275 [fibonacci:44]=160 [fibonacci:24]=152
    [last-zero:15]=168 [last-zero:12]=119 [last-zero:5]=118 [last-zero:1]=2
    [indexer:12]=311 [indexer:8]=208 [indexer:4]=180 [indexer:3]=199 [indexer:2]=181 [indexer:1]=114
    [philosophers:56]=963 [philosophers:24]=555 [philosophers:8]=569
)
declare -A schedule_targets=([record:own]=4 [record:db_bench]=1.10 [replay:pigz]=1.5)

schedules_setup() {
    cases=(record:own record:db_bench replay:pigz fibonacci:{98,44,24} last-zero:{15,12,5,1}
        indexer:{12,8,4,3,2,1} philosophers:{56,24,8})
    locks=(glibc preload)
    baseline=glibc
    rounds=$(full_or_quick 11 1)
}

# schedule_prefix LOCK FLAG: sets $environment to the command prefix for the lock.
schedule_prefix() {
    environment=(env -u LD_PRELOAD "INHERIT_TRACE=$scratch/trace.jsonl")
    [[ $1 == glibc ]] ||
        environment+=("$build/apps/inherit/inherit" run "$2" "$scratch/schedule" --)
}

compress_numbers() {
    timed "${environment[@]}" pigz -p 8 -b 32 -c "$scratch/numbers"
}

schedules_measure() {
    local mode=check
    case $1 in
    record:own)
        "${environment[@]}" "$programs/bench-contention" "$2" own 1 150 | sed -n 's/^ns_per_op,/ns,/p'
        ;;
    record:db_bench) time_db_bench "$(full_or_quick 4 1)" ;;
    replay:pigz) compress_numbers ;;
    *)
        [[ $2 != glibc ]] || mode=plain
        "${environment[@]}" "$programs/bench-schedules" "$mode" "${1%:*}" "${1#*:}"
        ;;
    esac
}

# A recording that filled up, or a replay that ran free, would be quick for the wrong reason.
schedules_once() {
    local flag=--replay
    [[ $1 != record:* ]] || flag=--record
    schedule_prefix "$2" "$flag"
    : >"$scratch/trace.jsonl"
    schedules_measure "$@" || return
    ! grep -E '"event": ?"(divergence|limit)"' "$scratch/trace.jsonl" >&2
}

prepare_schedule() {
    rm -f "$scratch/schedule"
    case $1 in
    record:*) ;;
    replay:pigz)
        seq "$(full_or_quick 4000000 1000000)" >"$scratch/numbers"
        schedule_prefix preload --record
        compress_numbers >/dev/null
        ;;
    *) "$programs/bench-schedules" print "${1%:*}" "${1#*:}" >"$scratch/schedule" ;;
    esac
}

schedules_run() {
    local case
    need_packages rocksdb-tools pigz time
    for case in "${cases[@]}"; do
        checked prepare_schedule "$case"
        interleave schedules_once "$case" "$rounds" "${locks[@]}"
        # With no schedule, the same check must find constraints broken.
        [[ -v published_overheads[$case] ]] || continue
        "$programs/bench-schedules" check "${case%:*}" "${case#*:}" |
            sed -n "s/^broken,/$case,glibc,1,broken,/p" >>"$runs"
    done
}

percent_added() {
    calculate '%.0f%%' "100 * ($(figure "$1" preload ns "${2:-ratio}") - 1)"
}

report_recording_costs() {
    local case
    heading Case glibc 'inherit run' 'Ratio (95% interval)' Required
    for case in "${cases[@]}"; do
        [[ -v schedule_targets[$case] ]] || continue
        row "$case" "$(duration "$case" glibc ns)" "$(duration "$case" preload ns)" \
            "$(ratio "$case" preload ns) ($(ratio "$case" preload ns ratio_low) to $(
                ratio "$case" preload ns ratio_high))" "${schedule_targets[$case]}"
        require speed "$(figure "$case" preload ns ratio) <= ${schedule_targets[$case]}" \
            "$case takes at most ${schedule_targets[$case]} times as long as on glibc"
    done
}

report_enforced_schedules() {
    local case theirs broken=0 unenforced=0 slower=''
    heading Program Constraints 'Plain run' 'Time added (95% interval)' Published \
        'Broken' 'Broken with no schedule'
    for case in "${cases[@]}"; do
        [[ -v published_overheads[$case] ]] || continue
        theirs=${published_overheads[$case]}
        row "${case%:*}" "${case#*:}" "$(duration "$case" glibc ns)" \
            "$(percent_added "$case") ($(percent_added "$case" ratio_low) to $(
                percent_added "$case" ratio_high))" "$theirs%" \
            "$(figure "$case" preload broken sum)" "$(figure "$case" glibc broken sum)"
        broken+="+$(figure "$case" preload broken sum)"
        unenforced+="+$(figure "$case" glibc broken sum)"
        holds "$theirs < 100 || 100 * ($(figure "$case" preload ns ratio) - 1) < $theirs" ||
            slower+=" $case"
    done
    [[ $broken != 0 ]] || return 0
    require fact "$broken == 0" 'every constraint was obeyed'
    require fact "$unenforced > 0" 'the same check finds constraints broken when there is no schedule'
    require speed "${#slower} == 0" \
        "less time is added than was published, wherever that is 100% or more${slower:+; not for$slower}"
}

schedules_panels() {
    local shown
    mapfile -t shown < <(cases_like '*:[0-9]*')
    echo 'set xtics rotate by 25 right'
    ratio_panel 'Time under a schedule (lower is better)' ns "${shown[@]}"
}

schedules_report() {
    is_among preload "${locks[@]}" || return 0
    report_recording_costs
    report_enforced_schedules
    draw schedules 1 1 schedules_panels
}
