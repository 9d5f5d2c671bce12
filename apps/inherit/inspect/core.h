/* A core file, from the kernel or from gcore. */
#ifndef INHERIT_CORE_H
#define INHERIT_CORE_H

#include "inspect/unwind.h"

/* Finds the images too. `executable` may be NULL. Fails if the file is of no use; if only a part is
 * missing, says so and clears `*whole`. */
Target *core_open(const char *path, const char *executable, bool *whole);

void core_unwind(Target *target, Unwinder *unwinder);

#endif
