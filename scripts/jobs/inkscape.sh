# shellcheck shell=bash
# Duplicates the shape in a drawing, and saves it.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(inkscape)

job() {
    echo '<svg xmlns="http://www.w3.org/2000/svg" width="99" height="99"><circle cx="50" cy="50" r="40"/></svg>' >shape.svg
    start_desktop
    launch inkscape shape.svg
    await_title "window" '^shape\.svg'
    preloaded ^inkscape
    press ctrl+a ctrl+d
    await_title "duplicate" '^\*shape\.svg'
    press ctrl+s
    await_title "save" '^shape\.svg'
    quit
    check "saved drawing" test "$(grep -c '<circle' shape.svg)" = 2
}
