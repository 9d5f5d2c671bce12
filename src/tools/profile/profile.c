#include "tools/profile/profile_books.h"

#include "base/stack.h"
#include "tools/stamp.h"
#include "trace/event.h"

#define PROFILE_MEMORY ((size_t)32 << 20)
/* The rest is kept for locks that somebody waits for. */
#define UNCONTENDED_MEMORY (PROFILE_MEMORY / 4 * 3)

/* A thread unwinds at most this often. In between, it takes a call from the same site at the same
 * depth of stack to have the same callers. */
#define UNWIND_INTERVAL (100 * MICROSECOND)

/* Account.waiting has the number of waiters in its low bits, and above them the sum of the times at
 * which they began, which may wrap. */
enum { WAITER_BITS = 16, WAITERS = (1 << WAITER_BITS) - 1 };

static struct {
    Index accounts, shares;
    _Atomic uint32_t generation; /* the fork that the rest belongs to */
    _Atomic bool full[2];        /* by whether the lock is contended */
    _Atomic(Account *) newest;
    Guard guard; /* guards `store`, and all writes */
    Store store;
} books;

/* A child counts from nothing. */
static NOINLINE void start_afresh(void) {
    guard_lock(&books.guard, GUARD_PROFILE);
    if (load_relaxed(books.generation) != fork_generation) {
        books.accounts = books.shares = (Index){.count = 0};
        books.store = (Store){0};
        store_relaxed(books.newest, NULL);
        store_relaxed(books.full[false], false);
        store_relaxed(books.full[true], false);
        /* Release: pairs with the acquire in check_fork. */
        atomic_store_explicit(&books.generation, fork_generation, memory_order_release);
    }
    guard_unlock(&books.guard, GUARD_PROFILE);
}

HOT_INLINE void check_fork(void) {
    /* Acquire: pairs with the release in start_afresh. */
    if (unlikely(atomic_load_explicit(&books.generation, memory_order_acquire) != fork_generation))
        start_afresh();
}

Account *profile_accounts(void) {
    check_fork();
    /* Acquire: pairs with the release in open_account. */
    return atomic_load_explicit(&books.newest, memory_order_acquire);
}

static void *take_locked(size_t size, bool contended) {
    ASSERT_LOCKED(GUARD_PROFILE);
    books.store.cap = contended ? PROFILE_MEMORY : UNCONTENDED_MEMORY;
    void *block = store_take(&books.store, size);
    if (block) return block;
    if (!load_relaxed(books.full[false])) event_limit("profile_memory", PROFILE_MEMORY);
    store_relaxed(books.full[false], true);
    store_relaxed(books.full[contended], true);
    return NULL;
}

static NOINLINE Account *open_account(uint64_t key, const Request *request, bool contended) {
    if (load_relaxed(books.full[contended]) || local.reporting) return NULL;
    guard_lock(&books.guard, GUARD_PROFILE);
    Account *account = index_find(&books.accounts, key);
    if (!account && (account = take_locked(sizeof *account, contended))) {
        account->lock = request->lock.object;
        account->access = request->access;
        account->first_site = request->site;
        account->next = load_relaxed(books.newest);
        if (index_add(&books.accounts, &books.store, &account->entry, key))
            /* Release: pairs with the acquire in profile_accounts. */
            atomic_store_explicit(&books.newest, account, memory_order_release);
    }
    guard_unlock(&books.guard, GUARD_PROFILE);
    return account;
}

HOT_INLINE uint64_t account_key(void *lock, Access access) {
    if (access == ACCESS_SPIN) return hash_mix(hash_address(lock), ACCESS_SPIN);
    uint32_t origin = load_relaxed(*stamp_word(lock, access)) & STAMP_ORIGIN;
    return hash_mix(hash_address(lock), origin | (access != ACCESS_MUTEX));
}

HOT_INLINE Account *account_of(const Request *request, bool contended) {
    check_fork();
    uint64_t key = account_key(request->lock.object, request->access);
    Account *account = index_find(&books.accounts, key);
    return likely(account) ? account : open_account(key, request, contended);
}

