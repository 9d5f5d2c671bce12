# shellcheck shell=bash
# The task of the language runtimes. For n from 1 to 64, a thread compresses and expands the
# output of `seq $((n * 1000))`; the program prints the SHA-256 of each result, in order.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/steps.sh"

prepare_digests() {
    local n
    for n in {1..64}; do seq $((n * 1000)) | sha256sum | cut -c -64; done >expected.txt
}

# run_digests PROGRAM ARGUMENT...: the program waits for the end of its input before it exits.
run_digests() {
    launch "$@" digests.txt
    preloaded "^$1 "
    finish
    check "digests" cmp expected.txt digests.txt
}
