#include "util/workspace.h"

#include "util/util.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char workspace[PATH_MAX];
static pid_t maker;

const char *temporary_directory(void) {
    const char *directory = getenv("TMPDIR");
    return directory && *directory == '/' && !strpbrk(directory, " :%$") ? directory : "/tmp";
}

const char *workspace_path(const char *name) {
    if (!maker) {
        snprintf(workspace, sizeof workspace, "%s/inherit-XXXXXX", temporary_directory());
        if (!mkdtemp(workspace))
            fail("cannot make a directory in %s: %s", temporary_directory(), strerror(errno));
        maker = getpid();
        atexit(workspace_remove);
    }
    return scratch("%s/%s", workspace, name);
}

void workspace_remove(void) {
    DIR *directory = maker == getpid() ? opendir(workspace) : NULL;
    if (!directory) return;
    for (struct dirent *entry; (entry = readdir(directory));)
        unlinkat(dirfd(directory), entry->d_name, 0);
    closedir(directory);
    rmdir(workspace);
}
