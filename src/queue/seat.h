/* A mutex's only waiter sleeps in its shard's seat, not in a queue. Sitting down, being woken and
 * getting up take no guard, and so save the six system calls that block and unblock signals. As
 * soon as order matters, because another waiter comes or this one is overdue, it is moved to the
 * queue. */
#pragma once

#include "queue/locked_queue.h"

/* Returns false if the seat is taken, or the mutex is not simply held. Otherwise the waiter may
 * sleep on a ticket from before the call. Either way seat_leave or queue_look must follow. Not for
 * a strict mutex, or for a signal handler that has interrupted another wait. */
bool seat_take(Lock *lock, Waiter *waiter);

/* Returns false if the waiter is not in the seat. It may have been moved, so it must then visit the
 * queue before its frame ends. */
bool seat_leave(const Lock *lock, const Waiter *waiter);

/* Frees the lock, and returns what its word was. Returns 0, doing nothing, if the release needs
 * queue_release. */
uint32_t seat_release(Lock *lock);

/* For whoever has just taken WORD_SEATED out of the word. It does not follow `lock`. */
void seat_wake(const Lock *lock);

/* Moves the mutex's seated waiter to its queue. The caller must go on to hand off or ensure. */
void seat_move_locked(LockedQueue *stay);
