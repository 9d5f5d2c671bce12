# shellcheck shell=bash
# Types into a Writer document, and saves it.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
packages+=(libreoffice-writer unzip)

prepare() {
    echo "ladder" >letter.txt
    soffice --headless --convert-to odt letter.txt
    cp "$data/libreoffice.xcu" .config/libreoffice/4/user/registrymodifications.xcu
}

saved() {
    [[ $(unzip -p letter.odt content.xml 2>/dev/null | sed 's/<[^>]*>//g') == *"Return the ladder"* ]]
}

job() {
    start_desktop
    launch soffice --nologo --norestore letter.odt
    await_title "window" '^letter\.odt'
    preloaded '^[^ ]*/soffice\.bin'
    type_text "Return the "
    press ctrl+s
    await "save" saved
    quit
}
