# shellcheck shell=bash
# Writes a new note, which is saved on exit.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(gnote)

job() {
    start_desktop
    launch gnote --new-note=Errands
    await_title "window" ^Gnote
    preloaded ^gnote
    type_text "return the borrowed ladder"
    quit
    check "saved note" grep -rq "return the borrowed ladder" .local/share/gnote
}
