# shellcheck shell=bash
# Counts for 32 clients on four I/O threads, which it parks on mutexes while it is idle.
# shellcheck source=scripts/jobs/lib/server.sh
source "${BASH_SOURCE[0]%/*}/lib/server.sh"
packages+=(redis-server redis-tools)

job() {
    serve redis-server --bind 127.0.0.1 --io-threads 4 --io-threads-do-reads yes --save '' \
        --logfile "$log/server.log"
    await "listen" listening 6379
    preloaded ^redis-server
    rest
    step "load"
    redis-benchmark -q -c 32 -n 1600 incr counter
    check "the count" test "$(redis-cli get counter)" = 1600
    rest
    stop_quietly 3
}
