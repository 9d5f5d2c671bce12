#include "trace/trace_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "base/guard.h"
#include "base/settings.h"
#include "base/syscall.h"
#include "base/warn.h"
#include "trace/location.h"

/* Above what a program expects open() to return next, but below 64: growing the descriptor table
 * stalls a threaded process for milliseconds. */
enum { LOWEST_DESCRIPTOR = 50, ROOM_FOR_LIMIT_EVENT = 1024 };

static struct {
    Guard guard; /* guards the rest */
    Output output;
    pid_t named_for;
    int64_t bytes_written;
    bool torn; /* the last line was cut short */
    _Atomic bool warned;
    char pattern[PATH_MAX], path[2 * PATH_MAX];
} trace;

/* The pattern is copied now, because daemons overwrite their environment to rename themselves. */
void trace_file_start(void) {
    size_t length;
    const char *given = settings.trace_path;
    const char *pattern =
        setting_trim(given ? given : setting_table[SETTING_TRACE].fallback, &length);
    memcpy(trace.pattern, pattern, length);
    if (settings.trace_target == TRACE_TO_STDERR) trace.output = warn_stderr();
}

static void name_locked(void) {
    ASSERT_LOCKED(GUARD_TRACE);
    pid_t pid = platform_pid();
    if (trace.named_for == pid) return;
    trace.named_for = pid;
    char digits[DIGITS_SIZE], *at = trace.path;
    if (trace.pattern[0] != '/') at = stpcpy(at, location.directory);
    for (const char *from = trace.pattern; *from && at < trace.path + PATH_MAX; from++) {
        if (from[0] == '%' && from[1] == 'p') {
            at = stpcpy(at, format_number(digits, (uint32_t)pid, 10));
            from++;
        } else {
            *at++ = *from;
        }
    }
    *at = '\0';
}

const char *trace_file_name(void) {
    if (settings.trace_target == TRACE_TO_STDERR) return "stderr";
    guard_lock(&trace.guard, GUARD_TRACE);
    name_locked();
    guard_unlock(&trace.guard, GUARD_TRACE);
    return trace.path;
}

static long move_up(long descriptor) {
    long moved = SYSCALL(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, LOWEST_DESCRIPTOR);
    if (moved < 0 && descriptor > 2) return descriptor;
    if (moved < 0) moved = SYSCALL(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, 3);
    SYSCALL(SYS_close, descriptor);
    return moved;
}

static int open_locked(struct stat *status) {
    ASSERT_LOCKED(GUARD_TRACE);
    name_locked();
    if (trace.path[0] != '/') return ENOENT; /* the starting directory was gone */
    /* By name, because `inherit run` gives the default path in full. */
    bool by_default =
        strcmp(strrchr(trace.path, '/') + 1, setting_table[SETTING_TRACE].fallback) == 0;
    long file = SYSCALL(SYS_openat, AT_FDCWD, trace.path,
                        O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK |
                            (by_default ? O_NOFOLLOW : 0),
                        0600);
    if (file >= 0) file = move_up(file);
    if (file < 0) return (int)-file;
    /* The starting directory may be one where others can plant a file. */
    if (output_adopt(&trace.output, (int)file, status) &&
        (!by_default || (S_ISREG(status->st_mode) && status->st_nlink <= 1)))
        return 0;
    trace.output.known = false;
    SYSCALL(SYS_close, file);
    return EPERM;
}

/* The descriptor is kept because it outlasts a chroot or a drop of privileges, and checked before
 * every write because the program may have closed it. */
static int prepare_locked(struct stat *status) {
    ASSERT_LOCKED(GUARD_TRACE);
    bool intact = output_is_intact(&trace.output, status);
    if (settings.trace_target == TRACE_TO_STDERR) return intact ? 0 : EBADF;
    bool deleted = intact && S_ISREG(status->st_mode) && status->st_nlink == 0;
    bool parents = intact && strstr(trace.pattern, "%p") && trace.named_for != platform_pid();
    if (intact && !deleted && !parents) return 0;
    Output old = trace.output;
    int error = open_locked(status);
    if (intact && error == 0) SYSCALL(SYS_close, old.descriptor);
    if (!intact || error == 0) return error;
    trace.output = old;
    return output_is_intact(&trace.output, status) ? 0 : error;
}

static bool fits_locked(const struct stat *status, size_t length, Room room) {
    ASSERT_LOCKED(GUARD_TRACE);
    bool own_file = S_ISREG(status->st_mode) && settings.trace_target == TRACE_TO_PATH;
    int64_t size = own_file ? status->st_size : trace.bytes_written, limit = settings.trace_limit;
    if (room == ROOM_ALL && size == 0) return true;
    if (room != ROOM_ALL) limit -= ROOM_FOR_LIMIT_EVENT;
    if (room == ROOM_ROUTINE) limit -= settings.trace_limit / 16;
    return size + (int64_t)length <= limit;
}

static int write_locked(const struct stat *status, const Line *line) {
    ASSERT_LOCKED(GUARD_TRACE);
    size_t written;
    int error = trace.torn ? output_write(&trace.output, status, "\n", 1, &written) : 0;
    if (error) return error;
    error = output_write(&trace.output, status, line->text, line->length, &written);
    trace.torn = error && written > 0;
    trace.bytes_written += (int64_t)written;
    return error;
}

AppendResult trace_file_append(const Line *line, Room room) {
    struct stat status;
    guard_lock(&trace.guard, GUARD_TRACE);
    int error = line->failed ? ENOMEM : prepare_locked(&status);
    bool full = !error && !fits_locked(&status, line->length, room);
    if (!error && !full) error = write_locked(&status, line);
    guard_unlock(&trace.guard, GUARD_TRACE);
    if (error && first_time(&trace.warned))
        WARN("cannot write the trace (", strerrordesc_np(error), "): ", trace_file_name(),
             error == EACCES || error == EPERM || error == EROFS ? "; try INHERIT_TRACE=stderr"
                                                                 : "");
    return error ? APPEND_FAILED : full ? APPEND_FULL : APPEND_DONE;
}
