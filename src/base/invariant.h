/* Assertions, for the checked build that the tests use. They need neither stdio nor malloc. */
#pragma once

#include "base/warn.h"

#ifdef INHERIT_CHECKED
enum { CHECKED_BUILD = true };
#else
enum { CHECKED_BUILD = false };
#endif

#define INVARIANT(condition)       \
    (!CHECKED_BUILD || (condition) \
         ? (void)0                 \
         : (WARN("assertion failed in ", __func__, ": " #condition), __builtin_trap()))