static Share *share_of(Account *account, Role role, Site site, const ShortStack *stack) {
    uint64_t key = hash_mix(hash_mix(hash_address(account) + role, (uintptr_t)site), stack->hash);
    Share *share = index_find(&books.shares, key);
    if (share || load_relaxed(books.full[true]) || local.reporting) return share;
    guard_lock(&books.guard, GUARD_PROFILE);
    share = index_find(&books.shares, key);
    if (!share && (share = take_locked(sizeof *share, true))) {
        share->role = role;
        share->site = site;
        share->stack = *stack;
        share->next = load_relaxed(account->shares);
        if (index_add(&books.shares, &books.store, &share->entry, key))
            /* Release: pairs with the acquire in line_shares. */
            atomic_store_explicit(&account->shares, share, memory_order_release);
    }
    guard_unlock(&books.guard, GUARD_PROFILE);
    return share;
}

/* Figures are relaxed throughout: nothing is read on the strength of them. */
static void add_time(Times *times, int64_t time, bool counts) {
    if (counts) add_relaxed(times->count, 1);
    add_relaxed(times->total, time);
    for (int64_t longest = load_relaxed(times->longest); longest < time;)
        if (atomic_compare_exchange_weak_explicit(&times->longest, &longest, time,
                                                  memory_order_relaxed, memory_order_relaxed))
            break;
}

static NOINLINE const ShortStack *stack_at(Profiler *profiler, Site site, int64_t now) {
    StackContext context;
    uint64_t place = hash_mix(hash_address(site), (uintptr_t)&context);
    size_t slot = place % PROFILE_RECENT_STACKS;
    ShortStack *stack = &profiler->recent[slot].stack;
    if (profiler->recent[slot].place == place && now - profiler->unwound_at < UNWIND_INTERVAL)
        return stack;
    profiler->recent[slot].place = place;
    profiler->unwound_at = now;
    *stack = (ShortStack){0};
    stack_capture(&context);
    size_t count = site ? stack_walk(&context, site, stack->frames, PROFILE_FRAMES) : 0;
    for (size_t i = 0; i < count; i++)
        stack->hash = hash_mix(stack->hash, (uintptr_t)stack->frames[i]);
    return stack;
}

static uint64_t as_waiting(int64_t began) {
    return (uint64_t)began << WAITER_BITS | 1;
}

/* The time that threads have waited so far, with the waits that are still going on. */
HOT_INLINE int64_t waited_until(const Account *account, int64_t now) {
    int64_t ended = load_relaxed(account->waits.total);
    uint64_t waiting = load_relaxed(account->waiting), waiters = waiting & WAITERS;
    return ended + ((int64_t)(waiters * as_waiting(now) - waiting) >> WAITER_BITS);
}

static NOINLINE void end_wait(Profiler *profiler, bool taken, int64_t now) {
    Account *account = profiler->waits_for;
    int64_t time = now - profiler->wait_began;
    profiler->waits_for = NULL;
    add_relaxed(account->waiting, -as_waiting(profiler->wait_began));
    add_time(&account->waits, time, taken);
    const ShortStack *stack = &profiler->wait_stack;
    Share *share = share_of(account, ROLE_WAITER, stack->frames[0], stack);
    if (share) add_time(&share->times, time, true);
}

void profile_abandon_wait(Profiler *profiler) {
    if (!profiler->waits_for) return;
    add_relaxed(profiler->waits_for->waiting, -as_waiting(profiler->wait_began));
    profiler->waits_for = NULL;
}

void profile_new_lock(const Request *request) {
    Account *account = account_of(request, false);
    if (account) add_relaxed(account->instances, 1);
}

void profile_wait(Profiler *profiler, const Request *request) {
    profile_abandon_wait(profiler);
    Account *account = account_of(request, true);
    if (!account) return;
    profiler->waits_for = account;
    profiler->wait_began = platform_now();
    add_relaxed(account->waiting, as_waiting(profiler->wait_began));
    profiler->wait_stack = *stack_at(profiler, request->site, profiler->wait_began);
}

