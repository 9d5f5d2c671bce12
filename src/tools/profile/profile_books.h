/* The profiler's figures. profile.c keeps them, and profile_flush.c writes them. */
#pragma once

#include "base/store.h"
#include "tools/profile/profile.h"

typedef struct {
    _Atomic int64_t count, total, longest;
} Times;

typedef enum { ROLE_WAITER, ROLE_HOLDER } Role;

/* The waiting that one call did, or caused, at one lock. */
typedef struct Share {
    Entry entry;
    struct Share *next;
    Role role;
    Site site;
    ShortStack stack;
    Times times;
} Share;

/* One lock, or a succession of them that had one address and were first locked at one site. */
struct Account {
    Entry entry;
    /* Written by the lock's holder; of an rwlock or a spin lock, only `holds` is used. */
    Times holds; /* counted as they begin */
    _Atomic int64_t held_since;
    _Atomic int64_t blamed; /* waiting that the present hold does not answer for */
    _Atomic(Site) taken_at;
    /* Written by anyone. */
    _Atomic uint64_t waiting; /* waits in progress: see profile.c */
    Times waits;
    _Atomic int64_t failed, instances;
    /* Written under the guard. */
    _Atomic(Share *) shares;
    Account *next;
    const void *lock;
    Access access; /* of its first call */
    Site first_site;
    /* The flushing thread's. */
    int64_t written_calls, written_wait, written_hold;
};

/* The newest account of this process; the list only grows. */
Account *profile_accounts(void);

/* When the next flush is due. */
extern HIDDEN _Atomic int64_t profile_due;
