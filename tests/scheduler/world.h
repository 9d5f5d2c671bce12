/* Who holds and who waits for what, worked out from the program's calls and the core's reports of
 * loans, and never from the core's own records. A release counts from the start of its call and an
 * acquisition from the end, so a hold here is always a hold in fact. */
#ifndef SCHEDULER_WORLD_H
#define SCHEDULER_WORLD_H

#include "glibc_locks.h"
#include "program.h"
#include "sync/cond.h"

enum { NO_LOCK = -1, MAX_HOLDS = MAX_THREADS * MAX_THREAD_STEPS };

typedef unsigned ThreadSet;
#define ONLY(id) (1U << (id))

/* The program's memory. */
typedef struct {
    union {
        Lock own;
        GlibcLock tracked;
    };
    Cond condition;
} Object;

typedef struct {
    int8_t thread, conveyor;
    uint8_t depth; /* 0 while it is held back, or lent but not yet returned with */
    bool held_back;
    uint16_t taken; /* in the thread's order of acquisitions */
} Claim;

typedef struct {
    int claim_count;
    Claim claims[MAX_HOLDS]; /* the owner, then each borrower in turn */
    uint8_t reads[MAX_THREADS];
    bool semaphore, freed;
} LockState;

typedef struct {
    Step call; /* a verb of 0 between calls; a condition wait turns into DO_LOCK */
    bool exited;
    bool cancellable; /* a cancellation would end its call */
    bool leaving;     /* one is ending it */
    bool granted;     /* its call has been lent the lock */
    bool napping;     /* it will try for a guard again by itself */
    bool resting;     /* as first waiter, it has chosen not to be woken */
    uint16_t acquisitions;
} ThreadState;

typedef struct {
    const Program *program;
    Object *objects;
    LockState locks[MAX_LOCKS];
    ThreadState threads[MAX_THREADS];
} World;

extern World world;

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is declared
#define EACH_THREAD(id) for (int id = 0; (id) < world.program->thread_count; (id)++)
#define EACH_LOCK(lock) for (int lock = 0; (lock) < world.program->lock_count; (lock)++)
// NOLINTEND(bugprone-macro-parentheses)

/* The claim of the lock's user, and the thread's latest claim; NULL if there is none. */
Claim *world_user(int lock);
Claim *world_claim(int id, int lock);

/* The locks less the unlocks of the thread's latest claim, or its reads. */
int world_depth(int id, int lock);

void world_acquire(int id, int lock, bool shared);
void world_release(int id, int lock, bool for_wait);
void world_post(int lock);
void world_lend(int borrower, int lock, int conveyor);
void world_reverse(int lock);
void world_exit(int id);

ThreadSet world_borrowers(int lender);

/* The gate that the thread waits at, or NULL. The program's calls do not show gates, so this alone
 * is read from the core. */
const Lock *world_gate(int id);

/* The threads that must act before this one's untimed lock or join can end. */
ThreadSet world_blockers(int id);

#endif
