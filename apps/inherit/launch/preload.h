/* Finds the library, and puts it into LD_PRELOAD. */
#ifndef INHERIT_PRELOAD_H
#define INHERIT_PRELOAD_H

/* A scratch path that LD_PRELOAD can carry. `chosen` is --library, or NULL. */
const char *preload_find(const char *chosen);

/* Keeps the other entries of LD_PRELOAD, ahead of `library`, and drops any other libinherit.so.
 * `library` may be NULL. */
void preload_set(const char *library);

#endif
