#include "real.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/warn.h"

#define REAL_NAME(name) #name,
static const char *const names[REAL_COUNT] = {REAL_FUNCTIONS(REAL_NAME)};

_Atomic(void *) real_functions[REAL_COUNT];

static void *look_up(RealId id) {
    void *function = dlsym(RTLD_NEXT, names[id]);
#ifdef __x86_64__
    /* Before glibc 2.36, that finds the oldest version, made for another layout. A race checker's
     * function has no version, and must not be passed over. */
    if (strncmp(names[id], "pthread_cond_", strlen("pthread_cond_")) == 0 &&
        id != REAL_pthread_cond_clockwait &&
        function == dlvsym(RTLD_NEXT, names[id], "GLIBC_2.2.5"))
        return dlvsym(RTLD_NEXT, names[id], "GLIBC_2.3.2");
#endif
    return function;
}

/* A lookup that succeeds does not allocate, so an allocator's first lock may come here. */
void *real_resolve(RealId id) {
    int saved_errno = errno;
    void *function = look_up(id);
    if (!function) {
        WARN("the C library has no ", names[id]);
        abort();
    }
    store_relaxed(real_functions[id], function);
    errno = saved_errno;
    return function;
}

/* Later, dlsym could wait for a dlopen whose constructor waits for the caller, and would clear an
 * error that the program has yet to read with dlerror. Only calls before this resolve their own. */
__attribute__((constructor)) static void resolve_all(void) {
    for (RealId id = 0; id < REAL_COUNT; id++) real_function(id);
}
