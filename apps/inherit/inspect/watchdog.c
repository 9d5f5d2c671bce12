#include "inspect/watchdog.h"

#include "inspect/clock.h"
#include "inspect/events.h"
#include "inspect/inspection.h"
#include "inspect/live.h"
#include "inspect/silence.h"
#include "util/setting.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define WATCH (500 * MILLISECOND)
#define GRACE SECOND                 /* between SIGTERM and SIGKILL */
#define LONGEST_KILLING (5 * SECOND) /* a process in the kernel may never die */
#define CHECKS_PER_STALL 4
#define REST_PER_CHECK 100 /* so checks for silence take 1% of a CPU at most */
#define MOST_AT_ONCE 256   /* each keeps a file open */

struct Watchdog {
    Collector *collector;
    int64_t timeout, stall_time, began, next_check;
    bool timed_out;
    Ids strangers; /* children that the command had before it started the program */
    Silence silence;
};

static bool has_children(void) {
    siginfo_t info;
    return waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

Watchdog *watchdog_new(int64_t timeout, Collector *collector) {
    Watchdog *watchdog = must(malloc(sizeof *watchdog));
    *watchdog =
        (Watchdog){collector, timeout, setting_in_force(SETTING_STALL_AFTER), .began = clock_now()};
    watchdog->next_check = watchdog->began + watchdog->stall_time / CHECKS_PER_STALL;
    if (has_children()) watchdog->strangers = procfs_descendants(getpid(), (Ids){NULL, 0});
    /* So that a daemon which the program leaves behind is still in the tree. */
    if (timeout != DURATION_NEVER) prctl(PR_SET_CHILD_SUBREAPER, 1);
    return watchdog;
}

/* Takes the events. */
static void write_events(const Watchdog *watchdog, json_t *events) {
    size_t i;
    json_t *event;
    json_array_foreach (events, i, event) collector_add(watchdog->collector, event);
    json_decref(events);
}

/* The caller frees `ids`. */
static Ids living_processes(const Watchdog *watchdog) {
    Ids all = procfs_descendants(getpid(), watchdog->strangers);
    size_t kept = 0;
    for (size_t i = 0; i < all.count; i++)
        if (procfs_living_thread(all.ids[i])) all.ids[kept++] = all.ids[i];
    return (Ids){all.ids, kept};
}

static void inspect_some(const pid_t *ids, size_t count, json_t *timeout, json_t *events) {
    Target *targets[MOST_AT_ONCE];
    size_t opened = 0;
    for (size_t i = 0; i < count; i++) {
        const char *problem;
        if ((targets[opened] = live_open(ids[i], &problem)))
            opened++;
        else if (procfs_living_thread(ids[i]))
            append_once(timeout, "problems", problem);
    }
    live_watch(targets, opened, WATCH);
    for (size_t i = 0; i < opened; i++) {
        inspection_run(targets[i], ON_TIMEOUT, events);
        if (targets[i]->pid == get_number(timeout, "pid"))
            set_text(timeout, "program", targets[i]->program);
        target_free(targets[i]);
    }
}

static void inspect_all(const Watchdog *watchdog, pid_t program) {
    Ids processes = living_processes(watchdog);
    json_t *events = must(json_array()), *timeout = event_new("timeout", program, "");
    set_number(timeout, "timeout_ns", watchdog->timeout);
    set_number(timeout, "processes", (int64_t)processes.count);
    json_array_append_new(events, timeout);
    for (size_t done = 0; done < processes.count; done += MOST_AT_ONCE) {
        size_t left = processes.count - done;
        inspect_some(processes.ids + done, left < MOST_AT_ONCE ? left : MOST_AT_ONCE, timeout,
                     events);
    }
    write_events(watchdog, events);
    free(processes.ids);
}

/* Returns whether there were any. */
static bool signal_all(const Watchdog *watchdog, int number) {
    Ids processes = living_processes(watchdog);
    for (size_t i = 0; i < processes.count; i++) kill(processes.ids[i], number);
    free(processes.ids);
    return processes.count > 0;
}

static void signal_until_gone(const Watchdog *watchdog, int number, int64_t patience) {
    for (int64_t end = clock_now() + patience; signal_all(watchdog, number) && clock_now() < end;)
        clock_sleep(10 * MILLISECOND);
}

static void end_all(const Watchdog *watchdog) {
    signal_all(watchdog, SIGTERM);
    signal_until_gone(watchdog, 0, GRACE);
    signal_until_gone(watchdog, SIGKILL, LONGEST_KILLING);
}

static void collect_orphans(pid_t program) {
    for (siginfo_t info = {.si_pid = 0};
         waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid &&
         info.si_pid != program;
         info.si_pid = 0)
        waitpid(info.si_pid, NULL, 0);
}

static void check_for_silence(Watchdog *watchdog) {
    int64_t began = clock_read(CLOCK_THREAD_CPUTIME_ID);
    Ids processes = procfs_descendants(getpid(), watchdog->strangers);
    json_t *events = must(json_array());
    int64_t due = silence_check(&watchdog->silence, processes, watchdog->stall_time, events);
    write_events(watchdog, events);
    free(processes.ids);
    int64_t rest = (clock_read(CLOCK_THREAD_CPUTIME_ID) - began) * REST_PER_CHECK;
    int64_t usual = watchdog->stall_time / CHECKS_PER_STALL;
    watchdog->next_check = clock_now() + (rest > usual ? rest : usual);
    if (due < watchdog->next_check) watchdog->next_check = due;
}

void watchdog_poll(Watchdog *watchdog, pid_t program) {
    if (watchdog->timed_out) return;
    size_t mark = scratch_mark();
    if (watchdog->timeout != DURATION_NEVER) collect_orphans(program);
    if (clock_now() - watchdog->began >= watchdog->timeout) {
        watchdog->timed_out = true;
        live_take_priority();
        inspect_all(watchdog, program);
        end_all(watchdog);
        collect_orphans(program);
    } else if (watchdog->stall_time > 0 && clock_now() >= watchdog->next_check) {
        check_for_silence(watchdog);
    }
    scratch_release(mark);
}

bool watchdog_finish(Watchdog *watchdog) {
    bool timed_out = watchdog->timed_out;
    free(watchdog->strangers.ids);
    free(watchdog->silence.processes);
    free(watchdog);
    return timed_out;
}
