# shellcheck shell=bash
# Steps for jobs that drive a window.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/steps.sh"

packages+=(xvfb openbox xdotool dbus-daemon fonts-dejavu-core adwaita-icon-theme librsvg2-common)

# Starts a display, a window manager, and a session bus on which no service can be activated.
start_desktop() {
    export DISPLAY=:0 DBUS_SESSION_BUS_ADDRESS=unix:path=/tmp/runtime/bus
    export GSETTINGS_BACKEND=keyfile GSK_RENDERER=cairo GTK_A11Y=none NO_AT_BRIDGE=1
    Xvfb :0 -screen 0 1024x768x24 -nolisten tcp -noreset -extension GLX -fbdir /tmp/log -displayfd 4 4>/tmp/display &
    dbus-daemon --config-file /tmp/jobs/data/session-bus.conf &
    await "display" test -s /tmp/display -a -S /tmp/runtime/bus
    openbox --sm-disable --startup "touch /tmp/managed" &
    await "window manager" test -e /tmp/managed
}

has_title() {
    [[ $(xdotool getactivewindow getwindowname 2>/dev/null) =~ $1 ]]
}

# await_title TEXT PATTERN: waits for the window with the keyboard focus to have such a title.
await_title() {
    await "$1" has_title "$2"
}

press() {
    xdotool key "$@"
}

type_text() {
    xdotool type -- "$1"
}

quit() {
    press ctrl+q
    finish
}
