/* The order checker: learns how locks nest, and reports orders that could deadlock. */
#ifndef INHERIT_ORDER_H
#define INHERIT_ORDER_H

#include "held.h"
#include "holdings.h"

/* The thread has taken a lock, which is not yet in its list, by a call that could have blocked. */
void order_note(const HeldList *held, const Held *taken);

/* Drops all that is known of the lock. */
void order_forget(const void *lock);

/* The same for whatever had this lock's address, unless the lock has been stamped meanwhile. */
void order_forget_predecessor(void *lock, Access access);

#endif
