#include "launch/destination.h"

#include "base/settings_table.h"
#include "util/util.h"
#include "util/workspace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *absolute(const char *path) {
    char directory[PATH_MAX];
    if (*path == '/') return path;
    return getcwd(directory, sizeof directory) ? scratch("%s/%s", directory, path) : NULL;
}

static bool is_writable(const char *path) {
    if (access(path, F_OK) == 0) return access(path, R_OK | W_OK) == 0;
    return access(directory_of(path), W_OK | X_OK) == 0;
}

/* Two runs that shared a file would take each other's deadlocks for their own. Each marks the
 * directory with a shared lock, which leaves no file behind, and keeps it until it exits. */
static bool is_only_run_here(void) {
    struct flock mark = {.l_type = F_RDLCK, .l_start = 0x696e68, .l_len = 1};
    int directory = open(".", O_RDONLY | O_CLOEXEC);
    if (directory < 0 || fcntl(directory, F_OFD_SETLK, &mark) != 0) return true;
    mark.l_type = F_WRLCK;
    if (fcntl(directory, F_OFD_GETLK, &mark) != 0 || mark.l_type == F_UNLCK) return true;
    close(directory);
    return false;
}

static Destination by_default(const char *name) {
    const char *path = absolute(name);
    struct stat status;
    bool usable = path && !strstr(path, "%p") && is_writable(path);
    if (usable && (lstat(path, &status) != 0 || S_ISREG(status.st_mode)) && is_only_run_here())
        return (Destination){path, name, -1, false};

    const char *directory = usable && access(".", W_OK) == 0 ? directory_of(path) : NULL;
    char *own =
        scratch("%s/inherit-trace-XXXXXX.jsonl", directory ? directory : temporary_directory());
    int descriptor = mkstemps(own, strlen(".jsonl"));
    if (descriptor < 0) fail("cannot write the trace %s: %s", own, strerror(errno));
    close(descriptor);
    return (Destination){own, directory ? base_name(own) : own, -1, true};
}

static Destination through_workspace(int copy_to) {
    return (Destination){workspace_path("trace.jsonl"), NULL, copy_to, false};
}

Destination destination_choose(void) {
    const Setting *setting = &setting_table[SETTING_TRACE];
    const char *value = getenv(setting->variable);
    int64_t target;
    if (!value || !setting_parse(setting, value, &target)) return by_default(setting->fallback);
    if (target != TRACE_TO_PATH) return through_workspace(target == TRACE_OFF ? -1 : STDERR_FILENO);

    size_t length;
    value = setting_trim(value, &length);
    const char *name = scratch("%.*s", (int)length, value), *path = absolute(name);
    if (equal(name, "/dev/stderr")) return through_workspace(STDERR_FILENO);
    if (equal(name, "/dev/stdout"))
        return through_workspace(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3));
    struct stat status;
    if (stat(name, &status) == 0 && !S_ISREG(status.st_mode)) {
        int descriptor = open(name, O_WRONLY | O_CLOEXEC | O_NOCTTY);
        if (descriptor >= 0) return through_workspace(descriptor);
    } else if (path && (is_writable(path) || strstr(directory_of(path), "%p"))) {
        return (Destination){path, name, -1, false};
    }
    fail("cannot write the trace %s: %s", name, strerror(errno));
}

bool destination_is_full(const Destination *destination) {
    const Setting *setting = &setting_table[SETTING_TRACE_LIMIT];
    const char *value = getenv(setting->variable);
    int64_t limit = 0;
    if (!value || !setting_parse(setting, value, &limit))
        setting_parse(setting, setting->fallback, &limit);
    /* The library keeps the last sixteenth for findings; half of that is still ample. */
    struct stat status;
    return stat(destination->path, &status) == 0 && status.st_size > limit - limit / 32;
}
