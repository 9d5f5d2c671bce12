# shellcheck shell=bash disable=SC2013
# The help, the manual pages, the completion and the docs agree with the tables in the code.
# shellcheck source=tests/command/prelude.sh
source "$SOURCES/prelude.sh"

test_docs_have_the_table_of_settings() {
    diff <("$COMMAND_DIR"/expand --settings-table) <(sed -n '/^| Variable/,/^$/p' "$SOURCES"/../../docs/settings.md | grep .)
}

test_every_flag_is_described() {
    for command in run report inspect compare; do inherit $command --help; done >help
    for flag in $(grep -oE '^  (-., )?--[a-z-]+' help | grep -o -- '--.*' | sort -u); do
        mentions "$COMMAND_DIR"/manual/inherit.1 "${flag//-/\\-}"
        grep -qE -- "\`${flag}[[\` ]" "$SOURCES"/../../docs/*.md
        echo "$flag"
    done
    for variable in $(grep -o 'INHERIT_[A-Z_]*' help); do
        mentions "$COMMAND_DIR"/manual/libinherit.7 "$variable"
    done
    shows '--rescue-after' '--timeout' '--format'
}

test_completion() {
    source "$COMMAND_DIR"/manual/inherit
    offer() {
        COMP_WORDS=(inherit "$@") COMP_CWORD=$# COMPREPLY=()
        trap - ERR # the completion is written for an ordinary shell
        _inherit || :
        echo "${COMPREPLY[*]}"
    }
    same "$(offer rep)" report
    same "$(offer run --on)" --on-deadlock
    same "$(offer run --mode '')" 'inherit tunnel stub'
    same "$(offer report --format = h)" html
    same "$(offer schedule --format r)" recording
    : >trace.gz
    same "$(offer report -f dot tr)" trace.gz
    same "$(offer run --profile -- subject-st)" subject-static
    same "$(offer run ls --mo)" ''
}
