# shellcheck shell=bash
# Shared by the scripts: where the project is, installing packages, and building.

root=$(dirname "$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")")
build=${INHERIT_BUILD_DIR:-$root/build}
# shellcheck disable=SC2034
library=$build/shim/libinherit.so

die() {
    echo "$(basename "$0"): $*" >&2
    exit 2
}

# shellcheck source=scripts/lib/packages.sh
source "$root/scripts/lib/packages.sh"

# build_in DIRECTORY [MESON_OPTION...]: configures, and compiles the `targets` (by default all),
# showing the log only on failure.
targets=()
build_in() {
    local directory=$1 log action=(setup)
    shift
    [[ ! -f $directory/build.ninja ]] || action=(setup --reconfigure)
    if [[ ! -f $directory/build.ninja ]] || (($#)); then
        echo "Building in $directory" >&2
        log=$(meson "${action[@]}" "$@" "$directory" "$root" 2>&1) || die "$log"
    fi
    log=$(ninja -C "$directory" "${targets[@]}" 2>&1) || die "$(grep -v '^\[[0-9]*/' <<<"$log")"
}

# What a user runs, without the tests.
build_project() {
    local targets=(shim/libinherit.so apps/inherit/inherit apps/demos/{bank,overdraft,philosophers})
    need_build_packages
    build_in "$build"
}
