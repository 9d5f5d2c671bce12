#include "trace/event.h"

#include <string.h>

#include "base/arena.h"
#include "base/platform.h"
#include "base/settings.h"
#include "base/warn.h"
#include "state/hooks.h"
#include "trace/trace_file.h"

enum { FORMAT_VERSION = 1, BUCKETS = 256, STRIPES = 7 };

/* Split among threads, because a hot loop in many of them can repeat one finding. */
typedef struct {
    struct {
        _Atomic uint64_t count;
        char padding[CACHE_LINE - sizeof(uint64_t)];
    } stripes[STRIPES];
} Counter;

struct Finding {
    Counter occurrences;
    Finding *next;
    uint64_t key;
    EventType type;
    _Atomic bool claimed; /* it has been written, or is being */
};

static const char *const names[EVENT_TYPES] = {
    [EVENT_LOAN] = "loan",
    [EVENT_DEADLOCK] = "deadlock",
    [EVENT_STALL] = "stall",
    [EVENT_LIFO_VIOLATION] = "lifo_violation",
    [EVENT_UNSUPPORTED] = "unsupported",
    [EVENT_MISUSE] = "misuse",
    [EVENT_ORDER_INVERSION] = "order_inversion",
    [EVENT_CONTENTION] = "contention",
    [EVENT_CALL] = "call",
    [EVENT_LIMIT] = "limit",
    [EVENT_SUMMARY] = "summary",
};

/* Starts afresh in the child of a fork. */
static struct {
    pid_t pid;
    uint64_t run;
    _Atomic bool wrote, finished, routine_full, full;
    _Atomic pid_t stray_writer; /* a child of vfork or clone, which we were not told of */
    _Atomic uint64_t counts[EVENT_TYPES], lost;
    Counter lock_calls;
    _Atomic(Finding *) findings[BUCKETS]; /* lists that only grow */
} tally;

static uint64_t count_one(Counter *counter) {
    uint64_t stripe = (uint64_t)(uint32_t)hash_address(&local) * STRIPES >> 32;
    return add_relaxed(counter->stripes[stripe].count, 1) + 1;
}

static int64_t total(const Counter *counter) {
    uint64_t sum = 0;
    for (int i = 0; i < STRIPES; i++) sum += load_relaxed(counter->stripes[i].count);
    return (int64_t)sum;
}

static void begin_run(void) {
    tally.pid = platform_pid();
    tally.run = hash_mix(hash_mix(hash_address(&tally), (uint64_t)tally.pid),
                         (uint64_t)platform_clock(CLOCK_REALTIME));
}

void event_start(void) {
    location_start();
    trace_file_start();
    begin_run();
}

void event_after_fork(void) {
    memset(&tally, 0, sizeof tally);
    begin_run();
}

bool event_is_wanted(void) {
    return settings.trace_target != TRACE_OFF;
}

void event_count_lock_call(void) {
    count_one(&tally.lock_calls);
}

static Finding *newest_in(size_t bucket) {
    /* Acquire: pairs with the release in find_or_add. */
    return atomic_load_explicit(&tally.findings[bucket], memory_order_acquire);
}

static Finding *find_or_add(EventType type, uint64_t key) {
    for (Finding *added = NULL;;) {
        Finding *newest = newest_in(key % BUCKETS), *finding = newest;
        while (finding && finding->key != key) finding = finding->next;
        if (finding) {
            if (added) arena_give(added, sizeof *added);
            return finding;
        }
        if (!added && !(added = arena_try(sizeof *added))) return NULL;
        added->next = newest;
        added->key = key;
        added->type = type;
        /* Release: pairs with the acquire in newest_in. */
        if (atomic_compare_exchange_strong_explicit(&tally.findings[key % BUCKETS], &newest, added,
                                                    memory_order_release, memory_order_relaxed))
            return added;
    }
}

static void begin_line(Event *event, EventType type, Finding *finding, int64_t time) {
    char digits[DIGITS_SIZE];
    platform_block_signals();
    local.reporting = true;
    *event = (Event){.type = type, .finding = finding};
    Line *line = &event->line;
    line_open(line, NULL, '{');
    line_number(line, "version", FORMAT_VERSION);
    line_string(line, "event", names[type]);
    line_number(line, "time", time);
    line_number(line, "pid", platform_pid());
    line_own_thread(line, type == EVENT_CALL);
    line_string(line, "run", format_number(digits, tally.run, 16));
    if (type == EVENT_CALL) return;
    line_string(line, "host", location.system.nodename);
    line_string(line, "program", location.program);
    if (finding) line_string(line, "id", format_number(digits, finding->key, 16));
}

