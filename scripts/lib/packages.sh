# shellcheck shell=bash
# Installs Debian packages, or on another system names what is missing. Part of common.sh.

# has_equivalent NAME: whether a system without apt has what the Debian package provides. The status
# is 2 if there is no telling.
has_equivalent() {
    case $1 in
    gcc) command -v "${CC:-cc}" ;;
    g++) command -v "${CXX:-c++}" ;;
    ninja-build) command -v ninja ;;
    pkgconf) command -v pkg-config ;;
    meson | jq | git | clang-format | clang-tidy | shellcheck | spin | valgrind) command -v "$1" ;;
    libc6-dev) has_header gnu/libc-version.h ;;
    uthash-dev) has_header uthash.h ;;
    check) has_header check.h ;;
    libdw-dev) has_header elfutils/libdwfl.h ;;
    libjansson-dev) has_header jansson.h ;;
    zlib1g-dev) has_header zlib.h ;;
    libjemalloc*) has_library libjemalloc ;;
    libtcmalloc*) has_library libtcmalloc_minimal ;;
    libmimalloc*) has_library libmimalloc ;;
    *) return 2 ;;
    esac >/dev/null 2>&1 || return 1
}

has_header() {
    "${CC:-cc}" -E - <<<"#include <$1>"
}

has_library() {
    [[ $(PATH=$PATH:/sbin:/usr/sbin ldconfig -p) == *"$1.so"* ]]
}

name_missing_equivalents() {
    local name status missing=() unknown=()
    for name in "$@"; do
        status=0
        has_equivalent "$name" || status=$?
        ((status != 1)) || missing+=("$name")
        ((status != 2)) || unknown+=("$name")
    done
    ((${#unknown[@]} == 0)) || echo "Without apt, cannot check for: ${unknown[*]}" >&2
    ((${#missing[@]} == 0)) ||
        die "there is no apt; install this system's equivalents of Debian's: ${missing[*]}"
}

is_installed() {
    local names
    IFS='|' read -ra names <<<"$1"
    [[ $(dpkg-query -W -f '${db:Status-Status}\n' "${names[@]}" 2>/dev/null) =~ (^|$'\n')installed ]]
}

# first_available 'NAME|NAME...': the first that apt can install, or else the last.
first_available() {
    local name names
    IFS='|' read -ra names <<<"$1"
    for name in "${names[@]}"; do
        [[ ${#names[@]} -gt 1 && ! $(apt-cache madison "$name") ]] || break
    done
    echo "$name"
}

# need_packages NAME...: installs the Debian packages that are missing, and says so. One whose name
# differs between releases is given as 'NEW|OLD'.
need_packages() {
    local name missing=() chosen=() as_root=()
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        name_missing_equivalents "$@"
        return
    fi
    for name in "$@"; do
        is_installed "$name" || missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    echo "Installing missing packages: ${missing[*]}" >&2
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "sudo is missing; as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq >&2 || echo "Could not update the package lists" >&2
    for name in "${missing[@]}"; do
        chosen+=("$(first_available "$name")")
    done
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${chosen[@]}" >&2 ||
        die "could not install: ${chosen[*]}"
}

need_build_packages() {
    need_packages gcc g++ libc6-dev meson ninja-build pkgconf uthash-dev check \
        libdw-dev libjansson-dev zlib1g-dev jq
}
