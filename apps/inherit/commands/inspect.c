/* inherit inspect */
#include "commands/report.h"
#include "inspect/core.h"
#include "inspect/inspection.h"
#include "inspect/live.h"
#include "util/text.h"

#include <stdlib.h>
#include <sys/stat.h>

/* Before a wait that nothing proves to be endless is called a hang, it is watched again for this
 * many times as long. */
#define SECOND_LOOK 2

static const char *threads_in_words(const Target *target) {
    return scratch("%s of process %d", counted((int64_t)target->task_count, "thread", "threads"),
                   target->pid);
}

static bool has_only_threads(const json_t *events) {
    return equal(get_text(json_array_get(events, 0), "event"), "threads");
}

static Target *watch_process(pid_t pid, int64_t duration) {
    const char *problem;
    Target *target = live_open(pid, &problem);
    if (!target) fail("%s", problem);
    live_watch(&target, 1, duration);
    if (target->task_count == 0) fail("process %d ended while it was being watched", pid);
    return target;
}

/* These two return a sentence about what they looked at. */
static const char *inspect_process(pid_t pid, int64_t duration, json_t *events) {
    live_take_priority();
    Target *target = watch_process(pid, duration);
    if (inspection_run(target, ON_REQUEST, events)) {
        json_array_clear(events);
        target_free(target);
        target = watch_process(pid, SECOND_LOOK * duration);
        inspection_run(target, ON_REQUEST, events);
    }
    const char *source = target->watched
                             ? scratch("Watched %s for %s.", threads_in_words(target),
                                       duration_in_words(target->watched))
                             : scratch("Read %s, which is suspended.", threads_in_words(target));
    target_free(target);
    return source;
}

static const char *inspect_core(const char *path, const char *executable, json_t *events,
                                bool *whole) {
    Target *target = core_open(path, executable, whole);
    inspection_run(target, ON_REQUEST, events);
    const char *source = scratch("Read %s from %s.", threads_in_words(target), path);
    target_free(target);
    return source;
}

static pid_t parse_pid(char *const *operands) {
    if (!operands[0] || operands[1])
        fail("name one process: inherit inspect PID, or inherit inspect --core FILE");
    char *end;
    long pid = strtol(operands[0], &end, 10);
    if (*end || pid <= 0 || pid > INT_MAX)
        fail("\"%s\" is not a process id; `pidof NAME` finds one, and a core file needs --core",
             operands[0]);
    return (pid_t)pid;
}

static void refuse_to_overwrite(const char *output, const char *input) {
    struct stat to, from;
    if (output && input && stat(output, &to) == 0 && stat(input, &from) == 0 &&
        to.st_dev == from.st_dev && to.st_ino == from.st_ino)
        fail("--output %s would overwrite the file that is being inspected", output);
}

int command_inspect(const Arguments *arguments) {
    const char *core = arguments->values[OPTION_CORE],
               *executable = arguments->values[OPTION_EXECUTABLE];
    int64_t duration = argument_value(arguments, OPTION_WATCH, VALUE_DURATION);
    if (duration == 0 || duration > INT64_MAX / SECOND_LOOK)
        fail("--watch must be longer than 0, and end");
    if (core && *arguments->operands)
        fail("--core takes no other operand; to name the program, use --executable %s",
             *arguments->operands);
    if (executable && !core) fail("--executable is for --core; a live process has its own");
    /* So that a mistake does not cost the wait. */
    argument_value(arguments, OPTION_FORMAT, VALUE_CHOICE);
    argument_number(arguments, OPTION_ERROR_EXITCODE, 1, 255);
    refuse_to_overwrite(arguments->values[OPTION_OUTPUT], core);
    refuse_to_overwrite(arguments->values[OPTION_OUTPUT], executable);
    arguments_configure_symbols(arguments);

    json_t *events = must(json_array());
    bool whole = true;
    const char *source = core ? inspect_core(core, executable, events, &whole)
                              : inspect_process(parse_pid(arguments->operands), duration, events);
    if (whole && has_only_threads(events))
        source = scratch("No thread is stuck behind another. %s", source);
    int status = report_events(arguments, events, source);
    json_decref(events);
    return whole ? status : failure_status;
}
