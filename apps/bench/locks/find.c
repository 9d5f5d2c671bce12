#include <stdio.h>
#include <string.h>

#include "lock.h"
#include "support.h"

static const LockType *const families[] = {pthread_locks, core_locks,     nsync_locks, cxx_locks,
                                           spin_locks,    register_locks, NULL};

const LockType *find_lock_type(const char *name) {
    char names[512] = "";
    for (size_t i = 0; families[i]; i++) {
        for (const LockType *type = families[i]; type->name; type++) {
            if (strcmp(type->name, name) == 0) return type;
            size_t used = strlen(names);
            snprintf(names + used, sizeof names - used, " %s", type->name);
        }
    }
    die("unknown lock '%s'; the locks are:%s", name, names);
}