static void drop_hold(Profiler *profiler, TimedHold *hold) {
    memmove(hold, hold + 1,
            (size_t)(profiler->holds + --profiler->hold_count - hold) * sizeof *hold);
}

static void begin_other_hold(Profiler *profiler, Account *account, Site site, int64_t now) {
    add_relaxed(account->holds.count, 1);
    if (profiler->hold_count == PROFILE_HOLDS) drop_hold(profiler, profiler->holds);
    profiler->holds[profiler->hold_count++] =
        (TimedHold){account->lock, account, site, now, waited_until(account, now)};
}

void profile_attempt(Profiler *profiler, const Request *request, bool taken) {
    Account *account = account_of(request, !taken);
    if (unlikely(profiler->waits_for) && profiler->waits_for != account)
        profile_abandon_wait(profiler);
    if (!account) return;
    int64_t now = platform_now();
    if (unlikely(profiler->waits_for)) end_wait(profiler, taken, now);
    if (unlikely(!taken)) {
        add_relaxed(account->failed, 1);
        return;
    }
    if (request->access != ACCESS_MUTEX) {
        begin_other_hold(profiler, account, request->site, now);
        return;
    }
    store_relaxed(account->holds.count, load_relaxed(account->holds.count) + 1);
    store_relaxed(account->held_since, now);
    store_relaxed(account->taken_at, request->site);
    store_relaxed(account->blamed, waited_until(account, now));
}

/* A holder answers for the waiting that was done during its hold. */
static NOINLINE void blame(Profiler *profiler, const TimedHold *hold, Site site, int64_t now) {
    int64_t caused = waited_until(hold->account, now) - hold->blamed;
    if (caused <= 0) return;
    Share *share =
        share_of(hold->account, ROLE_HOLDER, hold->taken_at, stack_at(profiler, site, now));
    if (share) add_time(&share->times, caused, true);
}

HOT_INLINE bool has_caused_waits(const Account *account, int64_t blamed) {
    return load_relaxed(account->waiting) || load_relaxed(account->waits.total) > blamed;
}

void profile_release_other(Profiler *profiler, const void *lock, Site site) {
    unsigned at = profiler->hold_count;
    while (at > 0 && profiler->holds[at - 1].lock != lock) at--;
    if (at == 0) return;
    TimedHold *hold = &profiler->holds[at - 1];
    int64_t now = platform_now();
    add_time(&hold->account->holds, now - hold->since, false);
    if (unlikely(has_caused_waits(hold->account, hold->blamed))) blame(profiler, hold, site, now);
    drop_hold(profiler, hold);
    if (unlikely(now >= load_relaxed(profile_due))) profiler->owes_flush = true;
}

void profile_release_mutex(Profiler *profiler, Lock *mutex, Site site) {
    check_fork();
    uint64_t key = account_key(mutex, ACCESS_MUTEX);
    Account *account = index_find(&books.accounts, key);
    if (unlikely(!account)) { /* or the index is growing */
        if (index_surely_lacks(&books.accounts, key)) return;
        account = open_account(key, &(Request){.lock = {mutex, NULL}, .site = site}, true);
        if (!account) return;
    }
    int64_t now = platform_now(), since = load_relaxed(account->held_since);
    int64_t time = since ? now - since : 0;
    store_relaxed(account->holds.total, load_relaxed(account->holds.total) + time);
    if (unlikely(time > load_relaxed(account->holds.longest)))
        store_relaxed(account->holds.longest, time);
    store_relaxed(account->held_since, now); /* a lender's hold goes on from here */
    int64_t blamed = load_relaxed(account->blamed);
    if (unlikely(has_caused_waits(account, blamed))) {
        store_relaxed(account->blamed, waited_until(account, now));
        blame(profiler,
              &(TimedHold){mutex, account, load_relaxed(account->taken_at), since, blamed}, site,
              now);
    }
    if (unlikely(now >= load_relaxed(profile_due))) profiler->owes_flush = true;
}
