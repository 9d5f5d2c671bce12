#include "deadlock/stall_record.h"

#include "base/arena.h"
#include "base/guard.h"
#include "base/settings.h"
#include "base/warn.h"
#include "trace/event.h"

/* A stall that has ended this often is followed again only by a wait that outlasts all the others,
 * so that a service which parks its threads on a mutex does not fill the trace. */
enum { ENDINGS_ALWAYS_WRITTEN = 16 };

enum { STALL_TIMES_TO_GO_ON = 10 };

struct StallRecord {
    StallRecord *next;
    uint64_t key;
    uint32_t generation;
    _Atomic uint32_t waits, endings;
    _Atomic int64_t longest; /* a hint */
    _Atomic bool went_on;
};

static _Atomic(StallRecord *) records; /* a list that only grows */

static StallRecord *record_for(uint64_t key) {
    for (StallRecord *added = NULL;;) {
        /* Acquire: pairs with the release below. */
        StallRecord *newest = atomic_load_explicit(&records, memory_order_acquire);
        for (StallRecord *record = newest; record; record = record->next) {
            if (record->key != key || record->generation != fork_generation) continue;
            arena_give(added, sizeof *added);
            return record;
        }
        if (!added && !(added = arena_try(sizeof *added))) return NULL;
        *added = (StallRecord){.next = newest, .key = key, .generation = fork_generation};
        if (atomic_compare_exchange_strong_explicit(&records, &newest, added, memory_order_release,
                                                    memory_order_relaxed))
            return added;
    }
}

/* Readers believe the latest line. Every change of `waits` is followed by a line, and each reads
 * `waits` after its time was taken, so the latest is right however the writers interleave. */
static void write_update(const StallRecord *record, int64_t waited, const char *flag) {
    Event event;
    if (record->generation != fork_generation ||
        !event_begin_update(&event, EVENT_STALL_UPDATE, EVENT_STALL, record->key))
        return;
    /* Seq_cst: pairs with the changes of `waits` below. */
    line_bool(&event.line, "ended", !atomic_load_explicit(&record->waits, memory_order_seq_cst));
    line_number(&event.line, "waited_ns", waited);
    if (flag) line_bool(&event.line, flag, true);
    event_end(&event);
}

static void note_end(StallRecord *record, int64_t waited, bool is_last) {
    if (waited > load_relaxed(record->longest)) store_relaxed(record->longest, waited);
    if (!is_last) return;
    add_relaxed(record->endings, 1);
    write_update(record, load_relaxed(record->longest), NULL);
}

static bool is_worth_following(const StallRecord *record, int64_t waited) {
    return load_relaxed(record->endings) < ENDINGS_ALWAYS_WRITTEN ||
           waited > load_relaxed(record->longest);
}

static void follow(StallTimer *timer, unsigned index, int64_t waited) {
    StallRecord *record = timer->records[index];
    if (timer->followed >> index & 1 || !is_worth_following(record, waited)) return;
    timer->followed |= 1U << index;
    /* Seq_cst: pairs with the load in write_update. The first time, there is no finding yet. */
    if (atomic_fetch_add_explicit(&record->waits, 1, memory_order_seq_cst) == 0)
        write_update(record, waited, NULL);
}

bool stall_record_open(StallTimer *timer, uint64_t key, int64_t waited) {
    StallRecord *record = record_for(key);
    for (unsigned i = 0; i < timer->reports; i++)
        if (timer->records[i] == record) return false;
    if (!record || timer->reports == MOST_STALL_REPORTS) return true;
    timer->records[timer->reports] = record;
    follow(timer, timer->reports++, waited);
    return true;
}

void stall_record_continue(StallTimer *timer, int64_t waited) {
    bool goes_on = waited >= SECOND && waited / STALL_TIMES_TO_GO_ON >= settings.stall_after;
    for (unsigned i = 0; i < timer->reports; i++) {
        follow(timer, i, waited);
        if (goes_on && timer->followed >> i & 1 && first_time(&timer->records[i]->went_on))
            write_update(timer->records[i], waited, "goes_on");
    }
}

void stall_record_close(StallTimer *timer, int64_t waited) {
    for (unsigned i = 0; i < timer->reports; i++) {
        StallRecord *record = timer->records[i];
        /* Seq_cst: pairs with the load in write_update. */
        if (timer->followed >> i & 1)
            note_end(record, waited,
                     atomic_fetch_sub_explicit(&record->waits, 1, memory_order_seq_cst) == 1);
    }
    timer->reports = timer->followed = 0;
}

void stall_record_abort(const StallTimer *timer, int64_t waited) {
    for (unsigned i = 0; i < timer->reports; i++)
        write_update(timer->records[i], waited, "aborted");
}

StallRecord *stall_record_open_livelock(uint64_t key, int64_t waited) {
    StallRecord *record = record_for(key);
    /* Seq_cst, here and below: pairs with the load in write_update. */
    if (record && !atomic_exchange_explicit(&record->waits, 1, memory_order_seq_cst))
        write_update(record, waited, NULL);
    return record;
}

void stall_record_close_livelock(StallRecord *record, int64_t waited) {
    note_end(record, waited, atomic_exchange_explicit(&record->waits, 0, memory_order_seq_cst));
}
