/* Race checkers learn of locking by watching glibc's functions. To them an inheritance lock guards
 * nothing, so under one the library forwards every call. */
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <setjmp.h>
#include <string.h>

#include "base/settings.h"

extern void __tsan_init(void) __attribute__((weak, visibility("default")));

/* By the loader's own list, since a checker may intercept the functions that read it. */
static bool is_loaded(const char *name) {
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next)
        if (strstr(map->l_name, name)) return true;
    return false;
}

static bool is_in_program(void *function) {
    struct dl_find_object found;
    return _dl_find_object(function, &found) == 0 && found.dlfo_link_map == _r_debug.r_map;
}

/* With GCC's -static-libtsan a program exports only the functions that the checker replaces. No
 * other sanitizer replaces these two. */
static bool has_thread_sanitizer(void) {
    return __tsan_init ||
           (is_in_program((void *)__sigsetjmp) && is_in_program((void *)pthread_spin_trylock));
}

const char *settings_tool_in_the_way(void) {
    if (has_thread_sanitizer()) return "ThreadSanitizer";
    if (is_loaded("/vgpreload_helgrind-")) return "Helgrind";
    return is_loaded("/vgpreload_drd-") ? "DRD" : NULL;
}
