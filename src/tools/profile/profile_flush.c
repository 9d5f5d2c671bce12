/* When and how `contention` events are written. */
#include "tools/lock_type.h"
#include "tools/profile/profile_books.h"
#include "trace/event.h"

/* The interval starts short and doubles, so that a process that is soon killed leaves something. */
#define FIRST_INTERVAL (16 * MILLISECOND)
#define INTERVAL SECOND

enum {
    LOCKS_PER_FLUSH = 256,
    SHARES_PER_ROLE = 16,
    SCORES = 128,
    EXIT_BURST = 256, /* exits of threads may flush this many times, and then once an interval */
};

_Atomic int64_t profile_due;

static struct {
    _Atomic uint32_t writer; /* 1 + the fork generation, while a thread is flushing */
    _Atomic int64_t interval, exit_debt_until;
} schedule;

static void line_times(Line *line, const Times *times, const char *total, const char *longest) {
    line_number(line, total, load_relaxed(times->total));
    line_number(line, longest, load_relaxed(times->longest));
}

static void line_share(Line *line, const Share *share) {
    size_t count = 0;
    while (count < PROFILE_FRAMES && share->stack.frames[count]) count++;
    line_open(line, NULL, '{');
    line_site(line, "site", share->site);
    if (count) line_stack(line, "stack", share->stack.frames, count);
    line_number(line, "count", load_relaxed(share->times.count));
    line_times(line, &share->times, "wait_ns", "longest_wait_ns");
    line_close(line, '}');
}

static void line_shares(Line *line, const char *key, const Account *account, Role role) {
    const Share *best[SHARES_PER_ROLE + 1];
    size_t count = 0;
    /* Acquire: pairs with the release in share_of. */
    const Share *share = atomic_load_explicit(&account->shares, memory_order_acquire);
    for (; share; share = share->next) {
        if (share->role != role) continue;
        size_t at = count;
        for (; at > 0 && load_relaxed(best[at - 1]->times.total) < load_relaxed(share->times.total);
             at--)
            best[at] = best[at - 1];
        best[at] = share;
        count += count < SHARES_PER_ROLE;
    }
    line_open(line, key, '[');
    for (size_t i = 0; i < count; i++) line_share(line, best[i]);
    line_close(line, ']');
}

static int64_t calls_of(const Account *account) {
    return load_relaxed(account->holds.count) + load_relaxed(account->failed);
}

static void write_account(Account *account) {
    Event event;
    if (!event_begin(&event, EVENT_CONTENTION, platform_clock(CLOCK_REALTIME))) return;
    account->written_calls = calls_of(account);
    account->written_wait = load_relaxed(account->waits.total);
    account->written_hold = load_relaxed(account->holds.total);
    Line *line = &event.line;
    char digits[DIGITS_SIZE];
    line_string(line, "account", format_number(digits, load_relaxed(account->entry.key), 16));
    line_object(line, "lock", account->lock, lock_type(account->access));
    line_site(line, "first_site", account->first_site);
    line_number(line, "instances",
                load_relaxed(account->instances) ? load_relaxed(account->instances) : 1);
    line_number(line, "acquisitions", load_relaxed(account->holds.count));
    line_number(line, "contended", load_relaxed(account->waits.count));
    line_number(line, "failed", load_relaxed(account->failed));
    line_times(line, &account->waits, "wait_ns", "longest_wait_ns");
    line_times(line, &account->holds, "hold_ns", "longest_hold_ns");
    line_shares(line, "waiters", account, ROLE_WAITER);
    line_shares(line, "holders", account, ROLE_HOLDER);
    event_end(&event);
}

static int magnitude(int64_t time) {
    return 64 - __builtin_clzll((uint64_t)time | 1);
}

/* How much the trace lacks of this lock: 0 for nothing, and any waiting above any holding. What is
 * passed over goes on adding up, so a lock that stays in use has its turn. */
static int score(const Account *account) {
    int64_t wait = load_relaxed(account->waits.total) - account->written_wait;
    int64_t hold = load_relaxed(account->holds.total) - account->written_hold;
    if (wait > 0) return SCORES / 2 + magnitude(wait);
    return hold > 0 || calls_of(account) != account->written_calls ? magnitude(hold) : 0;
}

static void write_most_changed(size_t most) {
    Account *newest = profile_accounts();
    uint32_t counts[SCORES] = {0};
    for (const Account *account = newest; account; account = account->next)
        counts[score(account)]++;
    int least = SCORES - 1;
    size_t at_least = most; /* how many may be written that have just the least score */
    for (; least > 1 && counts[least] < at_least; least--) at_least -= counts[least];
    for (Account *account = newest; account; account = account->next) {
        int changed = score(account);
        if (changed < least || (changed == least && at_least == 0)) continue;
        at_least -= changed == least;
        write_account(account);
    }
}

/* Signals are blocked from here to end_flush, so that nothing can leave a flush half done. */
static bool begin_flush(void) {
    uint32_t writer = load_relaxed(schedule.writer), mine = fork_generation + 1;
    if (writer == mine || local.reporting) return false;
    platform_block_signals();
    /* Acquire: pairs with the release in end_flush. */
    if (atomic_compare_exchange_strong_explicit(&schedule.writer, &writer, mine,
                                                memory_order_acquire, memory_order_relaxed))
        return true;
    platform_restore_signals();
    return false;
}

static void end_flush(void) {
    /* Release: pairs with the acquire in begin_flush. */
    atomic_store_explicit(&schedule.writer, 0, memory_order_release);
    platform_restore_signals();
}

static void flush_if_due(int64_t now) {
    if (now < load_relaxed(profile_due) || !begin_flush()) return;
    int64_t interval = load_relaxed(schedule.interval);
    store_relaxed(schedule.interval, interval ? earlier(2 * interval, INTERVAL) : FIRST_INTERVAL);
    store_relaxed(profile_due, now + load_relaxed(schedule.interval));
    if (interval) write_most_changed(LOCKS_PER_FLUSH);
    end_flush();
}

int64_t profile_flush_if_due(Thread *self, void *profiler) {
    (void)self;
    ((Profiler *)profiler)->owes_flush = false;
    flush_if_due(platform_now());
    int64_t left = load_relaxed(profile_due) - platform_now();
    return left < MILLISECOND ? MILLISECOND : left; /* another thread is about to put it off */
}

/* Waits its turn, since the flush in progress may have passed what the caller has just done. */
static void flush_now(size_t most) {
    _Atomic uint32_t nap = 0;
    if (local.reporting) return;
    while (!begin_flush()) platform_wait(&nap, 0, 100 * MICROSECOND);
    if (most > LOCKS_PER_FLUSH) write_most_changed(LOCKS_PER_FLUSH); /* if the trace fills */
    write_most_changed(most);
    end_flush();
}

void profile_thread_exit(Thread *self, void *profiler) {
    (void)self;
    profile_abandon_wait(profiler);
    int64_t now = platform_now(), debt_until = load_relaxed(schedule.exit_debt_until);
    if (local.exit_rounds > 1 || debt_until > now + EXIT_BURST * INTERVAL) return;
    store_relaxed(schedule.exit_debt_until, (debt_until > now ? debt_until : now) + INTERVAL);
    flush_now(LOCKS_PER_FLUSH);
}

void profile_finish(void) {
    flush_now(SIZE_MAX);
}
