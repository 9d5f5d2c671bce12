# shellcheck shell=bash
# Shared by app-matrix and gimp-stress: their common options, and running a job of scripts/jobs.
# Each run appends one JSON object to $records.

# shellcheck source=scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

jobs_dir=$root/scripts/jobs
all_modes=(native tunnel inherit stub)
modes=()
time_limit=120
keep=
declare -A slowest_ok=()

# shellcheck disable=SC2034
common_options_help="\
  --mode MODE    native, tunnel, inherit or stub; may be repeated (default: all four)
  --timeout S    seconds before a run counts as hung (default $time_limit). A stub run gets at
                 most 5 s plus four times the slowest right run
  --keep DIR     save runs.jsonl, and each run's trace and logs, in a new or empty DIR
  --help         show this text

INHERIT_* settings are passed on, except INHERIT_MODE and INHERIT_TRACE. The exit status is 1 if
a native, tunnel or inherit run fails, reports a loan or deadlock, or leaves an incomplete trace;
it is 2 if the runs could not be set up."

# is_one_of WORD CHOICE...
is_one_of() {
    local word=$1 choice
    shift
    for choice; do [[ $word != "$choice" ]] || return 0; done
    return 1
}

# parse_options ARGUMENT...: sets the variables above, and leaves the other words in $operands.
parse_options() {
    local option value
    operands=()
    while (($#)); do
        option=${1%%=*}
        case $option in
        -h | --help) usage && exit ;;
        --runs | --mode | --timeout | --keep) ;;
        -*) die "unknown option '$1'; see --help" ;;
        *) operands+=("$1") && shift && continue ;;
        esac
        if [[ $1 == *=* ]]; then value=${1#*=}; else value=${2-} && shift; fi
        [[ -n $value ]] || die "$option needs a value"
        shift
        case $option in
        --keep) keep=$value ;;
        --mode)
            is_one_of "$value" "${all_modes[@]}" || die "--mode takes one of: ${all_modes[*]}; not '$value'"
            is_one_of "$value" "${modes[@]}" || modes+=("$value")
            ;;
        *)
            [[ $value =~ ^[1-9][0-9]{0,5}$ ]] || die "$option takes a whole number from 1 to 999999, not '$value'"
            # shellcheck disable=SC2034
            if [[ $option == --runs ]]; then runs=$value; else time_limit=$value; fi
            ;;
        esac
    done
    ((${#modes[@]})) || modes=("${all_modes[@]}")
}

packages_of() (
    # shellcheck source=/dev/null
    source "$jobs_dir/$1.sh" && list_packages
)

# set_up JOB...: installs and builds what the jobs need, and makes the scratch directory.
set_up() {
    local job needed=(jq iproute2 mount procps util-linux)
    if [[ -n $keep ]]; then
        [[ ! -e $keep || (-d $keep && -z $(ls -A -- "$keep")) ]] || die "--keep: '$keep' is not an empty directory"
        mkdir -p -- "$keep" || die "--keep: cannot create '$keep'"
        keep=$(realpath -- "$keep")
    fi
    for job; do mapfile -t -O "${#needed[@]}" needed < <(packages_of "$job"); done
    mapfile -t needed < <(printf '%s\n' "${needed[@]}" | sort -u)
    need_packages "${needed[@]}"
    [[ ${modes[*]} == native ]] || build_project

    namespaces=(unshare --net --ipc --pid --mount-proc --kill-child)
    ((EUID == 0)) || namespaces+=(--map-current-user --keep-caps)
    "${namespaces[@]}" true ||
        die "the kernel refuses the namespaces that isolate a run; use root or, in a container, --privileged"

    scratch=$(mktemp -d) || die "cannot make a scratch directory"
    trap clean_up EXIT
    trap 'exit 129' HUP
    trap 'exit 130' INT
    trap 'exit 143' TERM
    records=${keep:-$scratch}/runs.jsonl
    : >"$records" || die "cannot write $records"

    # A copy, because the job's user may be unable to read the checkout, and so that a rebuild
    # does not change the library between runs.
    cp -r "$jobs_dir" "$scratch/jobs"
    [[ ${modes[*]} == native ]] || cp "$library" "$build/apps/inherit/inherit" "$scratch/jobs/" ||
        die "the build made no library or no command"
    chmod -R a+rX "$scratch/jobs"
}

clean_up() {
    # The death of a namespace's first process takes all the others with it.
    if [[ -n ${sandbox-} ]]; then
        { kill -KILL "$sandbox" && wait "$sandbox"; } 2>/dev/null
    fi
    rm -rf "$scratch"
}

# in_sandbox JOB FUNCTION MODE SECONDS: calls the job's function with $scratch/run as its /tmp,
# and sets $outcome, $step and $milliseconds.
in_sandbox() {
    local name settings=() run=$scratch/run status=0
    for name in "${!INHERIT_@}"; do settings+=("$name=${!name}"); done
    rm -rf "$run"
    mkdir -p "$run"/{home,log}
    [[ ! -d $scratch/home-$1 ]] || cp -a "$scratch/home-$1/." "$run/home"
    # In the background, so that a signal interrupts the wait.
    setpriv --pdeathsig KILL "${namespaces[@]}" env -i PATH=/usr/bin:/usr/sbin:/bin:/sbin "${settings[@]}" \
        bash "$scratch/jobs/lib/sandbox.sh" "$scratch" "$@" </dev/null >"$run/log/job.log" 2>&1 &
    sandbox=$!
    wait "$sandbox" || status=$?
    sandbox=
    [[ -f $run/log/step ]] || die "cannot start the job $1: $(<"$run/log/job.log")"
    step=$(<"$run/log/step")
    milliseconds=null
    case $status in
    0) outcome=ok step= && milliseconds=$(cat "$run/log/milliseconds" 2>/dev/null || echo null) ;;
    124) outcome=hung ;;
    *) outcome=$(cat "$run/log/outcome" 2>/dev/null || echo failed) ;;
    esac
}

