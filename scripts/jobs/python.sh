# shellcheck shell=bash
# Compresses and hashes in a pool of threads, which share the interpreter's lock and SQLite.
# shellcheck source=scripts/jobs/lib/digests.sh
source "${BASH_SOURCE[0]%/*}/lib/digests.sh"
packages+=(python3)

prepare() {
    prepare_digests
}

job() {
    run_digests python3 "$data/digests.py"
}
