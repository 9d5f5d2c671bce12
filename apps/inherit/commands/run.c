/* inherit run */
#include "commands/commentary.h"
#include "inspect/watchdog.h"
#include "launch/child.h"
#include "launch/collector.h"
#include "launch/mailbox.h"
#include "launch/preload.h"
#include "schedule/session.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define POLL_MILLISECONDS 50

static void refuse_blind_check(int error_status) {
    if (error_status) fail("not running the program, since --error-exitcode could miss a deadlock");
}

int command_run(const Arguments *arguments) {
    int error_status = argument_number(arguments, OPTION_ERROR_EXITCODE, 1, 255);
    int64_t timeout = argument_value(arguments, OPTION_RUN_TIMEOUT, VALUE_DURATION);
    if (timeout == 0) fail("--timeout must be longer than 0");
    Findings findings = {.totals_only = false};
    Commentary commentary;
    commentary_start(&commentary, arguments, &findings);
    const char *library = preload_find(arguments->values[OPTION_LIBRARY]);
    Program program = program_find(arguments->operands, library);
    if (program.obstacle) {
        complain("%s", program.obstacle);
        refuse_blind_check(error_status);
        complain("running it anyway; its deadlocks will be neither seen nor resolved");
    }
    preload_set(program.foreign ? NULL : library);
    Destination trace = destination_choose();
    if (destination_is_full(&trace)) {
        complain("%s is full, so findings may be lost; move it away or raise --trace-limit",
                 trace.name);
        refuse_blind_check(error_status);
    }
    ScheduleSession schedule = session_begin(arguments->operands);

    Collector collector;
    collector_start(&collector, &trace, findings_sink(&findings));
    Watchdog *watchdog = watchdog_new(timeout, &collector);
    pid_t child = child_start(&program);
    mailbox_serve();
    arguments_configure_symbols(arguments);
    int status;
    for (bool busy = false; !child_wait(busy ? 1 : POLL_MILLISECONDS, &status);) {
        busy = collector_poll(&collector);
        watchdog_poll(watchdog, child);
    }
    bool timed_out = watchdog_finish(watchdog);
    collector_finish(&collector);
    findings.lost += collector.unwritten;
    session_end(&schedule);

    struct stat file;
    if (trace.drop_if_empty && stat(trace.path, &file) == 0 && file.st_size == 0)
        unlink(trace.path);
    findings_finish(&findings);
    commentary_finish(&commentary, &findings, trace.name);
    bool failed = error_status && findings_have_error(&findings);
    findings_free(&findings);
    if (failed) return error_status;
    if (timed_out) return TIMEOUT_STATUS;
    if (WIFSIGNALED(status)) die_by_signal(WTERMSIG(status));
    return WEXITSTATUS(status);
}