show_logs() {
    tail -q -n 8 "$scratch/run/log/"{job,output}.log 2>/dev/null | cut -c -200 | cat -v | sed 's/^/    /' >&2
}

# prepare_job JOB: has the job make, without the library, the home directory its runs start from.
prepare_job() {
    in_sandbox "$1" prepare native "$((time_limit > 120 ? time_limit : 120))"
    if [[ $outcome != ok ]]; then
        show_logs
        die "cannot prepare $1: $outcome at '$step'"
    fi
    mv "$scratch/run/home" "$scratch/home-$1"
}

# run_job JOB MODE NUMBER: one run, recorded.
run_job() {
    local job=$1 mode=$2 number=$3 limit=$time_limit log=$scratch/run/log
    if [[ $mode == stub && -n ${slowest_ok[$job]-} ]]; then
        limit=$((5 + 4 * slowest_ok[$job] / 1000))
        limit=$((limit < time_limit ? limit : time_limit))
    fi
    in_sandbox "$job" job "$mode" "$limit"
    if [[ $outcome == ok ]] && ((milliseconds > ${slowest_ok[$job]-0})); then
        slowest_ok[$job]=$milliseconds
    fi
    touch "$log/trace.jsonl" "$log/output.log" "$log/notes"
    grep -ao '{"version":.*' "$log/output.log" >>"$log/trace.jsonl"
    jq -cnR -L "$root/scripts/lib" --arg job "$job" --arg mode "$mode" --argjson run "$number" \
        --arg outcome "$outcome" --arg step "$step" --argjson milliseconds "$milliseconds" \
        --rawfile notes "$log/notes" --rawfile notices <(grep -ao 'libinherit: .*' "$log/output.log") \
        'include "jobs"; {$job, $mode, $run, $outcome, $step, $milliseconds, notes: ($notes | lines),
         notices: ($notices | lines)} + read_trace' "$log/trace.jsonl" >>"$records" || die "cannot record the run"
    [[ $outcome != ok ]] || rm -f "$log/Xvfb_screen0"
    [[ -z $keep ]] || cp -r "$log" "$keep/$job-$mode-$number"
    if [[ $outcome != ok && $mode != stub ]]; then
        echo "$job, $mode run $number: $outcome at '$step'" >&2
        show_logs
    fi
}

# report FILTER: prints the records through a filter of jobs.jq, and fails if a run must not pass.
report() {
    jq -rs -L "$root/scripts/lib" "include \"jobs\"; $1" "$records" || die "cannot read $records"
    jq -es -L "$root/scripts/lib" 'include "jobs"; all(.mode == "stub" or sound)' "$records" >/dev/null
}
