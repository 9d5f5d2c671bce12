/* The one definition of the commands and their flags, for the parser, the help, the manual and the
 * completion. */
#ifndef INHERIT_OPTION_TABLE_H
#define INHERIT_OPTION_TABLE_H

#include "base/settings_table.h"
#include "commands/command_list.h"

#define AS_COMMAND_ID(id, ...) COMMAND_##id,
typedef enum { COMMANDS(AS_COMMAND_ID) COMMAND_COUNT } CommandId;

typedef struct {
    const char *name;
    bool starts_program;
    int failure_status;
    const char *operands, *help;
} Command;

extern const Command command_table[COMMAND_COUNT];

typedef enum {
    OPTION_ERROR_EXITCODE,
    OPTION_SUPPRESSIONS,
    OPTION_GEN_SUPPRESSIONS,
    OPTION_NOTES,
    OPTION_ALLOW_MISSING,
    OPTION_TOP,
    OPTION_FORMAT,
    OPTION_SCHEDULE_FORMAT,
    OPTION_ONLY,
    OPTION_OUTPUT,
    OPTION_RULES_OUTPUT,
    OPTION_CORE,
    OPTION_EXECUTABLE,
    OPTION_WATCH,
    OPTION_RUN_TIMEOUT,
    OPTION_RUNS,
    OPTION_TIMEOUT,
    OPTION_CONFIRMED_EXITCODE,
    OPTION_CONFIRM_RUNS,
    OPTION_CONFIRM_TIMEOUT,
    OPTION_SCHEDULES,
    OPTION_INPUT,
    OPTION_JSON,
    OPTION_FULL_STACKS,
    OPTION_WRAPPER,
    OPTION_DEBUG_DIR,
    OPTION_DEBUGINFOD,
    OPTION_LIBRARY,
    OPTION_HELP,
    OPTION_FIRST_SETTING, /* then one for each SettingId */
    OPTION_COUNT = OPTION_FIRST_SETTING + SETTING_COUNT
} OptionId;

typedef struct {
    const char *flag;     /* without its dashes */
    const char *argument; /* NULL for none; choices are separated by '|' */
    unsigned commands;    /* bits by CommandId */
    char letter;          /* or 0 */
    bool bare;            /* the argument may be left out, and is then "-" */
    const char *help;
    const char *fallback; /* or NULL */
    const Setting *setting;
} Option;

Option option_at(int id);
bool option_is_for(const Option *option, int command);

#endif
