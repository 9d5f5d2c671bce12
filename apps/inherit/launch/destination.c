#include "launch/destination.h"

#include "util/setting.h"
#include "util/util.h"
#include "util/workspace.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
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

/* Others may be able to plant a file in the directory. */
static bool is_ours(const struct stat *status) {
    return S_ISREG(status->st_mode) && status->st_nlink <= 1 && status->st_uid == geteuid();
}

static Destination by_default(const char *name) {
    const char *path = absolute(name);
    struct stat status;
    bool usable = path && !strstr(path, "%p") && is_writable(path);
    if (usable && (lstat(path, &status) != 0 || is_ours(&status)) && is_only_run_here())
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
    int64_t limit = setting_in_force(SETTING_TRACE_LIMIT);
    /* The library keeps the last sixteenth for findings; half of that is still ample. */
    struct stat status;
    return stat(destination->path, &status) == 0 && status.st_size > limit - limit / 32;
}

static const char *path_for(const char *pattern, int64_t pid) {
    for (const char *mark; (mark = strstr(pattern, "%p"));)
        pattern =
            scratch("%.*s%" PRIu32 "%s", (int)(mark - pattern), pattern, (uint32_t)pid, mark + 2);
    return pattern;
}

static int append_line(int file, const char *line, int64_t limit, bool by_default) {
    struct stat status;
    if (fstat(file, &status) != 0 || (by_default && !is_ours(&status))) return EPERM;
    if (status.st_size + (int64_t)strlen(line) > limit) return EFBIG;
    ssize_t written = write(file, line, strlen(line));
    return written < 0 ? errno : (size_t)written < strlen(line) ? ENOSPC : 0;
}

bool destination_append(const Destination *destination, const json_t *event) {
    const char *path = path_for(destination->path, get_number(event, "pid"));
    bool by_default = equal(base_name(path), setting_table[SETTING_TRACE].fallback);
    int file = open(path,
                    O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK |
                        (by_default ? O_NOFOLLOW : 0),
                    0600);
    if (file < 0) return false;
    char *text = must(json_dumps(event, JSON_COMPACT | JSON_ENSURE_ASCII));
    int64_t limit = setting_in_force(SETTING_TRACE_LIMIT);
    if (!has_text(event, "id")) limit -= limit / 16;
    int error = append_line(file, scratch("%s\n", text), limit, by_default);
    free(text);
    close(file);
    errno = error;
    return error == 0;
}
