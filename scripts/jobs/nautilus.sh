# shellcheck shell=bash
# Copies a file within its folder.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(nautilus xclip libglib2.0-bin)

copied_file() {
    press ctrl+c
    [[ $(xclip -out -selection clipboard -target text/uri-list 2>/dev/null) == *numbers.txt* ]]
}

job() {
    mkdir folder
    seq 200000 >folder/numbers.txt
    start_desktop
    launch nautilus --select folder/numbers.txt
    await_title "window" '^folder'
    preloaded ^nautilus
    await "selection" copied_file
    press ctrl+v
    await "copy" cmp -s folder/numbers.txt "folder/numbers (copy).txt"
    press ctrl+q
    await "close" has_title '^$'
    # With no window left it would linger for 12 s.
    gapplication action org.gnome.Nautilus kill
    finish
}
