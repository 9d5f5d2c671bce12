/* Reads /proc. Nothing here disturbs a process. */
#ifndef INHERIT_PROCFS_H
#define INHERIT_PROCFS_H

#include "inspect/target.h"

typedef struct {
    pid_t *ids;
    size_t count;
} Ids;

typedef struct {
    char name[16], state;
    pid_t process, parent, inner_tid;
    unsigned user;
    int64_t switches;
} Status;

/* `tid` can be any thread. Each returns false if it has gone. */
bool procfs_status(pid_t tid, Status *status);
/* A thread that is running has NO_SYSCALL, and 0 for `pc`. On failure errno says why. */
bool procfs_syscall(pid_t tid, Syscall *call);

static inline bool status_is_dead(const Status *status) {
    return status->state == 'Z' || status->state == 'X';
}

/* Or 0. When the first thread has exited, its entry no longer has the memory. */
pid_t procfs_living_thread(pid_t pid);

/* The caller frees `ids`. */
Ids procfs_threads(pid_t pid);
/* Parents first; without `root`, and without the processes in `except` and their descendants. */
Ids procfs_descendants(pid_t root, Ids except);
bool ids_have(Ids ids, pid_t id);

/* The thread, of any process, that `viewer` knows as `inner_tid`; or 0. */
pid_t procfs_outer_tid(const Task *viewer, pid_t inner_tid);

/* In place of any that the target has. */
void procfs_read_mappings(Target *target);

/* The first line of a file, as a scratch string; empty if it cannot be read. */
const char *procfs_line(const char *path);

#endif
