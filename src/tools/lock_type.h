/* The trace's name for the kind of lock that is taken with an access. */
#pragma once

#include "state/lock_ref.h"
#include "trace/location.h"

static inline const char *lock_type(Access access) {
    return access == ACCESS_MUTEX ? "mutex" : access == ACCESS_SPIN ? "spinlock" : "rwlock";
}
