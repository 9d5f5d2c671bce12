# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Real programs with and without the preload. A case is a program.

server=''

programs_setup() {
    cases=(db_bench kccachetest sysbench-mutex sysbench-threads memcached mariadb pigz)
    locks=(glibc preload)
    baseline=glibc
    rounds=$(full_or_quick 15 1)
}

stop_server() {
    [[ -n $server ]] || return 0
    kill -KILL "$server" 2>/dev/null || true
    wait "$server" 2>/dev/null || true
    server=''
}

# timed COMMAND...: prints the command's wall time. Its output is shown only if it fails.
timed() {
    local start=${EPOCHREALTIME/./}
    timeout --foreground 120 "$@" >"$scratch/stdout" </dev/null || {
        local status=$?
        tail -n 5 "$scratch/stdout" >&2
        return "$status"
    }
    echo "ns,$((${EPOCHREALTIME/./} - start))000"
}

# with_memory COMMAND...: the same under $environment, with peak memory.
with_memory() {
    timed /usr/bin/time -o "$scratch/memory" -f peak_kb,%M "${environment[@]}" "$@" &&
        cat "$scratch/memory"
}

await_socket() {
    local tries=3000
    until [[ -S $1 ]]; do
        ((--tries)) || { echo "the server did not start" >&2 && return 1; }
        sleep 0.01
    done
}

finish_server() {
    awk '$1 == "VmHWM:" { print "peak_kb," $2 }' "/proc/$server/status"
    stop_server
}

# Only servers are preloaded. Each listens on a socket in the scratch directory.
load_memcached() {
    local socket=$scratch/memcached.socket
    rm -f "$socket"
    "${environment[@]}" memcached -u "$(id -un)" -s "$socket" -t 4 -m 256 >&2 &
    server=$!
    await_socket "$socket" || return
    timed memcslap --servers="$socket" --test=set --concurrency=8 --execute-number="$1" || return
    grep -Eq "Time to set +$((8 * $1)) keys" "$scratch/stdout" ||
        { cat "$scratch/stdout" >&2 && return 1; }
    finish_server
}

# load_mariadb TRANSACTIONS: every run starts from a copy of one empty database.
load_mariadb() {
    local socket=$scratch/mariadb.socket
    local options=(--no-defaults --user="$(id -un)" --skip-networking --innodb-log-file-size=16M)
    local client=(sysbench oltp_read_write --mysql-socket="$socket" --mysql-user=root --mysql-db=test
        --table-size=10000 --rand-type=uniform --rand-seed=1)
    [[ -d $scratch/empty ]] || mariadb-install-db "${options[@]}" --datadir="$scratch/empty" \
        --auth-root-authentication-method=normal >&2 || return
    rm -rf "$socket" "$scratch/data"
    cp -r "$scratch/empty" "$scratch/data"
    "${environment[@]}" /usr/sbin/mariadbd "${options[@]}" --datadir="$scratch/data" \
        --socket="$socket" --innodb-flush-log-at-trx-commit=0 >&2 &
    server=$!
    await_socket "$socket" && "${client[@]}" prepare >&2 &&
        timed "${client[@]}" --threads=8 --time=0 --events="$1" run && finish_server
}

# time_db_bench SIZE
time_db_bench() {
    rm -rf "$scratch/db"
    with_memory db_bench --db="$scratch/db" --benchmarks=fillrandom,readrandom --threads=4 \
        --num=$(($1 * 8000)) --seed=1 --disable_wal --compression_type=none
}

programs_once() {
    local size
    size=$(full_or_quick 4 1)
    environment_for "$2"
    case $1 in
    db_bench) time_db_bench "$size" ;;
    kccachetest) with_memory kccachetest order -th 4 -etc $((size * 25000)) ;;
    sysbench-mutex)
        with_memory sysbench mutex --threads=8 --mutex-num=16 --mutex-loops=100 \
            --mutex-locks=$((size * 200000)) run
        ;;
    sysbench-threads)
        with_memory sysbench threads --threads=8 --thread-locks=4 --thread-yields=100 --time=0 \
            --events=$((size * 2500)) run
        ;;
    memcached) load_memcached $((size * 2000)) ;;
    mariadb) load_mariadb $((size * 500)) ;;
    pigz)
        with_memory pigz -p 8 -b 32 -c "$scratch/numbers" &&
            gzip -dc "$scratch/stdout" | cmp - "$scratch/numbers" >&2
        ;;
    esac
}

programs_run() {
    local case
    need_packages rocksdb-tools kyotocabinet-utils sysbench memcached libmemcached-tools pigz time \
        mariadb-server
    # These programs cannot tell that the preload failed to load; this one can.
    checked run_program scale preload startup 1 >/dev/null
    seq "$(full_or_quick 4000000 1000000)" >"$scratch/numbers"
    for case in "${cases[@]}"; do interleave programs_once "$case" "$rounds" "${locks[@]}"; done
}

programs_panels() {
    ratio_panel 'Wall time (lower is better)' ns "${cases[@]}"
    ratio_panel 'Peak memory' peak_kb "${cases[@]}"
}

programs_report() {
    local case native ours large=''
    heading Program glibc preload 'Ratio (95% interval)' 'Peak memory, glibc' preload
    for case in "${cases[@]}"; do
        measured "$case" preload ns || continue
        native=$(figure "$case" glibc peak_kb) ours=$(figure "$case" preload peak_kb)
        row "$case" "$(duration "$case" glibc ns)" "$(duration "$case" preload ns)" \
            "$(ratio_and_interval "$case" ns)" \
            "$(calculate '%.1f MB' "$native / 1024")" "$(calculate '%.1f MB' "$ours / 1024")"
        check_claim "$case" ns
        holds "$ours <= $native * 1.02 || $ours <= $native + 1024" || large+=" $case"
    done
    is_among preload "${locks[@]}" || return 0
    require speed "${#large} == 0" "peak memory is within 2% or 1 MB${large:+; not for$large}"
    draw programs 2 1 programs_panels
}
