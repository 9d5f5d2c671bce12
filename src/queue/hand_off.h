/* Whose turn it is at a mutex. */
#pragma once

#include "queue/locked_queue.h"

int64_t hand_off_due_locked(const LockedQueue *stay, const Waiter *first);
void hand_off_locked(LockedQueue *stay);
void hand_off_ensure_locked(LockedQueue *stay);
int64_t hand_off_grace(const Lock *lock);
void hand_off_skip_absentee_locked(LockedQueue *stay, const Thread *self);
bool hand_off_take_locked(LockedQueue *stay, const Thread *self, const Waiter *waiter);
