# shellcheck shell=bash
# Compresses and hashes in worker threads and libuv's pool.
# shellcheck source=scripts/jobs/lib/digests.sh
source "${BASH_SOURCE[0]%/*}/lib/digests.sh"
packages+=(nodejs)

prepare() {
    prepare_digests
}

job() {
    run_digests node "$data/digests.js"
}
