# shellcheck shell=bash
# Serves 32 connections on four threads, to a client that verifies every value it reads.
# shellcheck source=scripts/jobs/lib/server.sh
source "${BASH_SOURCE[0]%/*}/lib/server.sh"
packages+=(memcached libmemcached-tools)

job() {
    launch memcached --listen 127.0.0.1 --port 11211 --threads 4 --memory-limit 256
    await "listen" listening 11211
    preloaded ^memcached
    # Keys of 64 bytes, values of 1 KiB; one write to nine reads.
    printf "%s\n" key "64 64 1" value "1024 1024 1" cmd "0 0.1" "1 0.9" >load.conf
    step "load"
    memcaslap --servers 127.0.0.1:11211 --threads 2 --concurrency 32 --execute_number 64000 \
        --cfg_cmd load.conf --verify 1.0 --binary | tee load.txt
    # A server that has died already is reported by `finish`.
    kill "$pid" || true
    finish
    check "values read" test "$(grep -cE '^(get_misses|verify_misses|verify_failed): 0$' load.txt)" = 3
    check "number of reads" grep -qx 'cmd_get: 57600' load.txt
}
