#include "trace/event.h"

#include <string.h>

#include "base/settings.h"
#include "base/warn.h"
#include "state/hooks.h"
#include "trace/announce.h"
#include "trace/delivery.h"
#include "trace/mailbox.h"

enum { FORMAT_VERSION = 1 };

#define AS_ROW(id, name, grade) {name, grade},
static const struct {
    const char *name;
    Grade grade;
} events[EVENT_TYPES] = {EVENTS(AS_ROW)};

/* Starts afresh in the child of a fork. */
static struct {
    pid_t pid;
    uint64_t run;
    _Atomic bool wrote, finished, routine_full, full;
    _Atomic bool graded[GRADE_PROBLEM + 1]; /* a line of that grade has been made */
    _Atomic uint32_t file;                  /* that took the last line */
    _Atomic pid_t stray_writer; /* a child of vfork or clone, which we were not told of */
    _Atomic uint64_t counts[EVENT_TYPES], lost;
    Counter lock_calls;
} tally;

static void begin_run(void) {
    tally.pid = platform_pid();
    tally.run = hash_mix(hash_mix(hash_address(&tally), (uint64_t)tally.pid),
                         (uint64_t)platform_clock(CLOCK_REALTIME));
}

void event_start(void) {
    warn_open_syslog();
    location_start();
    trace_file_start();
    if (event_is_wanted()) mailbox_start();
    begin_run();
}

void event_after_fork(void) {
    memset(&tally, 0, sizeof tally);
    findings_after_fork();
    announce_after_fork();
    begin_run();
}

bool event_is_wanted(void) {
    return settings.trace_target != TRACE_OFF;
}

static bool is_wanted(Grade grade) {
    return event_is_wanted() && (grade != GRADE_NOTE || settings.level != LEVEL_PROBLEMS);
}

void event_count_lock_call(void) {
    counter_add(&tally.lock_calls);
}

static void begin_line(Event *event, EventType type, Grade grade, int64_t time) {
    char digits[DIGITS_SIZE];
    platform_block_signals();
    local.reporting = true;
    *event = (Event){.type = type, .grade = grade};
    Line *line = &event->line;
    line_open(line, NULL, '{');
    line_number(line, "version", FORMAT_VERSION);
    line_string(line, "event", events[type].name);
    line_number(line, "time", time);
    line_number(line, "pid", platform_pid());
    line_own_thread(line, type == EVENT_CALL);
    line_string(line, "run", format_number(digits, tally.run, 16));
    if (type == EVENT_CALL) return;
    line_string(line, "host", location.system.nodename);
    line_string(line, "program", location.program);
}

static void begin_line_about(Event *event, EventType type, const Finding *finding) {
    char digits[DIGITS_SIZE];
    begin_line(event, type, finding->grade, platform_clock(CLOCK_REALTIME));
    line_string(&event->line, "id", format_number(digits, finding->id, 16));
}

/* A finding whose event is in the present file gets a `repeat`; any other is written in full. */
static bool begin_telling(Event *event, Finding *finding, int64_t count) {
    local.reporting = true;
    bool known = load_relaxed(finding->delivered) &&
                 load_relaxed(finding->file) == trace_file_present(FOLLOW_PATH);
    store_relaxed(finding->told, count);
    store_relaxed(finding->told_when, platform_clock(CLOCK_REALTIME));
    begin_line_about(event, known ? EVENT_REPEAT : finding->type, finding);
    event->finding = finding;
    if (known) line_string(&event->line, "of", events[finding->type].name);
    if (count > 1) line_number(&event->line, "count", count);
    if (known) event_end(event);
    return !known;
}

static bool begin_graded(Event *event, EventType type, uint64_t key, Grade grade) {
    if (!is_wanted(grade)) return false;
    Finding *finding = finding_get(type, key, grade);
    if (!finding) add_relaxed(tally.lost, 1);
    int64_t count = finding ? finding_occurs(finding) : 0;
    if (count == 0 || local.reporting) return false;
    bool begun = false;
    platform_block_signals();
    /* Acquire: pairs with the release in finish_telling. */
    if (!atomic_exchange_explicit(&finding->busy, true, memory_order_acquire))
        begun = begin_telling(event, finding, counter_total(&finding->occurrences));
    platform_restore_signals();
    return begun;
}

bool event_begin_finding(Event *event, EventType type, uint64_t key) {
    return begin_graded(event, type, key, events[type].grade);
}

bool event_begin_note(Event *event, EventType type, uint64_t key) {
    return begin_graded(event, type, key, GRADE_NOTE);
}

bool event_begin_update(Event *event, EventType type, EventType finding_type, uint64_t key) {
    const Finding *finding = finding_find(finding_type, key);
    if (!finding || local.reporting) return false;
    begin_line_about(event, type, finding);
    return true;
}

bool event_begin(Event *event, EventType type, int64_t time) {
    Grade grade = events[type].grade;
    if (!is_wanted(grade)) return false;
    add_relaxed(tally.counts[type], 1);
    if (local.reporting || (grade == GRADE_ROUTINE && load_relaxed(tally.routine_full))) {
        add_relaxed(tally.lost, 1);
        return false;
    }
    begin_line(event, type, grade, time);
    return true;
}

