#include "base/warn.h"

#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/line.h"
#include "base/platform.h"
#include "base/settings.h"
#include "base/syscall.h"

#define PREFIX "libinherit: "
#define SYSLOG_TAG "<12>libinherit[" /* facility user, level warning */

enum { LONGEST_WARNING = 512, LONGEST_CHARACTER = 4 };

static Output original, syslog_socket; /* each written once, at the start */
static _Atomic bool insistent, stuck;

void warn_start(void) {
    struct stat status;
    output_adopt(&original, STDERR_FILENO, &status);
}

Output warn_stderr(void) {
    return original;
}

void warn_insist(void) {
    store_relaxed(insistent, true);
}

static long connect_to_syslog(void) {
    static const struct sockaddr_un address = {AF_UNIX, "/dev/log"};
    static const int types[] = {SOCK_DGRAM, SOCK_STREAM};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        long socket = SYSCALL(SYS_socket, AF_UNIX, types[i] | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
        if (socket >= 0) socket = output_move_up(socket);
        if (socket < 0) break;
        if (SYSCALL(SYS_connect, socket, &address, sizeof address) == 0) return socket;
        SYSCALL(SYS_close, socket);
    }
    return -1;
}

void warn_open_syslog(void) {
    struct stat status;
    long socket = settings.log == LOG_TO_SYSLOG ? connect_to_syslog() : -1;
    if (socket >= 0) output_adopt(&syslog_socket, (int)socket, &status);
}

static bool send_to(long socket, const char *text, size_t length) {
    char digits[DIGITS_SIZE], header[sizeof SYSLOG_TAG + DIGITS_SIZE];
    char *end =
        stpcpy(stpcpy(header, SYSLOG_TAG), format_number(digits, (uint32_t)platform_pid(), 10));
    size_t skipped = strncmp(text, PREFIX, strlen(PREFIX)) == 0 ? strlen(PREFIX) : 0;
    struct iovec parts[] = {{header, (size_t)(stpcpy(end, "]: ") - header)},
                            {(void *)(text + skipped), length - skipped}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    Output output = {.descriptor = (int)socket, .stuck = load_relaxed(stuck)};
    store_relaxed(stuck, !output_has_room(&output));
    return SYSCALL(SYS_sendmsg, socket, &message, MSG_NOSIGNAL) > 0;
}

/* The program may have closed the first connection, or the daemon may have been restarted. */
static bool to_syslog(const char *text, size_t length) {
    struct stat status;
    if (output_is_intact(&syslog_socket, &status) &&
        send_to(syslog_socket.descriptor, text, length))
        return true;
    long socket = connect_to_syslog();
    if (socket < 0) return false;
    bool sent = send_to(socket, text, length);
    SYSCALL(SYS_close, socket);
    return sent;
}

/* A daemon that closed its stderr may have a database or a client as descriptor 2. One that
 * redirected it has a file opened to append, or at least only to write, and not closed on exec. */
static bool looks_like_a_log(const struct stat *status) {
    long flags = SYSCALL(SYS_fcntl, STDERR_FILENO, F_GETFL);
    if (S_ISREG(status->st_mode) && (flags & O_APPEND)) return true;
    return load_relaxed(insistent) && SYSCALL(SYS_fcntl, STDERR_FILENO, F_GETFD) == 0 &&
           (S_ISCHR(status->st_mode) || (flags & O_ACCMODE) == O_WRONLY);
}

static bool to_stderr(const char *text, size_t length) {
    Output output = original;
    struct stat status;
    size_t written;
    if (!output_is_intact(&output, &status) &&
        !(output_adopt(&output, STDERR_FILENO, &status) && looks_like_a_log(&status)))
        return false;
    output.stuck = load_relaxed(stuck);
    int error = output_write(&output, &status, text, length, &written);
    store_relaxed(stuck, output.stuck);
    return error == 0;
}

bool warn_text(const char *text, size_t length) {
    if (settings.log == LOG_NOWHERE) return false;
    platform_block_signals();
    bool written =
        (settings.log == LOG_TO_SYSLOG && to_syslog(text, length)) || to_stderr(text, length);
    platform_restore_signals();
    return written;
}

void warn_parts(const char *const *parts) {
    char text[LONGEST_WARNING + LONGEST_CHARACTER] = PREFIX;
    size_t length = strlen(PREFIX);
    for (; *parts; parts++) {
        for (const unsigned char *at = (const void *)*parts; *at && length < LONGEST_WARNING;) {
            size_t size = utf8_length(at);
            bool harmless = size > 0 && !utf8_is_control(at);
            memcpy(text + length, harmless ? (const char *)at : "?", harmless ? size : 1);
            length += harmless ? size : 1;
            at += size ? size : 1;
        }
    }
    text[length++] = '\n';
    warn_text(text, length);
}
