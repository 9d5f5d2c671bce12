/* Runs threads as coroutines, one at a time, and owns their clock and their futexes. */
#ifndef SCHEDULER_SCHEDULER_H
#define SCHEDULER_SCHEDULER_H

#include "base/platform.h"

enum { MAX_THREADS = 6, NOBODY = -1, MAX_DETOURS = 256, MAX_STEPS = 400000 };

/* Wherever more than one thread could go next there is a decision, and option 0 is to carry on. */
typedef struct {
    uint8_t options;
    uint8_t free_options; /* the later ones cost a preemption */
} Decision;

typedef struct {
    unsigned decision, option;
} Detour;

/* How to choose: at random from `seed`, or else option 0 everywhere but at the detours. */
typedef struct {
    bool seeded, verbose;
    uint64_t seed;
    unsigned detour_count;
    Detour detours[MAX_DETOURS];
    Decision *decisions; /* if not NULL, receives up to MAX_STEPS of them */
} Schedule;

typedef struct {
    char failure[256];           /* empty if there was none */
    bool hung;                   /* some thread never finished */
    bool may_have_lost_patience; /* at a gate */
    unsigned steps, decisions, loans, rescues;
    uint64_t digest; /* of every switch and when it came */
} Outcome;

typedef struct {
    void (*thread)(int id);
    void (*on_idle)(void); /* every thread is blocked, and the clock is about to jump */
    void (*on_access)(const volatile void *address);
    void (*on_end)(void); /* unless a check has failed */
} Callbacks;

extern Outcome outcome;

/* Puts every static variable of the process, the core's and these, back as it was at load. Whatever
 * must outlast a run lives on the stack or the heap. */
void scheduler_reset(void);

/* Threads may be started before the run, or by one another. */
void scheduler_start(int id);

/* Returns when all threads have finished, they have hung, or a check has failed. */
void scheduler_run(const Schedule *schedule, const Callbacks *callbacks);

void scheduler_fail(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));
void scheduler_log(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define REQUIRE(condition, ...) ((condition) ? (void)0 : scheduler_fail(__VA_ARGS__))

int scheduler_current(void);
bool scheduler_has_finished(int id);
unsigned scheduler_live_threads(void);
const Local *scheduler_local(int id);

/* A place where another thread may run. */
void scheduler_point(void);

/* Sleeps on `channel`, perhaps waking spuriously. Returns false once the clock reaches `until`. */
bool scheduler_sleep(const void *channel, int64_t until);
bool scheduler_wake(const void *channel, int count);

/* Ends the thread's sleep, as a signal does. */
void scheduler_interrupt(int id);

/* Sleeps as above, on the end of that thread. */
bool scheduler_await_end(int id, int64_t until);

/* What the thread is asleep on, or NULL. */
const void *scheduler_channel(int id);

/* Whether the thread is asleep on a timer that is due within `time`. */
bool scheduler_wakes_within(int id, int64_t time);

int64_t scheduler_now(void);
void scheduler_spend(int64_t time);

/* The program has got further, so it has not hung yet. */
void scheduler_note_progress(void);

#endif
