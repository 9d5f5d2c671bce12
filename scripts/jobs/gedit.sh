# shellcheck shell=bash
# Adds a line to a file, and saves it.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(gedit)

job() {
    echo "first line" >note.txt
    start_desktop
    launch gedit note.txt
    await_title "window" '^note\.txt'
    preloaded ^gedit
    press ctrl+End Return
    type_text "second line"
    await_title "typing" '^\*note\.txt'
    press ctrl+s
    await_title "save" '^note\.txt'
    quit
    check "saved text" cmp note.txt <(printf '%s line\n' first second)
}
