# shellcheck shell=bash
# Inverts an image in GIMP's window, and overwrites the file.
# shellcheck source=scripts/jobs/lib/desktop.sh
source "${BASH_SOURCE[0]%/*}/lib/desktop.sh"
# shellcheck source=scripts/jobs/lib/image.sh
source "${BASH_SOURCE[0]%/*}/lib/image.sh"
packages+=(gimp imagemagick)
export GIMP2_DIRECTORY=/tmp/home/gimp

prepare() {
    make_image 256 picture.png
    pixels picture.png -channel RGB -negate >expected.rgba
    # The first start lists the plug-ins.
    gimp-console --no-data --no-fonts --batch '(gimp-quit 0)'
    printf '(gtk_accel_path "<Actions>/%s" "%s")\n' \
        filters/filters-invert-perceptual F5 file/file-overwrite F7 >gimp/menurc
    echo '(check-updates no)' >gimp/gimprc
}

job() {
    start_desktop
    launch gimp --no-splash picture.png
    await_title "window" 'picture.*imported'
    preloaded ^gimp
    press F5
    await_title "invert" '^\*'
    press F7
    await_title "export" overwritten
    press ctrl+q
    await_title "question about the unsaved XCF" "Quit GIMP"
    press ctrl+d
    finish
    check "pixels" cmp expected.rgba <(pixels picture.png)
}
