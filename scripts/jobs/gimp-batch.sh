# shellcheck shell=bash
# The job of gimp-stress: an unsharp mask in batch mode.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/lib/steps.sh"
# shellcheck source=scripts/jobs/lib/image.sh
source "${BASH_SOURCE[0]%/*}/lib/image.sh"
packages+=(gimp imagemagick)
export GIMP2_DIRECTORY=/tmp/home/gimp

sharpen() {
    launch gimp-console --no-data --no-fonts --batch '
        (let* ((image (car (file-png-load RUN-NONINTERACTIVE "input.png" "input.png")))
               (layer (car (gimp-image-get-active-layer image))))
          (plug-in-unsharp-mask RUN-NONINTERACTIVE image layer 5.0 0.5 0)
          (file-png-save2 RUN-NONINTERACTIVE image layer "output.png" "output.png" 0 0 0 0 0 0 0 0 1))' \
        --batch '(gimp-quit 0)'
    preloaded ^gimp-console
    finish
}

prepare() {
    # Script-Fu starts three times a run, so it is spared all but its own initialisation.
    mkdir -p gimp/{scripts,gradients}
    cp /usr/share/gimp/2.0/scripts/*.init gimp/scripts
    echo "(script-fu-path \"$PWD/gimp/scripts\")" >gimp/gimprc
    make_image 1058 input.png
    sharpen
    pixels output.png >reference.rgba
    check "size of the reference" test "$(stat -c %s reference.rgba)" = $((1058 * 1058 * 4))
    check "effect of the filter" test "$(cksum <reference.rgba)" != "$(pixels input.png | cksum)"
    rm output.png
}

job() {
    sharpen
    check "pixels" cmp reference.rgba <(pixels output.png)
}
