#include "commands/option_table.h"

#define AS_BIT(id, ...) id = 1 << COMMAND_##id,
enum { COMMANDS(AS_BIT) EVERY_COMMAND = (1 << COMMAND_COUNT) - 1 };

#define AS_ROW(id, name, ...) {#name, __VA_ARGS__},
const Command command_table[COMMAND_COUNT] = {COMMANDS(AS_ROW)};

static const Option own_options[OPTION_FIRST_SETTING] = {
    [OPTION_ERROR_EXITCODE] = {"error-exitcode", "N", RUN | REPORT | INSPECT,
                               .help = "Exit with status N (1 to 255) if there was a deadlock, "
                                       "even one that a loan resolved, a hang, a lock-order "
                                       "inversion, or damage to the trace that could hide one"},
    [OPTION_SUPPRESSIONS] = {"suppressions", "FILE", RUN | REPORT | AVOID | CONFIRM,
                             .help = "Hide, but count, the findings that match a line of FILE, "
                                     "such as loan:function:NAME; can be repeated"},
    [OPTION_GEN_SUPPRESSIONS] = {"gen-suppressions", "FILE", RUN | REPORT, .bare = true,
                                 .help =
                                     "Add a rule for each finding to FILE. Without FILE, "
                                     "print the rules: after the run, or in place of the report"},
    [OPTION_NOTES] = {"notes", NULL, RUN | REPORT,
                      .help =
                          "Show each note, such as an out-of-order unlock, not one line for all"},
    [OPTION_ALLOW_MISSING] = {"allow-missing", NULL, REPORT,
                              .help =
                                  "Take a named trace that does not exist, or a log with no event, "
                                  "for a clean run"},
    [OPTION_TOP] = {"top", "N", RUN | REPORT, .help = "How many locks of a profile to show",
                    .fallback = "10"},
    [OPTION_FORMAT] = {"format", "text|json|dot|html|sarif|perfetto", REPORT | INSPECT,
                       .help = "Write prose, data, a Graphviz graph, a web page, results for code "
                               "scanning, or a timeline of calls",
                       .fallback = "text", .letter = 'f'},
    [OPTION_SCHEDULE_FORMAT] =
        {"format", "text|dot|recording", SCHEDULE,
         .help = "Write constraints, a Graphviz graph, or a file for INHERIT_REPLAY",
         .fallback = "text", .letter = 'f'},
    [OPTION_ONLY] = {"only", "OBJECTS", SCHEDULE,
                     .help = "Keep only the constraints on these objects, with commas between and "
                             "* and ? as wildcards; can be repeated"},
    [OPTION_OUTPUT] = {"output", "FILE", REPORT | INSPECT | SCHEDULE,
                       .help = "Write to FILE instead of standard output", .letter = 'o'},
    [OPTION_RULES_OUTPUT] = {"output", "FILE", AVOID,
                             .help =
                                 "Add the rules that FILE lacks to it, instead of printing them",
                             .letter = 'o'},
    [OPTION_CORE] = {"core", "FILE", INSPECT, .help = "Inspect this core file, not a live process"},
    [OPTION_EXECUTABLE] = {"executable", "FILE", INSPECT,
                           .help = "The program that dumped the core, if it has moved"},
    [OPTION_WATCH] = {"watch", "DURATION", INSPECT,
                      .help = "How long a wait must last to count as stuck", .fallback = "1s"},
    [OPTION_RUN_TIMEOUT] = {"timeout", "DURATION", RUN,
                            .help = "After this long, inspect the program's processes into the "
                                    "trace, end them, and exit with 124 (or --error-exitcode)",
                            .fallback = "never"},
    [OPTION_RUNS] = {"runs", "N", COMPARE, .help = "How many timed runs each mode gets",
                     .fallback = "3"},
    [OPTION_TIMEOUT] = {"timeout", "DURATION", COMPARE,
                        .help = "How long a run lasts before it is hung", .fallback = "10s"},
    [OPTION_CONFIRMED_EXITCODE] = {"error-exitcode", "N", CONFIRM,
                                   .help =
                                       "Exit with status N (1 to 255) if a deadlock was confirmed"},
    [OPTION_CONFIRM_RUNS] = {"runs", "N", CONFIRM, .help = "How many runs each inversion gets",
                             .fallback = "6"},
    [OPTION_CONFIRM_TIMEOUT] = {"timeout", "DURATION", CONFIRM,
                                .help =
                                    "How long a run lasts, beside its pauses, before it is ended",
                                .fallback = "1m"},
    [OPTION_SCHEDULES] = {"schedules", "DIR", CONFIRM,
                          .help = "Where the schedules of confirmed deadlocks go", .fallback = "."},
    [OPTION_INPUT] = {"input", "FILE", COMPARE | CONFIRM, .help = "The standard input of every run",
                      .fallback = "/dev/null"},
    [OPTION_JSON] = {"json", NULL, COMPARE, .help = "Write the results as JSON"},
    [OPTION_FULL_STACKS] =
        {"full-stacks", NULL, RUN | REPORT | INSPECT | CONFIRM,
         .help = "Also show the frames of the standard library and of lock wrappers"},
    [OPTION_WRAPPER] = {"wrapper", "PATTERN", RUN | REPORT | INSPECT | CONFIRM,
                        .help = "Take this function, source file or module for a lock wrapper, and "
                                "name its caller instead; * and ? are wildcards; can be repeated"},
    [OPTION_DEBUG_DIR] = {"debug-dir", "DIR", RUN | REPORT | INSPECT | AVOID | SCHEDULE | CONFIRM,
                          .help = "Also look for binaries and debug files in DIR; can be repeated"},
    [OPTION_DEBUGINFOD] = {"debuginfod", NULL, RUN | REPORT | INSPECT | AVOID | SCHEDULE,
                           .help = "Fetch missing debug files from the servers in DEBUGINFOD_URLS"},
    [OPTION_LIBRARY] = {"library", "FILE", RUN | COMPARE | CONFIRM,
                        .help =
                            "Preload this libinherit.so, not the one that came with the command"},
    [OPTION_HELP] = {"help", NULL, EVERY_COMMAND, .help = "Show the command's options",
                     .letter = 'h'},
};

static const char *argument_of(const Setting *setting) {
    switch (setting->type) {
    case VALUE_CHOICE:
        return setting->choices;
    case VALUE_SWITCH:
        return NULL;
    case VALUE_DURATION:
        return "DURATION";
    case VALUE_SEED:
        return "SEED";
    case VALUE_SIZE:
        return "SIZE";
    default:
        return "FILE";
    }
}

Option option_at(int id) {
    if (id < OPTION_FIRST_SETTING) return own_options[id];
    int which = id - OPTION_FIRST_SETTING;
    const Setting *setting = &setting_table[which];
    bool set_by_compare =
        which == SETTING_MODE || which == SETTING_TRACE || which == SETTING_TRACE_LEVEL;
    return (Option){.flag = setting->flag,
                    .argument = argument_of(setting),
                    .commands = set_by_compare ? RUN : RUN | COMPARE,
                    .help = setting->help,
                    .fallback = setting->type == VALUE_SWITCH ? NULL : setting->fallback,
                    .setting = setting};
}

bool option_is_for(const Option *option, int command) {
    return option->commands >> command & 1;
}
