#include "launch/preload.h"

#include "util/util.h"
#include "util/workspace.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LIBRARY_NAME "libinherit.so"

/* The installed tree may have been moved, so look beside the command first. */
static const char *find_installed(void) {
    char command[PATH_MAX];
    const char *here = realpath("/proc/self/exe", command) ? directory_of(command) : "/";
    const char *directories[] = {scratch("%s/../../shim", here),
                                 scratch("%s/%s", here, INHERIT_LIBDIR_FROM_BINDIR),
                                 INHERIT_LIBDIR};
    for (size_t i = 0; i < COUNT_OF(directories); i++) {
        const char *path = scratch("%s/" LIBRARY_NAME, directories[i]);
        if (access(path, R_OK) == 0) return path;
    }
    fail("cannot find " LIBRARY_NAME " in the build tree or in %s; name it with --library",
         INHERIT_LIBDIR);
}

const char *preload_find(const char *chosen) {
    char path[PATH_MAX];
    if (!chosen) chosen = find_installed();
    if (!realpath(chosen, path)) fail("cannot use the library %s: %s", chosen, strerror(errno));
    /* The loader splits at spaces and colons and expands "$LIB", with no way to quote them. */
    if (!strpbrk(path, " :$")) return scratch("%s", path);
    const char *link = workspace_path(LIBRARY_NAME);
    if (symlink(path, link) != 0) fail("cannot make the link %s: %s", link, strerror(errno));
    return link;
}

/* GCC's AddressSanitizer refuses to start after a preload, lest that replace malloc. Ours does not.
 * Any descendant of the program may be built with it. */
static void admit_sanitizer(void) {
    static const char option[] = "verify_asan_link_order=0";
    const char *options = getenv("ASAN_OPTIONS");
    if (options && starts_with(options, option)) return;
    setenv("ASAN_OPTIONS", options && *options ? scratch("%s:%s", option, options) : option, 1);
}

void preload_set(const char *library) {
    const char *existing = getenv("LD_PRELOAD"), *list = "";
    char *rest = scratch("%s", existing ? existing : "");
    /* Theirs go first: AddressSanitizer insists on it, and a wrapper then forwards to ours. */
    for (const char *entry; (entry = strsep(&rest, " :"));)
        if (*entry && !starts_with(base_name(entry), LIBRARY_NAME))
            list = scratch("%s:%s", list, entry);
    if (library) admit_sanitizer();
    if (library) list = scratch("%s:%s", list, library);
    if (*list)
        setenv("LD_PRELOAD", list + 1, 1);
    else
        unsetenv("LD_PRELOAD");
}
