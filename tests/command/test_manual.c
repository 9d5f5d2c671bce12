/* The help, the manual pages, the completion and the docs agree with the tables in the code. */
#include "harness.h"

const Case manual_cases[] = {
    {"docs have the table of settings",
     "diff <($COMMAND_DIR/expand --settings-table) <(sed -n '/^| Variable/,/^$/p' "
     "$SOURCES/../../docs/settings.md | grep .)\n",
     .present = {NULL}},
    {"every flag is described",
     "for command in run report compare; do inherit $command --help; done >help\n"
     "for flag in $(grep -oE '^  (-., )?--[a-z-]+' help | grep -o -- '--.*' | sort -u); do\n"
     "mentions $COMMAND_DIR/manual/inherit.1 \"${flag//-/\\\\-}\"\n"
     "grep -qE -- \"\\`$flag[\\` ]\" $SOURCES/../../docs/{command,settings}.md; echo $flag\n"
     "done\n"
     "for variable in $(grep -o 'INHERIT_[A-Z_]*' help); do mentions "
     "$COMMAND_DIR/manual/libinherit.7 $variable; done\n",
     .present = {"--rescue-after", "--timeout", "--format"}},
    {"completion",
     "source $COMMAND_DIR/manual/inherit\n"
     "offer() { COMP_WORDS=(inherit \"$@\") COMP_CWORD=$# COMPREPLY=(); _inherit || :; echo "
     "\"${COMPREPLY[*]}\"; }\n"
     "same \"$(offer rep)\" report; same \"$(offer run --on)\" --on-deadlock\n"
     "same \"$(offer run --mode '')\" 'inherit tunnel stub'; same \"$(offer report --format = h)\" "
     "html\n"
     ": >trace.gz; same \"$(offer report -f dot tr)\" trace.gz\n"
     "same \"$(offer run --profile -- subject-st)\" subject-static; same \"$(offer run ls --mo)\" "
     "''\n",
     .present = {NULL}},
    {.name = NULL},
};