static void finish_telling(const Event *event, Delivery delivery) {
    if (event->type != EVENT_REPEAT) {
        store_relaxed(event->finding->file, delivery.file);
        store_relaxed(event->finding->delivered, delivery.delivered);
    }
    /* Release: pairs with the acquire in begin_graded. */
    atomic_store_explicit(&event->finding->busy, false, memory_order_release);
}

static Room room_for(const Event *event) {
    if (event->type == EVENT_LIMIT) return ROOM_ALL;
    bool in_bulk = events[event->type].grade == GRADE_ROUTINE || event->type == EVENT_REPEAT;
    return in_bulk ? ROOM_ROUTINE : ROOM_FINDING;
}

/* A rotated trace has room again. */
static void note_file(uint32_t file) {
    if (file == 0 || file == load_relaxed(tally.file)) return;
    store_relaxed(tally.file, file);
    store_relaxed(tally.routine_full, false);
    store_relaxed(tally.full, false);
}

static Delivery finish_line(Event *event) {
    line_close(&event->line, '}');
    line_close(&event->line, '\n');
    Delivery delivery = deliver(&event->line, event->grade, room_for(event),
                                event->type == EVENT_SUMMARY ? KEEP_FILE : FOLLOW_PATH);
    line_free(&event->line);
    if (delivery.lost) add_relaxed(tally.lost, 1);
    if (event->finding) finish_telling(event, delivery);
    first_time(&tally.graded[event->grade]);
    note_file(delivery.file);
    local.reporting = false;
    platform_restore_signals();
    return delivery;
}

static void write_limit(const char *what, int64_t bytes) {
    Event event;
    if (!event_begin(&event, EVENT_LIMIT, platform_clock(CLOCK_REALTIME))) return;
    line_string(&event.line, "what", what);
    line_number(&event.line, "bytes", bytes);
    finish_line(&event);
}

static void line_counts(Line *line, const char *key, const int64_t counts[EVENT_TYPES]) {
    line_open(line, key, '{');
    for (int type = 0; type < EVENT_TYPES; type++)
        if (counts[type]) line_number(line, events[type].name, counts[type]);
    line_close(line, '}');
}

static void line_last_times(Line *line) {
    char digits[DIGITS_SIZE];
    line_open(line, "last", '{');
    for (size_t bucket = 0; bucket < FINDING_BUCKETS; bucket++)
        for (const Finding *finding = newest_finding(bucket); finding; finding = finding->next)
            if (counter_total(&finding->occurrences) > 1)
                line_number(line, format_number(digits, finding->id, 16),
                            finding_last_time(finding));
    line_close(line, '}');
}

static void line_totals(Line *line, uint32_t file) {
    char digits[DIGITS_SIZE];
    int64_t counts[EVENT_TYPES], elsewhere[EVENT_TYPES];
    for (int type = 0; type < EVENT_TYPES; type++) {
        counts[type] = (int64_t)load_relaxed(tally.counts[type]);
        elsewhere[type] = file == 1 ? 0 : counts[type];
    }
    line_open(line, "repeats", '{');
    for (size_t bucket = 0; bucket < FINDING_BUCKETS; bucket++) {
        for (const Finding *finding = newest_finding(bucket); finding; finding = finding->next) {
            int64_t count = counter_total(&finding->occurrences);
            uint32_t its_file = load_relaxed(finding->file);
            counts[finding->type] += count;
            if (its_file ? its_file != file : finding->grade == GRADE_NOTE)
                elsewhere[finding->type] += count;
            if (count > 1) line_number(line, format_number(digits, finding->id, 16), count);
        }
    }
    line_close(line, '}');
    line_counts(line, "counts", counts);
    if (memcmp(elsewhere, (int64_t[EVENT_TYPES]){0}, sizeof elsewhere) != 0)
        line_counts(line, "elsewhere", elsewhere);
}

static void write_summary(void) {
    static const char *const modes[] = {
        [MODE_INHERIT] = "inherit", [MODE_TUNNEL] = "tunnel", [MODE_STUB] = "stub"};
    if (!event_is_wanted() || local.reporting) return;
    bool counts = settings.level >= LEVEL_COUNTS;
    Grade grade = load_relaxed(tally.graded[GRADE_PROBLEM])             ? GRADE_PROBLEM
                  : counts || load_relaxed(tally.graded[GRADE_ROUTINE]) ? GRADE_ROUTINE
                                                                        : GRADE_NOTE;
    Event event;
    begin_line(&event, EVENT_SUMMARY, grade, platform_clock(CLOCK_REALTIME));
    line_string(&event.line, "mode", modes[settings.mode]);
    line_totals(&event.line, trace_file_present(KEEP_FILE));
    line_last_times(&event.line);
    if (counts) line_number(&event.line, "lock_calls", counter_total(&tally.lock_calls));
    line_number(&event.line, "lost", (int64_t)load_relaxed(tally.lost));
    finish_line(&event);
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
    if (finish_line(event).full) {
        if (room_for(event) == ROOM_ROUTINE) store_relaxed(tally.routine_full, true);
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
    announce_finish();
    if (first_time(&tally.finished) &&
        (load_relaxed(tally.wrote) || settings.level >= LEVEL_COUNTS))
        write_summary();
}
