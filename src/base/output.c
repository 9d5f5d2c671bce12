#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>

#include "base/platform.h"
#include "base/syscall.h"

#define WRITE_SIGNALS (UINT64_C(1) << (SIGPIPE - 1) | UINT64_C(1) << (SIGXFSZ - 1))

/* A new file can get a deleted one's inode number, and the program may open the trace itself; how
 * it was opened tells those apart. Flags that are added later do not count: runtimes do that to
 * stderr. On a terminal or pipe, other processes also take them away. */
static int flags_of(int descriptor, const struct stat *status) {
    if (!S_ISREG(status->st_mode)) return 0;
    return (int)SYSCALL(SYS_fcntl, descriptor, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK);
}

bool output_adopt(Output *output, int descriptor, struct stat *status) {
    *status = (struct stat){0};
    bool known = SYSCALL(SYS_fstat, descriptor, status) == 0;
    *output = (Output){.descriptor = descriptor,
                       .known = known,
                       .device = status->st_dev,
                       .inode = status->st_ino,
                       .flags = flags_of(descriptor, status)};
    return known;
}

bool output_is_intact(const Output *output, struct stat *status) {
    *status = (struct stat){0};
    return output->known && SYSCALL(SYS_fstat, output->descriptor, status) == 0 &&
           status->st_dev == output->device && status->st_ino == output->inode &&
           !((flags_of(output->descriptor, status) ^ output->flags) & (output->flags | O_ACCMODE));
}

long output_move_up(long descriptor) {
    /* Below 64: growing the descriptor table stalls a threaded process for milliseconds. */
    enum { LOWEST_DESCRIPTOR = 50 };
    long moved = SYSCALL(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, LOWEST_DESCRIPTOR);
    if (moved < 0 && descriptor > 2) return descriptor;
    if (moved < 0) moved = SYSCALL(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, 3);
    SYSCALL(SYS_close, descriptor);
    return moved;
}

bool output_has_room(Output *output) {
    struct pollfd wanted = {.fd = output->descriptor, .events = POLLOUT};
    struct timespec patience = {.tv_sec = output->stuck ? 0 : 1};
    output->stuck = SYSCALL(SYS_ppoll, &wanted, 1, &patience, NULL, sizeof(uint64_t)) == 0;
    return !output->stuck;
}

static int write_all(Output *output, bool regular, const char *text, size_t length,
                     size_t *written) {
    while (*written < length) {
        size_t piece = length - *written;
        if (!regular && !output_has_room(output)) return EAGAIN;
        if (!regular && piece > PIPE_BUF) piece = PIPE_BUF; /* more could block */
        long result = SYSCALL(SYS_write, output->descriptor, text + *written, piece);
        if (result <= 0 && result != -EINTR) return result < 0 ? (int)-result : EIO;
        if (result > 0) *written += (size_t)result;
    }
    return 0;
}

int output_write(Output *output, const struct stat *status, const char *text, size_t length,
                 size_t *written) {
    uint64_t pending = 0;
    if (local.signal_mask & WRITE_SIGNALS) SYSCALL(SYS_rt_sigpending, &pending, sizeof pending);
    *written = 0;
    int error = write_all(output, S_ISREG(status->st_mode), text, length, written);
    /* The failure raised a signal too, which is ours to take unless the program had one waiting. */
    uint64_t ours =
        WRITE_SIGNALS & ~pending & UINT64_C(1) << ((error == EPIPE ? SIGPIPE : SIGXFSZ) - 1);
    if ((error == EPIPE || error == EFBIG) && ours)
        SYSCALL(SYS_rt_sigtimedwait, &ours, NULL, &(struct timespec){0}, sizeof ours);
    return error;
}
