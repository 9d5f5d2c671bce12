# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Choosing cases and locks, and running them interleaved.

blocking_peers=(glibc adaptive nsync abseil)
spin_locks=(tas backoff ticket array clh mcs)
our_locks=(core preload)

is_among() {
    local item
    for item in "${@:2}"; do [[ $item != "$1" ]] || return 0; done
    return 1
}

# full_or_quick FULL QUICK
full_or_quick() {
    if ((quick)); then echo "$2"; else echo "$1"; fi
}

# Sets up $suite, and narrows it to what the command line chose.
select_suite() {
    local wanted name item kept
    other_locks=() reference_cases=()
    "${suite}_setup"
    rounds=${chosen_rounds:-$rounds}
    runs=$out/$suite.csv
    if [[ -n $chosen_cases ]]; then
        IFS=, read -ra wanted <<<"$chosen_cases"
        kept=()
        for name in "${wanted[@]}"; do
            local found=0
            for item in "${cases[@]}"; do
                [[ $item == "$name" || $item == "$name":* ]] ||
                    { [[ $name == reference ]] && is_among "$item" "${reference_cases[@]}"; } ||
                    continue
                found=1
                is_among "$item" "${kept[@]}" || kept+=("$item")
            done
            ((found)) || die "$suite has no case '$name'; it has: ${cases[*]}"
        done
        cases=("${kept[@]}")
    fi
    if [[ -n $chosen_locks ]]; then
        IFS=, read -ra wanted <<<"$chosen_locks"
        kept=("$baseline")
        for name in "${wanted[@]}"; do
            is_among "$name" "${locks[@]}" "${other_locks[@]}" ||
                die "$suite has no lock '$name'; it has: ${locks[*]} ${other_locks[*]}"
            is_among "$name" "${kept[@]}" || kept+=("$name")
        done
        locks=("${kept[@]}")
    fi
}

print_selection() {
    echo "$suite"
    echo "  cases: ${cases[*]}"
    echo "  locks: ${locks[*]}${other_locks[*]:+; on request: ${other_locks[*]}}"
}

# environment_for LOCK: sets $environment to the command prefix that the lock needs.
environment_for() {
    environment=(env -u LD_PRELOAD "INHERIT_TRACE=$scratch/trace.jsonl")
    case $1 in
    preload) environment+=("LD_PRELOAD=$library") ;;
    fifo) environment+=(INHERIT_FAIRNESS=fifo) ;;
    esac
}

# run_program NAME LOCK ARGUMENT...: one run of a benchmark program that takes a lock's name.
run_program() {
    environment_for "$2"
    timeout --foreground 60 "${environment[@]}" "$programs/bench-$1" "${@:2}"
}

# checked COMMAND...: shows what the command wrote to stderr only if it fails, and then stops.
checked() {
    "$@" 2>"$scratch/stderr" ||
        die "$suite: '$*' failed with status $?:"$'\n'"$(tail -n 20 "$scratch/stderr")"
}

# announce CASE: a line of progress.
announce() {
    printf '[%s %d/%d, %d s] %s\n' "$suite" $((++announced)) ${#cases[@]} $((SECONDS - began)) \
        "$1" >&2
}

# interleave FUNCTION CASE ROUNDS LOCK...: calls `FUNCTION CASE LOCK`, which prints "metric,value"
# lines. Each round runs every lock once, and starts one lock later than the round before.
interleave() {
    local function=$1 case=$2 count=$3 entrants=("${@:4}") round i lock line
    announce "$case"
    for ((round = 1; round <= count; round++)); do
        for i in "${!entrants[@]}"; do
            lock=${entrants[(i + round) % ${#entrants[@]}]}
            checked "$function" "$case" "$lock" >"$scratch/metrics"
            while read -r line; do
                echo "$case,$lock,$round,$line"
            done <"$scratch/metrics" >>"$runs"
        done
    done
}

# Writes the runs and a note of how they were made. A suite that fails leaves the last ones alone.
run_suite() {
    local began=$SECONDS announced=0 final=$runs runs=$scratch/runs.csv command processor
    echo case,lock,round,metric,value >"$runs"
    "${suite}_run"
    mv "$runs" "$final"
    command="scripts/bench $(full_or_quick '' '--quick ')${chosen_rounds:+--rounds $chosen_rounds }"
    command+="${chosen_cases:+--cases $chosen_cases }${chosen_locks:+--locks $chosen_locks }$suite"
    # Settings from the caller's environment reach the library, so they are part of the command.
    command=$(env |
        awk '/^(INHERIT|ITM)_/ && !/^INHERIT_(TRACE|.*BUILD_DIR)=/ { printf "%s ", $0 }')$command
    processor=$(sed -n '/^model name/{s/.*: //p;q}' /proc/cpuinfo)
    echo "\`$command\` took $((SECONDS - began)) s on $(nproc) cores (${processor:-$(uname -m)})," \
        "with Linux $(uname -r | cut -d. -f1,2), $(getconf GNU_LIBC_VERSION) and" \
        "GCC $(gcc -dumpfullversion)." >"$out/$suite.about"
}
