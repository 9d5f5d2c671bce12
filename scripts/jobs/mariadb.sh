# shellcheck shell=bash
# Eight clients add to the rows of one InnoDB table.
# shellcheck source=scripts/jobs/lib/server.sh
source "${BASH_SOURCE[0]%/*}/lib/server.sh"
packages+=(mariadb-server mariadb-client)

storage=(--no-defaults --datadir=/tmp/home/data --innodb-log-file-size=8M)
client=(--no-defaults --socket=/tmp/socket --user=root)

prepare() {
    mariadb-install-db "${storage[@]}" --auth-root-authentication-method=normal
}

sql() {
    mariadb "${client[@]}" --batch --skip-column-names test "$@"
}

add() {
    local i
    for ((i = 0; i < 500; i++)); do
        echo "update counts set n = n + 1 where id = $((i % 4 + 1));"
    done | sql
}

job() {
    local clients=() each
    serve mariadbd "${storage[@]}" --socket=/tmp/socket --skip-networking \
        --innodb-flush-log-at-trx-commit=2 --log-error="$log/server.log"
    await "listen" sql -e 'select 1'
    preloaded ^mariadbd
    step "load"
    sql -e 'create table counts (id int primary key, n int) select seq id, 0 n from seq_1_to_4'
    for each in {1..8}; do
        add &
        clients+=($!)
    done
    for each in "${clients[@]}"; do wait "$each"; done
    check "the sum" test "$(sql -e 'select sum(n) from counts')" = 4000
    rest
    stop_quietly 1
}