bool event_begin_finding(Event *event, EventType type, uint64_t key) {
    if (!event_is_wanted()) return false;
    Finding *finding = find_or_add(type, hash_mix(key, type));
    if (!finding) {
        add_relaxed(tally.lost, 1);
        return false;
    }
    /* A finding that could not be written is tried again, ever more rarely. */
    uint64_t count = count_one(&finding->occurrences);
    if ((count & (count - 1)) || local.reporting || !first_time(&finding->claimed)) return false;
    begin_line(event, type, finding, platform_clock(CLOCK_REALTIME));
    return true;
}

static bool is_routine(EventType type) {
    return type == EVENT_CALL || type == EVENT_CONTENTION;
}

bool event_begin(Event *event, EventType type, int64_t time) {
    if (!event_is_wanted()) return false;
    if (type != EVENT_SUMMARY) add_relaxed(tally.counts[type], 1);
    if (local.reporting || (is_routine(type) && load_relaxed(tally.routine_full))) {
        add_relaxed(tally.lost, 1);
        return false;
    }
    begin_line(event, type, NULL, time);
    return true;
}

static AppendResult append(Event *event) {
    line_close(&event->line, '}');
    line_close(&event->line, '\n');
    Room room = event->type == EVENT_LIMIT ? ROOM_ALL
                : is_routine(event->type)  ? ROOM_ROUTINE
                                           : ROOM_FINDING;
    AppendResult result = trace_file_append(&event->line, room);
    line_free(&event->line);
    if (result != APPEND_DONE) add_relaxed(tally.lost, 1);
    if (result == APPEND_FAILED && event->finding) store_relaxed(event->finding->claimed, false);
    local.reporting = false;
    platform_restore_signals();
    return result;
}

static void write_limit(const char *what, int64_t bytes) {
    Event event;
    if (!event_begin(&event, EVENT_LIMIT, platform_clock(CLOCK_REALTIME))) return;
    line_string(&event.line, "what", what);
    line_number(&event.line, "bytes", bytes);
    append(&event);
}

static void line_counts(Line *line) {
    char digits[DIGITS_SIZE];
    int64_t counts[EVENT_TYPES];
    for (int type = 0; type < EVENT_TYPES; type++)
        counts[type] = (int64_t)load_relaxed(tally.counts[type]);
    line_open(line, "repeats", '{');
    for (size_t bucket = 0; bucket < BUCKETS; bucket++) {
        for (const Finding *finding = newest_in(bucket); finding; finding = finding->next) {
            int64_t count = total(&finding->occurrences);
            counts[finding->type] += count;
            if (count > 1) line_number(line, format_number(digits, finding->key, 16), count);
        }
    }
    line_close(line, '}');
    line_open(line, "counts", '{');
    for (int type = 0; type < EVENT_TYPES; type++)
        if (counts[type]) line_number(line, names[type], counts[type]);
    line_close(line, '}');
}

static void write_summary(void) {
    static const char *const modes[] = {
        [MODE_INHERIT] = "inherit", [MODE_TUNNEL] = "tunnel", [MODE_STUB] = "stub"};
    Event event;
    if (!event_begin(&event, EVENT_SUMMARY, platform_clock(CLOCK_REALTIME))) return;
    line_string(&event.line, "mode", modes[settings.mode]);
    line_counts(&event.line);
    if (settings.level >= LEVEL_COUNTS)
        line_number(&event.line, "lock_calls", total(&tally.lock_calls));
    line_number(&event.line, "lost", (int64_t)load_relaxed(tally.lost));
    append(&event);
}

static void note_written(void) {
    pid_t pid = platform_pid();
    if (pid == tally.pid)
        store_relaxed(tally.wrote, true);
    else
        store_relaxed(tally.stray_writer, pid);
    if (load_relaxed(tally.finished)) write_summary();
}

void event_limit(const char *what, int64_t bytes) {
    write_limit(what, bytes);
    note_written();
}

void event_end(Event *event) {
    if (append(event) == APPEND_FULL) {
        if (is_routine(event->type)) store_relaxed(tally.routine_full, true);
        if (first_time(&tally.full)) {
            WARN("the trace has reached INHERIT_TRACE_LIMIT: ", trace_file_name());
            write_limit("trace_size", settings.trace_limit);
        }
    }
    note_written();
}

void event_finish(void) {
    pid_t pid = platform_pid();
    if (pid != tally.pid) { /* after vfork this memory is the parent's, which goes on */
        if (pid == load_relaxed(tally.stray_writer)) write_summary();
        return;
    }
    hooks_finish();
    if (first_time(&tally.finished) &&
        (load_relaxed(tally.wrote) || settings.level >= LEVEL_COUNTS))
        write_summary();
}
