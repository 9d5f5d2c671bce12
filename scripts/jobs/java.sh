# shellcheck shell=bash
# Compresses and hashes in a pool of threads, on a heap small enough to keep the collector busy.
# shellcheck source=scripts/jobs/lib/digests.sh
source "${BASH_SOURCE[0]%/*}/lib/digests.sh"
packages+=(default-jdk-headless)

prepare() {
    prepare_digests
    javac -d . "$data/Digests.java"
}

job() {
    run_digests java -XX:+UseG1GC -Xmx64m Digests
}
