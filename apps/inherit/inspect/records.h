/* What libinherit knows about the target's threads, if it is loaded there. Its mutexes are not laid
 * out as glibc's, and it knows more: readers, and where each lock was taken. */
#ifndef INHERIT_RECORDS_H
#define INHERIT_RECORDS_H

#include "inspect/target.h"

/* Looks for the library among the mappings. The rest do nothing if it is not there. */
void records_find(Target *target);
void records_free(Target *target);
bool records_lie_within(const Target *target, uint64_t start, uint64_t end);

/* Reads the threads' records afresh, for the two below. */
void records_refresh(Target *target);
Published records_wait_of(const Target *target, const Task *task);

/* Sets the owner of the lock that the task waits for, if the records know it. Of several readers it
 * chooses the one that is most likely to be stuck. */
void records_find_owner(const Target *target, Task *task);

/* With INHERIT_HOLD_STACKS, a frame of the call that took the lock; 0 after the last. */
uint64_t records_hold_frame(const Target *target, const Owner *owner, size_t index);

#endif
