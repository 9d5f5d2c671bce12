# shellcheck shell=bash
# Types into a local page, which hashes the text in web workers.
# shellcheck source=scripts/jobs/lib/browser.sh
source "${BASH_SOURCE[0]%/*}/lib/browser.sh"
packages+=(chromium)

job() {
    local renderer='^[^ ]*chromium --type=renderer' flags=()
    can_sandbox || flags=(--no-sandbox)
    start_desktop
    launch chromium --user-data-dir=profile --no-first-run --no-default-browser-check --password-store=basic \
        --disable-background-networking --disable-component-update --disable-sync \
        --host-resolver-rules="MAP * ~NOTFOUND" "${flags[@]}" "$page"
    use_page
    preloaded "$renderer"
    preloaded '^[^ ]*/chromium '
    if can_sandbox; then check "sandbox" sandboxed "$renderer"; fi
    press ctrl+shift+w
    finish
}
