# shellcheck shell=bash
# Test images. Two PNG files of one picture may differ, so images are compared decoded.

# make_image SIZE FILE: a square of repeatable RGBA noise, with detail at every scale.
make_image() {
    convert -seed 1 -size "$1x$1" plasma:fractal \
        \( -size "$1x$1" gradient:white-gray50 \) -alpha off -compose CopyOpacity -composite -depth 8 "PNG32:$2"
}

# pixels FILE [OPERATOR]...
pixels() {
    convert "$@" -depth 8 rgba:-
}
