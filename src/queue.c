#include "queue.h"

#include <utlist.h>

#include "settings.h"
#include "wait.h"

/* Newcomers may overtake a waiter for this long. Each hand-off idles the lock for a wake-up, so in
 * a long queue, where everyone is overdue, they are spaced out. */
#define BARGING_TIME MILLISECOND
#define HAND_OFF_SPACING (400 * MICROSECOND)

/* A woken waiter that has not come after this long is passed over. A strict order is worth more
 * patience, since a busy machine can be slow to run it. */
#define GRACE (20 * MILLISECOND)
#define STRICT_GRACE SECOND

/* A booster hears only from the thread that it boosts, so it looks for other news this often. */
#define BOOST_SLICE (20 * MILLISECOND)

/* glibc's unlock knows nothing of the queue, so a waiter for its hold looks this often. */
#define BYPASS_POLL MILLISECOND

#define QUICK_LOSS (100 * MICROSECOND)
enum { LOSSES_BEFORE_REST = 2 };

#define LONG_HOLD (5 * MICROSECOND)
enum { OVERTAKING_CALLS = 4 };

/* One stay under a shard's guard. The wake waits until the guard is open. */
typedef struct {
    Lock *lock;
    Shard *shard;
    Queue *queue;
    Thread *to_wake;
    int64_t now;
    bool reserved; /* the queue's, kept here because the queue may go first */
    bool met_glibc;
} Visit;

bool queue_inherits_priority(const Lock *lock) {
    return settings.priority || (peek(lock->marks) & MARK_PRIORITY);
}

bool queue_is_strict(const Lock *lock) {
    return settings.fairness == FAIRNESS_FIFO || queue_inherits_priority(lock);
}

/* The last touch of the mutex by its user. */
static void set_word(Visit *visit, uint32_t word) {
    visit->reserved = word == WORD_RESERVED;
    /* Release: pairs with the acquire in word_take, and with glibc's. */
    if (atomic_exchange_explicit(&visit->lock->word, word, memory_order_release) ==
        WORD_GLIBC_WAITS)
        platform_wake(&visit->lock->word, 1);
}

static bool reserve(Visit *visit, uint32_t *word) {
    if (!word_take(visit->lock, word, WORD_RESERVED)) return false;
    visit->reserved = true;
    return true;
}

/* A waiter of glibc's that met RESERVED now sleeps for a holder that there is not. */
static void mend_reservation(Visit *visit) {
    if (unlikely(visit->reserved && peek(visit->lock->word) == WORD_GLIBC_WAITS))
        set_word(visit, 0);
}

static Visit begin_visit(Lock *lock, int64_t now) {
    Shard *shard = table_close(lock);
    Queue *queue = table_find_locked(shard, lock);
    Visit visit = {lock, shard, queue, NULL, now, queue && queue->reserved, false};
    mend_reservation(&visit);
    return visit;
}

static void end_visit(const Visit *visit) {
    if (visit->queue) visit->queue->reserved = visit->reserved;
    table_open(visit->shard);
    if (visit->to_wake) thread_wake(visit->to_wake);
}

static Waiter *first_present(const Visit *visit) {
    Waiter *waiter = visit->queue ? visit->queue->waiters : NULL;
    while (waiter && waiter->absent) waiter = waiter->next;
    return waiter;
}

/* A signal handler can fork, and the child's table starts empty. */
static bool is_queued(const Waiter *waiter) {
    return waiter->queued == fork_generation + 1;
}

static void enqueue(Visit *visit, Waiter *waiter) {
    if (!visit->queue) {
        visit->queue = table_add_locked(visit->shard, visit->lock);
        lock_set_mark(visit->lock, MARK_HAS_QUEUE);
    }
    Waiter *outranked = waiter->priority > 0 ? visit->queue->waiters : NULL;
    while (outranked && outranked->priority >= waiter->priority) outranked = outranked->next;
    DL_PREPEND_ELEM(visit->queue->waiters, outranked, waiter); /* appends if there is none */
    waiter->queued = fork_generation + 1;
    waiter->queued_at = visit->now;
}

static void dequeue(Visit *visit, Waiter *waiter) {
    if (!is_queued(waiter)) return;
    waiter->queued = 0;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): it loses track of the list's shape */
    DL_DELETE(visit->queue->waiters, waiter);
    if (visit->queue->waiters) return;
    table_remove_locked(visit->shard, visit->queue);
    visit->queue = NULL;
    lock_clear_mark(visit->lock, MARK_HAS_QUEUE);
}

