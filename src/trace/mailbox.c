#include "trace/mailbox.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/platform.h"
#include "base/settings.h"
#include "base/syscall.h"

#define PATIENCE (2 * SECOND)
#define MEMORY_FILE "/memfd:"

static Mailbox *mailbox; /* written once, by mailbox_start */

/* The pid in the path may be another process's by now, so the name is checked first. */
static long open_by_path(const MailboxKey *key, const char *path) {
    char target[sizeof MEMORY_FILE - 1 + sizeof key->name] = "";
    SYSCALL(SYS_readlinkat, AT_FDCWD, path, target, sizeof target);
    if (memcmp(target + strlen(MEMORY_FILE), key->name, sizeof key->name) != 0) return -1;
    return SYSCALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
}

static long receive_descriptor(long socket) {
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof(int))];
    } control = {.bytes = {0}};
    struct msghdr message = {.msg_control = &control, .msg_controllen = sizeof control};
    struct pollfd wanted = {.fd = (int)socket, .events = POLLIN};
    struct timespec patience = timespec_of(PATIENCE);
    SYSCALL(SYS_ppoll, &wanted, 1, &patience, NULL, sizeof(uint64_t));
    int descriptor = -1;
    if (SYSCALL(SYS_recvmsg, socket, &message, MSG_CMSG_CLOEXEC) >= 0 &&
        control.header.cmsg_type == SCM_RIGHTS)
        memcpy(&descriptor, CMSG_DATA(&control.header), sizeof descriptor);
    return descriptor;
}

static long ask_by_socket(const MailboxKey *key) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path + 1, key->name, sizeof key->name);
    struct iovec password = {(void *)key->password, sizeof key->password};
    struct msghdr request = {.msg_iov = &password, .msg_iovlen = 1};
    long socket = SYSCALL(SYS_socket, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (socket < 0) return -1;
    size_t length = offsetof(struct sockaddr_un, sun_path) + 1 + sizeof key->name;
    bool asked = SYSCALL(SYS_connect, socket, &address, length) == 0 &&
                 SYSCALL(SYS_sendmsg, socket, &request, MSG_NOSIGNAL) > 0;
    long descriptor = asked ? receive_descriptor(socket) : -1;
    SYSCALL(SYS_close, socket);
    return descriptor;
}

/* Unsealed, the file could be cut short under the mapping. */
static Mailbox *map(long file, const MailboxKey *key) {
    struct stat status = {0};
    long seals = SYSCALL(SYS_fcntl, file, F_GET_SEALS);
    SYSCALL(SYS_fstat, file, &status);
    if (seals < 0 || !(seals & F_SEAL_SHRINK) || status.st_size != sizeof(Mailbox)) return NULL;
    long address =
        SYSCALL(SYS_mmap, NULL, sizeof(Mailbox), PROT_READ | PROT_WRITE, MAP_SHARED, file);
    if (address < 0) return NULL;
    Mailbox *mapped = (Mailbox *)address;
    if (mapped->version == MAILBOX_VERSION &&
        memcmp(mapped->proof, key->proof, sizeof key->proof) == 0)
        return mapped;
    platform_unmap(mapped, sizeof *mapped);
    return NULL;
}

void mailbox_start(void) {
    const char *value = settings_variable(MAILBOX_VARIABLE);
    MailboxKey key;
    if (!value || strlen(value) <= sizeof key) return;
    memcpy(&key, value, sizeof key);
    long file = open_by_path(&key, value + sizeof key);
    if (file < 0) file = ask_by_socket(&key);
    if (file < 0) return;
    mailbox = map(file, &key);
    SYSCALL(SYS_close, file);
}

const Mailbox *mailbox_if_open(void) {
    /* Sequentially consistent: pairs with the store that closes it, before the command's last look
     * at the slots. */
    return mailbox && platform_clock(CLOCK_REALTIME) < atomic_load(&mailbox->open_until) ? mailbox
                                                                                         : NULL;
}

static int claim_slot(int among) {
    for (int at = 0; at < among; at++) {
        uint32_t state = SLOT_FREE;
        /* Acquire: pairs with the command's release of the slot. */
        if (load_relaxed(mailbox->slots[at].state) == SLOT_FREE &&
            atomic_compare_exchange_strong_explicit(&mailbox->slots[at].state, &state, SLOT_FILLING,
                                                    memory_order_acquire, memory_order_relaxed))
            return at;
    }
    return -1;
}

/* A command that has stopped reading is waited for once. */
static int await_slot(void) {
    static _Atomic bool stuck;
    int64_t deadline = platform_now() + (load_relaxed(stuck) ? 0 : PATIENCE);
    _Atomic uint32_t nap = 0;
    int at;
    while ((at = claim_slot(MAILBOX_SLOTS)) < 0 && platform_now() < deadline && mailbox_if_open())
        platform_wait(&nap, 0, MILLISECOND);
    store_relaxed(stuck, at < 0);
    return at;
}

bool mailbox_post(const Line *line, MailKind kind) {
    uint64_t first = 0;
    for (size_t done = 0; mailbox && done < line->length; done += MAILBOX_PIECE) {
        int at = kind == MAIL_COPY ? claim_slot(MAILBOX_SLOTS / 2) : await_slot();
        if (at < 0) return false;
        MailboxSlot *slot = &mailbox->slots[at];
        bool ends = line->length - done <= MAILBOX_PIECE;
        size_t length = ends ? line->length - done : MAILBOX_PIECE;
        memcpy(mailbox->pieces[at], line->text + done, length);
        /* Release: pairs with the command's acquire, so that it sees the earlier pieces. */
        uint64_t ticket = atomic_fetch_add_explicit(&mailbox->next_ticket, 1, memory_order_release);
        if (done == 0) first = ticket;
        slot->kind = kind;
        slot->length = (uint32_t)length;
        slot->ends_line = ends;
        slot->ticket = ticket;
        slot->line = first;
        /* Sequentially consistent: pairs with the command's load, and precedes the look at
         * `open_until`. */
        atomic_store(&slot->state, SLOT_READY);
    }
    return mailbox_if_open();
}
