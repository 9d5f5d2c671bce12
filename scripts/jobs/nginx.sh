# shellcheck shell=bash
# Serves a file to 16 clients at once, from two workers that read it through a thread pool.
# shellcheck source=scripts/jobs/lib/server.sh
source "${BASH_SOURCE[0]%/*}/lib/server.sh"
packages+=(nginx curl)

job() {
    mkdir site got
    seq 50000 >site/file
    cat >nginx.conf <<END
daemon off; worker_processes 2; pid nginx.pid; thread_pool default threads=8;
events {}
http {
    access_log off;
    $(printf '%s_temp_path temp; ' client_body proxy fastcgi uwsgi scgi)
    server { listen 127.0.0.1:8080; root site; aio threads; }
}
END
    serve nginx -p "$PWD" -c nginx.conf -e "$log/server.log"
    await "listen" listening 8080
    preloaded '^nginx: worker'
    step "load"
    curl -sSf --parallel --parallel-max 16 --no-progress-meter -o 'got/#1' \
        'http://127.0.0.1:8080/file?[1-400]'
    check "the copies" test "$(cksum got/* | grep -c "^$(cksum <site/file) ")" = 400
    rest
    stop_quietly 1
}
