/* The classic locks that use only reads and writes. Their proofs assume sequential consistency,
 * so every access here is a plain one to an _Atomic, which is memory_order_seq_cst. */
#include <sched.h>
#include <stdatomic.h>

#include "lock.h"
#include "support.h"

enum { SPINS_PER_YIELD = 64, NO_TOKEN = -1 };

/* A thread's registers. Each lock says what it keeps in them. */
typedef struct {
    _Alignas(ISOLATED) atomic_bool flag;
    atomic_bool mark;
    atomic_long number;
    atomic_int victim;
} Seat;

typedef struct {
    int count;
    atomic_long common;
    Seat seats[];
} Registers;

/* Yields now and then: the thread whose turn it is may have no core. */
static void relax(void) {
    static _Thread_local unsigned spins;
    if (++spins % SPINS_PER_YIELD == 0) sched_yield();
}

static void init(Lock *lock, int threads) {
    Registers *all = allocate(1, sizeof *all + (size_t)threads * sizeof(Seat));
    all->count = threads;
    lock->pointer = all;
}

static Seat *seat_of(Lock *lock, const Hold *hold) {
    return &((Registers *)lock->pointer)->seats[hold->thread];
}

static void clear_number(Lock *lock, Hold *hold) {
    seat_of(lock, hold)->number = 0;
}

static long highest_number(Registers *all) {
    long highest = 0;
    for (int i = 0; i < all->count; i++) {
        long number = all->seats[i].number;
        if (number > highest) highest = number;
    }
    return highest;
}

/* Whether a ticket comes before another; 0 is no ticket, and the lower thread wins a tie. */
static bool precedes(long ticket, int thread, long other_ticket, int other_thread) {
    return ticket != 0 &&
           (ticket < other_ticket || (ticket == other_ticket && thread < other_thread));
}

/* Peterson: `number` is 1 while a thread competes, and `common` is the thread that gives way. */
static void peterson_init(Lock *lock, int threads) {
    if (threads != 2) die("Peterson's lock is for 2 threads, not %d", threads);
    init(lock, threads);
}

static void peterson_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    int me = hold->thread;
    all->seats[me].number = 1;
    all->common = me;
    doorway_done();
    while (all->seats[1 - me].number && all->common == me) relax();
}

/* Filter: `number` is a thread's level, and seat n's `victim` came last to level n. */
static bool rival_at_level(Registers *all, int me, int level) {
    for (int i = 0; i < all->count; i++)
        if (i != me && all->seats[i].number >= level) return true;
    return false;
}

static void filter_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    int me = hold->thread;
    for (int level = 1; level < all->count; level++) {
        all->seats[me].number = level;
        all->seats[level].victim = me;
        if (level == 1) doorway_done();
        while (rival_at_level(all, me, level) && all->seats[level].victim == me) relax();
    }
}

/* Lamport's bakery: `flag` is up while a thread chooses `number`, its ticket. */
static void lamport_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    Seat *mine = seat_of(lock, hold);
    mine->flag = true;
    long ticket = highest_number(all) + 1;
    mine->number = ticket;
    mine->flag = false;
    doorway_done();
    for (int i = 0; i < all->count; i++) {
        while (all->seats[i].flag) relax();
        while (precedes(all->seats[i].number, i, ticket, hold->thread)) relax();
    }
}

/* Taubenfeld's black-white bakery: `mark` is a ticket's colour, and `common` the colour now given
 * out. Tickets of the other colour go first, so numbers never exceed the count of threads. */
static void taubenfeld_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    Seat *mine = seat_of(lock, hold);
    mine->flag = true;
    bool colour = all->common;
    mine->mark = colour;
    long ticket = 1;
    for (int i = 0; i < all->count; i++) {
        long number = all->seats[i].number;
        if (all->seats[i].mark == colour && number >= ticket) ticket = number + 1;
    }
    mine->number = ticket;
    mine->flag = false;
    doorway_done();
    for (int i = 0; i < all->count; i++) {
        Seat *other = &all->seats[i];
        while (other->flag) relax();
        if (other->mark == colour) {
            while (precedes(other->number, i, ticket, hold->thread) && other->mark == colour)
                relax();
        } else {
            while (other->number != 0 && all->common == colour && other->mark != colour) relax();
        }
    }
}

