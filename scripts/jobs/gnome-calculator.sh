# shellcheck shell=bash
# Multiplies two typed numbers, and copies the product.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(gnome-calculator xclip)

copied_product() {
    press ctrl+a ctrl+c
    [[ $(xclip -out -selection clipboard 2>/dev/null) == "$((1234 * 5678))" ]]
}

job() {
    # No download of exchange rates.
    mkdir -p .config/glib-2.0/settings
    printf "[org/gnome/calculator]\nrefresh-interval=0\n" >.config/glib-2.0/settings/keyfile
    start_desktop
    launch gnome-calculator
    await_title "window" Calculator
    preloaded ^gnome-calculator
    type_text '1234*5678'
    press Return
    await "product" copied_product
    quit
}
