/* inherit schedule */
#include "schedule/schedule.h"
#include "commands/arguments.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* In the order of --format's choices. */
static void (*const writers[])(Schedule *, FILE *) = {schedule_print, schedule_draw,
                                                      schedule_compile};

static Schedule read_schedule(const char *path) {
    Recording file = recording_map(path);
    Schedule schedule = recording_is_binary(&file)
                            ? schedule_load(&file)
                            : schedule_parse(path, (const char *)file.header, file.size);
    recording_unmap(&file);
    return schedule;
}

int command_schedule(const Arguments *arguments) {
    const char *path = arguments->operands[0], *output = arguments->values[OPTION_OUTPUT];
    if (!path || arguments->operands[1]) fail("name one file: inherit schedule [OPTION...] FILE");
    int64_t format = argument_value(arguments, OPTION_SCHEDULE_FORMAT, VALUE_CHOICE);
    if (output && equal(output, "-")) output = NULL;
    if (output && is_same_file(output, path)) fail("--output %s would overwrite the input", output);
    if (writers[format] == schedule_compile && !output && isatty(STDOUT_FILENO))
        fail("a recording is not text; name a file for it with --output");
    arguments_configure_symbols(arguments);
    Schedule schedule = read_schedule(path);
    if (arguments->values[OPTION_ONLY]) schedule_relax(&schedule, arguments->values[OPTION_ONLY]);

    FILE *file = output ? fopen(output, "we") : stdout;
    if (!file) fail("cannot write %s: %s", output, strerror(errno));
    writers[format](&schedule, file);
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed) fail("cannot write the schedule: %s", strerror(errno));
    schedule_free(&schedule);
    return 0;
}
