# shellcheck shell=bash
# Fills a RocksDB database from four threads, with flushes and compactions, and reads it back.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/lib/steps.sh"
packages+=(rocksdb-tools)

job() {
    launch db_bench --db=db --benchmarks=fillseq,compact,readrandom,readwhilewriting \
        --threads=4 --num=40000 --write_buffer_size=1048576 --compression_type=none
    preloaded ^db_bench
    finish
    check "keys found" test "$(grep -c '(40000 of 40000 found)' "$output")" = 2
}
