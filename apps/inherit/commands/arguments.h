/* The command line. */
#ifndef INHERIT_ARGUMENTS_H
#define INHERIT_ARGUMENTS_H

#include "commands/option_table.h"

typedef struct {
    const char *values[OPTION_COUNT]; /* as given, "1" for a switch; NULL if absent */
    char **operands;                  /* ends with NULL */
} Arguments;

/* `words[0]` is the command's name. Puts the settings' flags into the environment. Does not return
 * after --help or a mistake. */
Arguments arguments_parse(CommandId command, int count, char **words);

/* These give the option's default if it is absent (0 if it has none), and fail on a bad value. */
const char *argument_text(const Arguments *arguments, OptionId id);
int argument_number(const Arguments *arguments, OptionId id, int least, int most);
int64_t argument_value(const Arguments *arguments, OptionId id, ValueType type);

/* Applies --debug-dir and --debuginfod. Start any program first: this changes the environment. */
void arguments_configure_symbols(const Arguments *arguments);

/* Each returns the exit status. */
#define AS_PROTOTYPE(id, name, ...) int command_##name(const Arguments *arguments);
COMMANDS(AS_PROTOTYPE)

#endif
