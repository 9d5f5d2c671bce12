#include "trace/trace_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>

#include "base/guard.h"
#include "base/settings.h"
#include "base/syscall.h"
#include "base/warn.h"
#include "trace/location.h"
#include "trace/mailbox.h"

enum { ROOM_FOR_LIMIT_EVENT = 1024 };

static struct {
    Guard guard; /* guards the rest */
    Output output;
    uint32_t file;
    struct stat root; /* the root directory in which the file was opened */
    uid_t first_user;
    pid_t named_for;
    int64_t bytes_written, size;
    bool torn; /* the last line was cut short */
    char pattern[PATH_MAX], path[2 * PATH_MAX];
} trace;

/* The pattern is copied now, because daemons overwrite their environment to rename themselves. */
void trace_file_start(void) {
    size_t length;
    const char *given = settings.trace_path;
    const char *pattern =
        setting_trim(given ? given : setting_table[SETTING_TRACE].fallback, &length);
    memcpy(trace.pattern, pattern, length);
    trace.first_user = (uid_t)getauxval(AT_EUID);
    if (settings.trace_target != TRACE_TO_STDERR) return;
    trace.output = warn_stderr();
    trace.file = 1;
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

bool trace_file_is_the_commands(void) {
    const Mailbox *mailbox = mailbox_if_open();
    return mailbox && strncmp(mailbox->trace, trace.pattern, sizeof mailbox->trace) == 0;
}

static bool names(const char *path, uint64_t device, uint64_t inode) {
    struct stat status = {0};
    return SYSCALL(SYS_newfstatat, AT_FDCWD, path, &status, 0) == 0 && status.st_dev == device &&
           status.st_ino == inode;
}

/* A file made now could be one that the command cannot see, or must not trust. */
static bool is_left_to_the_command(void) {
    const Mailbox *mailbox = mailbox_if_open();
    return mailbox && trace_file_is_the_commands() &&
           (SYSCALL(SYS_geteuid) != mailbox->user ||
            !names("/", mailbox->root_device, mailbox->root_inode));
}

/* The starting directory may be one where others can plant a file. */
static bool is_ours(const struct stat *status) {
    return S_ISREG(status->st_mode) && status->st_nlink <= 1 &&
           (status->st_uid == trace.first_user || status->st_uid == SYSCALL(SYS_geteuid));
}

static int open_path(Output *output, struct stat *status) {
    if (trace.path[0] != '/') return ENOENT; /* the starting directory was gone */
    if (is_left_to_the_command()) return EACCES;
    /* By name, because `inherit run` gives the default path in full. */
    bool by_default =
        strcmp(strrchr(trace.path, '/') + 1, setting_table[SETTING_TRACE].fallback) == 0;
    long file = SYSCALL(SYS_openat, AT_FDCWD, trace.path,
                        O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK |
                            (by_default ? O_NOFOLLOW : 0),
                        0600);
    if (file >= 0) file = output_move_up(file);
    if (file < 0) return by_default && file == -ELOOP ? TRACE_NOT_OURS : (int)-file;
    if (output_adopt(output, (int)file, status) && (!by_default || is_ours(status))) return 0;
    SYSCALL(SYS_close, file);
    return TRACE_NOT_OURS;
}

static int reopen_locked(struct stat *status, bool intact) {
    ASSERT_LOCKED(GUARD_TRACE);
    Output output = {0};
    struct stat opened = {0};
    name_locked();
    int error = open_path(&output, &opened);
    if (error) return error;
    if (intact) SYSCALL(SYS_close, trace.output.descriptor);
    if (output.device != trace.output.device || output.inode != trace.output.inode) {
        trace.file++;
        trace.size = 0;
    }
    trace.output = output;
    *status = opened;
    SYSCALL(SYS_newfstatat, AT_FDCWD, "/", &trace.root, 0);
    return 0;
}

/* After a chroot the path means another place, and the open file is still the right one. */
static bool has_moved(const struct stat *status, Following following) {
    if (strstr(trace.pattern, "%p") && trace.named_for != platform_pid()) return true;
    if (!S_ISREG(status->st_mode)) return false;
    return status->st_nlink == 0 ||
           (following == FOLLOW_PATH && !names(trace.path, status->st_dev, status->st_ino) &&
            names("/", trace.root.st_dev, trace.root.st_ino));
}

/* The descriptor is kept because it outlasts a chroot or a drop of privileges, and checked before
 * every write because the program may have closed it. */
static int prepare_locked(struct stat *status, Following following) {
    ASSERT_LOCKED(GUARD_TRACE);
    bool intact = output_is_intact(&trace.output, status);
    if (settings.trace_target == TRACE_TO_STDERR) return intact ? 0 : EBADF;
    int error = !intact || has_moved(status, following) ? reopen_locked(status, intact) : 0;
    /* If no new file can be made, the old one serves until it is deleted. */
    if (error && (!intact || status->st_nlink == 0 || trace_file_is_the_commands())) return error;
    if (status->st_size < trace.size) trace.file++;
    trace.size = status->st_size;
    return 0;
}

uint32_t trace_file_present(Following following) {
    struct stat status;
    guard_lock(&trace.guard, GUARD_TRACE);
    uint32_t file = prepare_locked(&status, following) == 0 ? trace.file : 0;
    guard_unlock(&trace.guard, GUARD_TRACE);
    return file;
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
    if (S_ISREG(status->st_mode)) trace.size += (int64_t)written;
    return error;
}

Appended trace_file_append(const Line *line, Room room, Following following) {
    struct stat status;
    guard_lock(&trace.guard, GUARD_TRACE);
    int error = line->failed ? ENOMEM : prepare_locked(&status, following);
    bool full = !error && !fits_locked(&status, line->length, room);
    if (!error && !full) error = write_locked(&status, line);
    Appended appended = {error || full ? 0 : trace.file, error, full};
    guard_unlock(&trace.guard, GUARD_TRACE);
    return appended;
}