static void summon(Visit *visit, Waiter *waiter) {
    if (!waiter || waiter->woken) return;
    waiter->woken = true;
    waiter->woken_at = visit->now;
    if (visit->to_wake) thread_wake(visit->to_wake);
    visit->to_wake = waiter->thread;
}

/* How long newcomers may still overtake the first waiter. */
static int64_t time_until_owed(const Visit *visit, const Waiter *first) {
    if (queue_is_strict(visit->lock)) return 0;
    int64_t own = first->queued_at + BARGING_TIME,
            spaced = visit->queue->served_at + HAND_OFF_SPACING;
    return (own > spaced ? own : spaced) - visit->now;
}

static bool is_owed(const Visit *visit, const Waiter *first) {
    return time_until_owed(visit, first) <= 0;
}

static void hand_on(Visit *visit) {
    Waiter *first = first_present(visit);
    uint32_t word = first && is_owed(visit, first) ? WORD_RESERVED : 0;
    if (first && (word == WORD_RESERVED || !first->resting)) summon(visit, first);
    set_word(visit, word);
}

/* Restores the rule that a queue is never forgotten: either the word has QUEUED, or the first
 * waiter has been woken (or is resting) and will see to it. */
static void tend(Visit *visit) {
    Waiter *first = first_present(visit);
    uint32_t word = peek(visit->lock->word);
    if (!first) {
        if (word == WORD_RESERVED) set_word(visit, 0);
        mend_reservation(visit);
        return;
    }
    for (;;) {
        if (word & WORD_USER) {
            if ((word & WORD_QUEUED) || word_take(visit->lock, &word, word | WORD_QUEUED)) return;
        } else if (word != 0 || !queue_is_strict(visit->lock) || reserve(visit, &word)) {
            break;
        }
    }
    visit->met_glibc = word_is_glibcs(word);
    if (!visit->met_glibc || first->thread != local.self) summon(visit, first);
}

static int64_t grace_for(const Lock *lock) {
    return queue_is_strict(lock) ? STRICT_GRACE : GRACE;
}

/* Passes over a first waiter that cannot come: a signal handler may be keeping it, and waiting for
 * this very lock or for the thread that wants it. */
static void pass_over_absentee(Visit *visit, const Thread *self) {
    Waiter *first = first_present(visit);
    if (first && first->woken &&
        (first->thread == self || visit->now - first->woken_at >= grace_for(visit->lock)))
        first->absent = true;
}

static bool take_if_turn(Visit *visit, const Thread *self, const Waiter *waiter) {
    uint32_t word = peek(visit->lock->word);
    if (word != 0 && word != WORD_RESERVED) return false;
    if (word == WORD_RESERVED || queue_is_strict(visit->lock)) {
        const Waiter *first = first_present(visit);
        if (first && first != waiter) return false;
    }
    if (!word_take(visit->lock, &word, self->mark)) return false;
    visit->reserved = false;
    return true;
}

/* Boosters aim at one thread, so they must all look again when the user changes. */
static void summon_boosters(Visit *visit) {
    if (!visit->queue || !queue_inherits_priority(visit->lock)) return;
    for (Waiter *waiter = visit->queue->waiters; waiter; waiter = waiter->next)
        summon(visit, waiter);
}

static bool finish_wait(Visit *visit, Waiter *waiter, Wait *wait) {
    if (peek(wait->granted)) return true;
    if (waiter->absent || !take_if_turn(visit, waiter->thread, waiter)) return false;
    if (!wait_try_end(waiter->thread)) {
        waiter->absent = true; /* pinned just now; no search can act on this brief hold */
        hand_on(visit);
        return false;
    }
    visit->queue->served_at = visit->now;
    return true;
}

static Thread *aim_boost(const Lock *lock, const Thread *self) {
    Thread *user = wait_user_of(lock);
    if (!user || user == self || thread_life(user) != LIFE_ALIVE) return NULL;
    thread_aim_boost(user);
    return user;
}

/* A first waiter that is woken in vain again and again only slows the thread that overtakes it. It
 * leaves QUEUED clear and looks again by itself, after a part of the time that it has been losing.
 */
static int64_t rest_after_loss(const Visit *visit, Waiter *waiter) {
    if (waiter != first_present(visit) || !(peek(visit->lock->word) & WORD_USER)) return 0;
    if (waiter->losses++ == 0) waiter->first_loss_at = visit->now;
    int64_t losing = visit->now - waiter->first_loss_at;
    if (waiter->losses < LOSSES_BEFORE_REST || losing > waiter->losses * QUICK_LOSS) return 0;
    return earlier(losing, time_until_owed(visit, waiter));
}

