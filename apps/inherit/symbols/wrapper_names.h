/* What the name of a function says about it. */
#ifndef INHERIT_WRAPPER_NAMES_H
#define INHERIT_WRAPPER_NAMES_H

#include <stdbool.h>

/* Scratch strings. Of "void db::Mutex<int>::Lock(bool) const": "db::Mutex::Lock", and "Lock". */
const char *name_qualified(const char *function);
const char *name_base(const char *function);

/* It takes a lock or waits, and by its name does nothing else. */
bool name_is_lock_function(const char *function);
bool name_is_unlock_function(const char *function);
/* It is the kind of call that a wrapper makes beside its lock: to check for failure, say. */
bool name_is_bookkeeping(const char *function);
/* A type whose constructor locks and whose destructor unlocks. */
bool name_is_guard_type(const char *type);

#endif
