# shellcheck shell=bash
# Runs the mutex and pthread stressors for two seconds, with their own verification.
# shellcheck source=scripts/jobs/lib/steps.sh
source "${BASH_SOURCE[0]%/*}/lib/steps.sh"
packages+=(stress-ng)

job() {
    local stressor
    launch stress-ng --mutex 1 --pthread 1 --pthread-max 64 --timeout 2 --verify --metrics-brief
    preloaded ^stress-ng-mutex
    preloaded ^stress-ng-pthread
    finish
    check "verdict" grep -q ' successful run completed' "$output"
    for stressor in mutex pthread; do
        check "work of $stressor" grep -qE "\] $stressor +[1-9][0-9]* " "$output"
    done
}
