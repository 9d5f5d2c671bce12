/* A path through the wait graph, whose waiting threads are frozen until it is dropped. Building one
 * needs the wait graph's guard; reading and dropping one need only blocked signals. */
#pragma once

#include "state/wait.h"

typedef enum {
    REASON_CYCLE,
    REASON_JOIN,
    REASON_RWLOCK,
    REASON_RELOCK,
    REASON_OWNER_EXITED,
    REASON_OWNER_FORKED,
    REASON_CONDITION,
    REASON_SEMAPHORE,
    REASON_RUNNING,
    REASON_DEADLOCK,
    REASON_LIVELOCK,
    REASON_COUNT
} Reason;

typedef struct {
    Thread *thread;
    Wait *wait;    /* NULL if it is not waiting */
    WaitKind kind; /* WAIT_LOAN if the next link is its borrower */
    LockRef holds; /* what the link before it waits for, if that is a lock */
    Site taken_at;
    bool doubtful; /* a thread that does not hold `holds` might unlock it */
    /* How far next_blocker in chain.c has got. */
    uint8_t stage;
    uint32_t cursor;
} Link;

typedef struct Chain {
    Link *links;
    size_t length, capacity;
    size_t first;         /* where a report of a cycle starts */
    size_t loops_to;      /* the link that the last one waits for, or NO_LOOP */
    bool met_cancellable; /* the search passed over a wait that a cancellation could end */
} Chain;

#define NO_LOOP SIZE_MAX

/* Returns false if `thread` is not waiting. */
bool chain_start_locked(Chain *chain, Thread *thread);

/* Searches for a cycle of certain waits through the first link; on failure the chain is empty. */
bool chain_find_cycle_locked(Chain *chain, bool through_cancellable);

/* Extends the chain, doubtful waits included, to a root or until it loops. */
void chain_follow_locked(Chain *chain);

/* Without memory it thaws the link and fails, so a search can miss a cycle until the stall time. */
bool chain_push(Chain *chain, Link link);
void chain_drop(Chain *chain);

/* The link of a thread, frozen if it is waiting; chain_push hands the freeze to the chain. */
Link link_of(Thread *thread);

static inline Link *chain_at(const Chain *chain, size_t place) {
    return &chain->links[(chain->first + place) % chain->length];
}

static inline bool link_can_borrow(const Link *link) {
    return link->wait && wait_kinds[link->kind].borrows && !wait_is_pinned(link->thread) &&
           !load_relaxed(link->thread->declines_loans);
}
