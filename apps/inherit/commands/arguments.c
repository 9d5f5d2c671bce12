#include "commands/arguments.h"

#include "findings/suppressions.h"
#include "symbols/modules.h"
#include "symbols/wrappers.h"
#include "util/text.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_CODE 256 /* getopt's code for option 0; lower ones are letters */
#define HELP_INDENT 8
#define HELP_WIDTH 80

static void print_option(const Option *option) {
    const char *argument = !option->argument ? ""
                           : option->bare    ? scratch("[=%s]", option->argument)
                                             : scratch(" %s", option->argument);
    printf("  %s--%s%s\n%*s", option->letter ? scratch("-%c, ", option->letter) : "", option->flag,
           argument, HELP_INDENT, "");
    const char *text = scratch("%s.", option->help);
    const Setting *setting = option->setting;
    if (setting && option->argument && setting->type != VALUE_CHOICE)
        text = scratch("%s Takes %s.", text, setting->choices);
    if (option->fallback) text = scratch("%s Default: %s.", text, option->fallback);
    if (setting) text = scratch("%s [%s]", text, setting->variable);
    put_wrapped(stdout, text, HELP_INDENT, HELP_INDENT, HELP_WIDTH);
    putchar('\n');
}

static _Noreturn void print_help(CommandId id) {
    const Command *command = &command_table[id];
    printf("Usage: inherit %s [OPTION...] %s\n\n", command->name, command->operands);
    put_wrapped(stdout, scratch("%s.", command->help), 0, 0, HELP_WIDTH);
    puts("\n\nOptions:");
    for (int i = 0; i < OPTION_COUNT; i++) {
        Option option = option_at(i);
        if (i == OPTION_FIRST_SETTING && command->starts_program)
            puts("\nSettings of the library (a flag overrides the variable in brackets):");
        if (option_is_for(&option, (int)id)) print_option(&option);
    }
    exit(0);
}

static int64_t parse_value(const char *flag, const Setting *setting, const char *text) {
    int64_t value;
    if (!setting_parse(setting, text, &value))
        fail("--%s takes %s, not \"%s\"", flag, setting->choices, text);
    return value;
}

static void take_option(Arguments *arguments, int id, const char *value) {
    Option option = option_at(id);
    if (option.setting) {
        parse_value(option.flag, option.setting, value);
        setenv(option.setting->variable, value, 1);
    } else if (id == OPTION_SUPPRESSIONS) {
        suppressions_load(value);
    } else if (id == OPTION_WRAPPER) {
        wrappers_add_pattern(value);
    } else if (id == OPTION_ONLY && arguments->values[id]) {
        value = scratch("%s,%s", arguments->values[id], value);
    } else if (id == OPTION_DEBUG_DIR) {
        /* libdw takes a relative directory to be relative to each module. */
        char *directory = realpath(value, NULL);
        if (!directory) fail("--debug-dir %s: %s", value, strerror(errno));
        if (strchr(directory, ':')) fail("--debug-dir %s: the path must have no colon", directory);
        const char *earlier = arguments->values[id];
        value = earlier ? scratch("%s:%s", earlier, directory) : scratch("%s", directory);
        free(directory);
    }
    arguments->values[id] = value;
}

Arguments arguments_parse(CommandId command, int count, char **words) {
    struct option known[OPTION_COUNT + 1] = {{0}}, *next = known;
    /* A program's own options must be left alone, even without "--". */
    const char *letters = command_table[command].starts_program ? "+:" : ":", *name = words[0];
    for (int id = 0; id < OPTION_COUNT; id++) {
        Option option = option_at(id);
        if (!option_is_for(&option, (int)command)) continue;
        int takes = option.argument && !option.bare ? required_argument
                    : option.setting || option.bare ? optional_argument
                                                    : no_argument;
        *next++ = (struct option){option.flag, takes, NULL, FIRST_CODE + id};
        if (option.letter) letters = scratch("%s%c%s", letters, option.letter, takes ? ":" : "");
    }
    Arguments arguments = {.operands = NULL};
    for (int code; (code = getopt_long(count, words, letters, known, NULL)) != -1;) {
        if (code == ':') fail("%s needs a value; see `inherit %s --help`", words[optind - 1], name);
        if (code == '?' && optopt >= FIRST_CODE)
            fail("--%s takes no value", option_at(optopt - FIRST_CODE).flag);
        if (code == '?')
            fail("%s has no option %s; see `inherit %s --help`", name,
                 optopt ? scratch("-%c", optopt) : words[optind - 1], name);
        int id = code >= FIRST_CODE ? code - FIRST_CODE : 0;
        for (Option at; code < FIRST_CODE; id++)
            if ((at = option_at(id)).letter == code && option_is_for(&at, (int)command)) break;
        if (id == OPTION_HELP) print_help(command);
        take_option(&arguments, id, optarg ? optarg : option_at(id).bare ? "-" : "1");
    }
    arguments.operands = words + optind;
    if (command_table[command].starts_program && optind == count)
        fail("name a program: inherit %s [OPTION...] %s", name, command_table[command].operands);
    const char *servers = getenv("DEBUGINFOD_URLS");
    if (arguments.values[OPTION_DEBUGINFOD] && !(servers && *servers))
        fail("--debuginfod needs the address of a server in DEBUGINFOD_URLS");
    return arguments;
}

const char *argument_text(const Arguments *arguments, OptionId id) {
    return arguments->values[id] ? arguments->values[id] : option_at((int)id).fallback;
}

int argument_number(const Arguments *arguments, OptionId id, int least, int most) {
    const char *text = argument_text(arguments, id);
    if (!text) return 0;
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end || number < least || number > most)
        fail("--%s takes a number from %d to %d, not \"%s\"", option_at((int)id).flag, least, most,
             text);
    return (int)number;
}

int64_t argument_value(const Arguments *arguments, OptionId id, ValueType type) {
    Option option = option_at((int)id);
    Setting model = {.type = type,
                     .choices = type == VALUE_DURATION ? setting_table[SETTING_STALL_AFTER].choices
                                                       : option.argument};
    return parse_value(option.flag, &model, argument_text(arguments, id));
}

void arguments_configure_symbols(const Arguments *arguments) {
    modules_configure(arguments->values[OPTION_DEBUG_DIR], arguments->values[OPTION_DEBUGINFOD]);
}
