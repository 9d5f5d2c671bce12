# shellcheck shell=bash
# Steps for the browsers, which hash typed text in the web workers of a local page.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/desktop.sh"

# A sandboxed process cannot open a file, but keeps its standard error.
trace=stderr
# shellcheck disable=SC2034
page=file:///tmp/jobs/data/page.html

use_page() {
    local digest
    digest=$(for worker in 0 1 2 3; do printf %s "ladder$worker" | sha256sum | cut -c -8; done | tr -d '\n')
    await_title "page" '^ready'
    type_text ladder
    press Return
    await_title "digest" '^digest '
    check "digest" has_title "^digest $digest"
}

# sandboxed PATTERN: some such process has a seccomp filter and a user namespace that we lack.
sandboxed() {
    local worker
    for worker in $(workers "$1"); do
        [[ $(grep ^Seccomp "/proc/$worker/status") != "$(grep ^Seccomp /proc/self/status)" &&
            $(readlink "/proc/$worker/ns/user") != "$(readlink /proc/self/ns/user)" ]] && return
    done
    return 1
}

can_sandbox() {
    unshare --user true 2>/dev/null && return
    echo "ran without its namespace sandbox, since the kernel refuses user namespaces" >/tmp/log/notes
    return 1
}
