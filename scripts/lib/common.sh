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

# need_packages NAME...: installs the Debian packages that are missing, and says so.
need_packages() {
    local name missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "Not a Debian system; assuming the equivalents of: $*" >&2
        return
    fi
    for name in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null) =~ (^|$'\n')installed ]] ||
            missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    echo "Installing missing packages: ${missing[*]}" >&2
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "sudo is missing; as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq >&2 || echo "Could not update the package lists" >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install: ${missing[*]}"
}

need_build_packages() {
    need_packages gcc g++ libc6-dev meson ninja-build pkgconf uthash-dev check \
        libdw-dev libjansson-dev zlib1g-dev jq
}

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