static void taubenfeld_unlock(Lock *lock, Hold *hold) {
    ((Registers *)lock->pointer)->common = !seat_of(lock, hold)->mark;
    clear_number(lock, hold);
}

/* Jayanti's bakery: `number` is a token modulo 2n - 1, and `common` the last token served. Live
 * tokens are within n - 1 of each other, so they can be compared by their distance. */
static void jayanti_init(Lock *lock, int threads) {
    init(lock, threads);
    for (int i = 0; i < threads; i++) ((Registers *)lock->pointer)->seats[i].number = NO_TOKEN;
}

/* The token's place from 1 to 2n - 1, counted so that `pivot` is at n; 0 for no token. */
static long place_of(long token, long pivot, long n) {
    return token == NO_TOKEN ? 0 : (token - pivot + 3 * n - 2) % (2 * n - 1) + 1;
}

static long jayanti_next_token(Registers *all) {
    long n = all->count, tokens[MOST_THREADS];
    for (int i = 0; i < n; i++) tokens[i] = all->seats[i].number;
    long served = all->common, latest = served;
    for (int i = 0; i < n; i++)
        if (place_of(tokens[i], served, n) > place_of(latest, served, n)) latest = tokens[i];
    return (latest + 1) % (2 * n - 1);
}

static void jayanti_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    Seat *mine = seat_of(lock, hold);
    long n = all->count;
    mine->flag = true;
    long token = jayanti_next_token(all);
    mine->number = token;
    mine->flag = false;
    doorway_done();
    for (int i = 0; i < n; i++) {
        while (all->seats[i].flag) relax();
        while (precedes(place_of(all->seats[i].number, token, n), i, n, hold->thread)) relax();
    }
    all->common = token;
}

static void jayanti_unlock(Lock *lock, Hold *hold) {
    seat_of(lock, hold)->number = NO_TOKEN;
}

/* Aravind's lock: `flag` is up while a thread competes, `number` is the stamp of its last exit,
 * and `mark` claims the entrance. The oldest stamp goes first. */
static void aravind_init(Lock *lock, int threads) {
    init(lock, threads);
    for (int i = 0; i < threads; i++) ((Registers *)lock->pointer)->seats[i].number = i;
}

static void aravind_lock(Lock *lock, Hold *hold) {
    Registers *all = lock->pointer;
    Seat *mine = seat_of(lock, hold);
    mine->flag = true;
    doorway_done();
    for (;; relax()) {
        mine->mark = false;
        for (int i = 0; i < all->count; i++)
            while (all->seats[i].flag && all->seats[i].number < mine->number) relax();
        mine->mark = true;
        bool clash = false;
        for (int i = 0; i < all->count; i++) clash |= i != hold->thread && all->seats[i].mark;
        if (!clash) return;
    }
}

static void aravind_unlock(Lock *lock, Hold *hold) {
    Seat *mine = seat_of(lock, hold);
    mine->number = highest_number(lock->pointer) + 1;
    mine->mark = false;
    mine->flag = false;
}

const LockType register_locks[] = {
    {"peterson", peterson_init, peterson_lock, clear_number, NULL, true},
    {"filter", init, filter_lock, clear_number, NULL, true},
    {"lamport", init, lamport_lock, clear_number, NULL, true},
    {"taubenfeld", init, taubenfeld_lock, taubenfeld_unlock, NULL, true},
    {"jayanti", jayanti_init, jayanti_lock, jayanti_unlock, NULL, true},
    {"aravind", aravind_init, aravind_lock, aravind_unlock, NULL, true},
    {0},
};
