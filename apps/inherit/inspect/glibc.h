/* Recognises glibc's waits, and reads the owners that its objects name.
 *
 * It goes by the futex operation, the bytes round the futex and the exported functions on the
 * stack. Those are the same in every build, and need no debug symbols. */
#ifndef INHERIT_GLIBC_H
#define INHERIT_GLIBC_H

#include "inspect/syscalls.h"
#include "inspect/target.h"

#define MALLOC_LOCK "malloc lock" /* a type of object */
extern const char *const glibc_allocator_functions[];

/* Fills in the task's wait, or returns false if it is none of glibc's. */
bool glibc_recognise(const Target *target, Task *task, const Futex *futex);

/* The owner of the mutex or rwlock that is the object of the task's wait. */
Owner glibc_lock_owner(const Target *target, const Task *task);

/* Such a wait is understood only with all the registers. */
bool glibc_sleeps_on_own_frame(const Syscall *call);

/* A hash of the lock word and the owner. */
uint64_t glibc_mutex_contents(const Target *target, uint64_t address);

/* The id in a pthread_t; 0 once the thread has exited. */
pid_t glibc_tid_of(const Target *target, uint64_t handle);

#endif