Outlook queue_look(Lock *lock, Waiter *waiter, Wait *wait, int64_t now) {
    Outlook outlook = {.timeout = FOREVER};
    Visit visit = begin_visit(lock, now);
    bool was_woken = waiter->woken;
    waiter->woken = false;
    /* A pinned thread could not use the lock, and its borrower's signaller may need it. */
    waiter->absent = wait_is_pinned(waiter->thread) && !(peek(lock->word) & WORD_USER);
    if (!is_queued(waiter)) enqueue(&visit, waiter);
    pass_over_absentee(&visit, waiter->thread);
    outlook.done = finish_wait(&visit, waiter, wait);
    if (outlook.done) {
        dequeue(&visit, waiter);
        summon_boosters(&visit);
    }
    int64_t rest = was_woken && !outlook.done ? rest_after_loss(&visit, waiter) : 0;
    waiter->resting = rest > 0;
    if (waiter->resting)
        outlook.timeout = rest;
    else
        tend(&visit);
    const Waiter *first = first_present(&visit);
    if (!outlook.done && first && first != waiter && first->woken)
        outlook.timeout = grace_for(lock);
    if (!outlook.done && queue_inherits_priority(lock)) {
        outlook.boosted = aim_boost(lock, waiter->thread);
        if (outlook.boosted) outlook.timeout = BOOST_SLICE;
    }
    if (!outlook.done && visit.met_glibc) outlook.timeout = BYPASS_POLL;
    end_visit(&visit);
    return outlook;
}

void queue_leave(Lock *lock, Waiter *waiter) {
    Visit visit = begin_visit(lock, platform_now());
    dequeue(&visit, waiter);
    tend(&visit);
    end_visit(&visit);
}

void queue_readmit(Lock *lock, const Thread *thread) {
    Visit visit = begin_visit(lock, platform_now());
    for (Waiter *waiter = visit.queue ? visit.queue->waiters : NULL; waiter; waiter = waiter->next)
        if (waiter->thread == thread) waiter->absent = false;
    const Waiter *first = first_present(&visit);
    uint32_t word = 0;
    if (first && is_owed(&visit, first)) reserve(&visit, &word);
    tend(&visit);
    end_visit(&visit);
}

bool queue_try(Thread *self, Lock *lock) {
    Visit visit = begin_visit(lock, platform_now());
    pass_over_absentee(&visit, self);
    bool taken = take_if_turn(&visit, self, NULL);
    tend(&visit);
    end_visit(&visit);
    return taken;
}

/* The woken waiter may be stuck behind this thread for a core, and so unable to ask for its turn.
 * If holds are long enough to afford it, this thread sets QUEUED for it when it barges in again. */
static void watch_for_waiter(Thread *self, const Visit *visit) {
    const Waiter *first = first_present(visit);
    if (!first || first->resting) return;
    if (visit->now - visit->queue->released_at >= LONG_HOLD) {
        self->overtaking = visit->lock;
        self->overtaking_calls = OVERTAKING_CALLS;
    }
    visit->queue->released_at = visit->now;
}

bool queue_release(Thread *self, Lock *lock) {
    Visit visit = begin_visit(lock, platform_now());
    bool on_loan = peek(lock->word) & WORD_BORROWED;
    if (!on_loan) hand_on(&visit);
    watch_for_waiter(self, &visit);
    end_visit(&visit);
    return !on_loan;
}

bool queue_change_user(Lock *lock, uint32_t from, uint32_t to) {
    const uint32_t field = WORD_USER | WORD_HELD_BACK;
    Shard *shard = table_close(lock);
    uint32_t word = peek(lock->word);
    bool changed = (word & field) == from && word_take(lock, &word, (word & ~field) | to);
    table_open(shard);
    return changed;
}

bool queue_has_waiters(Lock *lock) {
    Visit visit = begin_visit(lock, 0);
    end_visit(&visit);
    return visit.queue != NULL;
}

void queue_swap_hold_locked(Lock *lock, Hold *hold) {
    uint32_t word = peek(lock->word);
    Hold previous = {word & ~WORD_QUEUED, peek(lock->count), peek(lock->receipt), peek(lock->owner),
                     peek(lock->site)};
    poke(lock->count, hold->count);
    poke(lock->receipt, hold->receipt);
    poke(lock->owner, hold->owner);
    poke(lock->site, hold->site);
    /* Seq_cst: pairs with the load in wait_user_of. A waiter that has just published either sees
     * the new user, or is seen by the search that follows this. */
    atomic_store_explicit(&lock->word, hold->word | (word & WORD_QUEUED), memory_order_seq_cst);
    *hold = previous;
}
