/* Waiting for one's turn, and the watchdog that ends a replay in which nobody's comes. */
#pragma once

#include "state/thread.h"
#include "tools/schedule/script.h"

/* Set until the schedule has ended or diverged; from then on every thread runs free. */
extern HIDDEN _Atomic bool turn_following;

static inline bool is_following(void) {
    /* Seq_cst: pairs with the exchange in turn_stop; see choose_borrower.h. */
    return atomic_load_explicit(&turn_following, memory_order_seq_cst);
}

static inline uint64_t role_done(const Role *role) {
    /* Seq_cst: pairs with the additions in turn.c, and with a sleeper's `wake_at`. */
    return atomic_load_explicit(&role->done, memory_order_seq_cst);
}

static inline bool role_is_over(const Role *role) {
    return load_relaxed(role->done) >= role->total;
}

void turn_start(void);

/* Returns whether this call was the one that stopped it. */
bool turn_stop(void);

/* The role's cue has happened. */
void turn_pass(Role *role);

/* Whether `other` does that many events within a moment. */
bool turn_comes_soon(const Role *other, uint64_t count);

/* These return false if the replay stops first. Role 0 with UINT64_MAX waits for just that. */
bool turn_await(Role *self, Role *other, uint64_t count);
bool turn_nap(Role *self, int64_t longest);

/* A deadlock has been left standing, so the rest of the schedule may never come. */
void turn_note_deadlock(void);
