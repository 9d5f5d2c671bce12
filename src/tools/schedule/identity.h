/* What tells this process from the others of its tree, in a recording and in a replay. */
#pragma once

#include <sys/types.h>

#include "tools/schedule/format.h"

/* Fills in `name`, `arguments`, `build`, `pid` and `born`. */
void identity_describe(ProcessRecord *record);
void identity_note_fork(ProcessRecord *record, uint32_t forker, uint32_t ordinal);

/* A pid and the time of its birth, which an exec keeps and a reused pid does not. */
uint64_t identity_of(pid_t pid);
uint64_t identity_of_parent(void);

static inline uint64_t identity_in(const ProcessRecord *record) {
    return (uint64_t)record->born << 32 | (uint32_t)record->pid;
}

/* vfork and posix_spawn tell us nothing, so like commands are told apart by the order in which they
 * check in. Waits a little, until each older sibling that runs this same command has done so. */
void identity_await_elders(bool (*has_checked_in)(uint64_t identity));

/* A setting's path without its outer spaces, in a buffer of PATH_MAX bytes. */
void setting_path(char *path, const char *value);
