/* The order checker: learns how locks nest, and reports orders that could deadlock. */
#pragma once

#include "state/tracked_holds.h"
#include "tools/order/order_callers.h"
#include "tools/order/order_lineage.h"
#include "tools/order/order_list.h"

enum { MOST_NEWBORNS = 8 };

/* A lock that the thread has initialised, and has done nothing since to show to another. */
typedef struct {
    const void *lock;
    bool stamped; /* this thread was the first to use it */
} Newborn;

/* The thread's own. */
typedef struct {
    OrderList held;
    Career career;
    unsigned newborn_count;
    Newborn newborns[MOST_NEWBORNS];
    Callers callers;
} Checker;

HOT_INLINE Newborn *checker_newborn(Checker *checker, const void *lock) {
    for (unsigned i = 0; unlikely(i < checker->newborn_count); i++)
        if (checker->newborns[i].lock == lock) return &checker->newborns[i];
    return NULL;
}

/* The thread has taken a lock, which is not yet in its list, by a call that could have blocked. */
void order_note(Checker *checker, const OrderEntry *taken);

/* Drops all that is known of the lock. */
void order_forget(const void *lock);

/* The same for whatever had this lock's address, unless the lock has been stamped meanwhile. */
void order_forget_predecessor(void *lock, Access access);
