# shellcheck shell=bash
# Types into a local page, which hashes the text in web workers.
# shellcheck source=scripts/jobs/lib/browser.sh
source "${BASH_SOURCE[0]%/*}/lib/browser.sh"
packages+=(firefox-esr)

job() {
    local content='^[^ ]*firefox-esr -contentproc.* tab$'
    mkdir profile
    cp "$data/firefox.js" profile/user.js
    start_desktop
    MOZ_CRASHREPORTER_DISABLE=1 launch firefox-esr --no-remote --offline --profile profile "$page"
    use_page
    preloaded '^[^ ]*firefox-esr --no-remote'
    preloaded "$content"
    if can_sandbox; then check "sandbox" sandboxed "$content"; fi
    quit
}
