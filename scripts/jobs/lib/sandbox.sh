# shellcheck shell=bash
# The first process of a run's namespaces: sandbox.sh SCRATCH JOB FUNCTION MODE SECONDS.
# Hides the host's sockets and temporary files, gives up all privilege, and runs the job.
set -eu
scratch=$1 seconds=$5

ip link set lo up
mkdir -p "$scratch/run/"{jobs,runtime,.X11-unix}
chmod 700 "$scratch/run/runtime"
chmod 1777 "$scratch/run" "$scratch/run/.X11-unix"
user=()
if ((EUID == 0)); then
    chown -R nobody: "$scratch/run/"{home,log,runtime}
    user=(--reuid nobody --regid "$(id -g nobody)" --clear-groups)
fi
mount -n --bind "$scratch/jobs" "$scratch/run/jobs"
mount -n --rbind "$scratch/run" /tmp
mount -n -t tmpfs tmpfs /dev/shm
mount -n -t tmpfs tmpfs /run

export HOME=/tmp/home XDG_RUNTIME_DIR=/tmp/runtime LANG=C.UTF-8
cd "$HOME"
# This shell stays as the namespace's init: it reaps orphans, and its exit kills what is left.
# It also keeps its user, since a change of user would cancel unshare's --kill-child.
# shellcheck disable=SC2016
setpriv "${user[@]}" --inh-caps -all --ambient-caps -all \
    env --default-signal timeout --foreground "$seconds" \
    bash -c 'source "$0" && perform "$@"' "/tmp/jobs/$2.sh" "$3" "$4"
exit
