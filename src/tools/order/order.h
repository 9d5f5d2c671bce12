/* The order checker: learns how locks nest, and reports orders that could deadlock. */
#pragma once

#include "state/tracked_holds.h"
#include "tools/order/order_list.h"

/* The thread has taken a lock, which is not yet in its list, by a call that could have blocked. */
void order_note(const OrderList *held, const OrderEntry *taken);

/* Drops all that is known of the lock. */
void order_forget(const void *lock);

/* The same for whatever had this lock's address, unless the lock has been stamped meanwhile. */
void order_forget_predecessor(void *lock, Access access);
