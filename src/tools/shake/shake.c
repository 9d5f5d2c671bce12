/* Delays threads at lock calls, to bring out rare orders.
 *
 * Code that seldom runs is where an untried order is likeliest, so a call is delayed on its first
 * visits and ever more rarely after. */
#include "base/settings.h"
#include "tools/tool.h"

enum {
    COUNTERS = 1 << 12,
    EAGER_VISITS = 8,     /* visit n of a call is delayed with chance 8 / (n + 16) */
    MOST_VISITS = 1 << 16 /* and the chance falls no further */
};

/* A delay's limit is the longest, halved up to this many times. */
#define LONGEST_DELAY (16 * MILLISECOND)
enum { HALVINGS = 8 };

/* A thread runs off each delay by going as long without one, and may owe this much. So it sleeps
 * for half of its time at most. Calls that have often been visited leave most of the credit to the
 * others. */
#define CREDIT (100 * MILLISECOND)
#define CREDIT_OF_HOT_CALLS (20 * MILLISECOND)

typedef struct {
    uint64_t random;
    int64_t owes_until;
} Shaker;

/* Hints, shared by the calls that hash alike. */
static _Atomic uint32_t visits[COUNTERS];

static bool start(void) {
    return settings.shake_seed != SEED_NONE;
}

static void thread_start(Thread *self, void *state) {
    (void)self;
    static _Atomic uint64_t threads;
    uint64_t seed = hash_mix(1, (uint64_t)settings.shake_seed);
    *(Shaker *)state = (Shaker){.random = hash_mix(seed, add_relaxed(threads, 1))};
}

static uint64_t draw(Shaker *shaker, uint64_t limit) {
    return hash_mix(0, hash_mix(0, ++shaker->random)) % limit;
}

/* The depth of the stack and of the nest tell apart the calls that go through one wrapper. */
static uint32_t count_visit(const Thread *self, const Request *request) {
    uint64_t call = hash_mix(hash_mix(hash_address(request->site), hash_address(request)),
                             thread_lock_count(self));
    uint32_t count = load_relaxed(visits[call % COUNTERS]);
    if (count < MOST_VISITS) store_relaxed(visits[call % COUNTERS], count + 1);
    return count;
}

static void delay(Shaker *shaker, int64_t credit) {
    int64_t now = platform_now();
    if (shaker->owes_until - now > credit) return;
    uint64_t limit = LONGEST_DELAY >> draw(shaker, HALVINGS + 1);
    _Atomic uint32_t never = 0;
    platform_wait(&never, 0, (int64_t)draw(shaker, limit) + 1);
    if (shaker->owes_until < now) shaker->owes_until = now;
    shaker->owes_until += 2 * (platform_now() - now);
}

static int before_acquire(Thread *self, void *shaker, Request *request) {
    if (platform_single_threaded()) return HOOK_PROCEED;
    uint32_t earlier_visits = count_visit(self, request);
    if (draw(shaker, earlier_visits + 2 * EAGER_VISITS) < EAGER_VISITS)
        delay(shaker, earlier_visits < EAGER_VISITS ? CREDIT : CREDIT_OF_HOT_CALLS);
    return HOOK_PROCEED;
}

const Tool shake_tool = {.state_size = sizeof(Shaker),
                         .sees_spin_locks = true,
                         .start = start,
                         .thread_start = thread_start,
                         .before_acquire = before_acquire};
