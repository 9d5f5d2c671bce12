#include "launch/mailbox.h"

#include "input/parser.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define OPEN_SECONDS 3 /* after which a command that was killed or stopped counts as gone */
#define RENEW_MILLISECONDS 500
#define MOST_CALLERS 64
#define MOST_UNFINISHED 16

typedef struct {
    uint64_t id;
    char *bytes;
    size_t length;
} Unfinished;

static Mailbox *mailbox;
static MailboxKey key;
static int memory = -1, listener = -1;
static bool serving;
static Unfinished unfinished[MOST_UNFINISHED];

static void renew(void) {
    /* Relaxed: a late renewal only sends a line to the program's stderr too. 0 is closed for good.
     */
    int64_t until = atomic_load_explicit(&mailbox->open_until, memory_order_relaxed);
    if (until != 0)
        atomic_compare_exchange_strong_explicit(&mailbox->open_until, &until,
                                                (time(NULL) + OPEN_SECONDS) * INT64_C(1000000000),
                                                memory_order_relaxed, memory_order_relaxed);
}

static bool make_key(void) {
    static const char prefix[] = "inherit-";
    unsigned char *bytes = (unsigned char *)&key;
    if (getrandom(bytes, sizeof key, 0) != sizeof key) return false;
    for (size_t i = 0; i < sizeof key; i++) bytes[i] = (unsigned char)('a' + bytes[i] % 16);
    memcpy(key.name, prefix, sizeof prefix - 1);
    return true;
}

static bool make_memory(void) {
    memory = memfd_create(scratch("%.*s", MAILBOX_WORD, key.name), MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (memory < 0 || fchmod(memory, 0600) != 0 || ftruncate(memory, sizeof *mailbox) != 0 ||
        fcntl(memory, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0)
        return false;
    void *mapped = mmap(NULL, sizeof *mailbox, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    mailbox = mapped == MAP_FAILED ? NULL : mapped;
    return mailbox;
}

static bool make_listener(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path + 1, key.name, sizeof key.name);
    listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return listener >= 0 &&
           bind(listener, (struct sockaddr *)&address,
                offsetof(struct sockaddr_un, sun_path) + 1 + sizeof key.name) == 0 &&
           listen(listener, SOMAXCONN) == 0;
}

void mailbox_open(const char *trace) {
    struct stat root;
    /* Past a limit on the size of files, making the memory raises this signal. */
    sighandler_t before = signal(SIGXFSZ, SIG_IGN);
    bool made = make_key() && stat("/", &root) == 0 && make_memory();
    signal(SIGXFSZ, before);
    if (!made || !make_listener())
        complain("findings of a process that cannot write the trace may go only to its stderr: %s",
                 strerror(errno));
    unsetenv(MAILBOX_VARIABLE);
    if (!made) return;
    mailbox->version = MAILBOX_VERSION;
    mailbox->user = geteuid();
    mailbox->root_device = root.st_dev;
    mailbox->root_inode = root.st_ino;
    memcpy(mailbox->proof, key.proof, sizeof key.proof);
    snprintf(mailbox->trace, sizeof mailbox->trace, "%s", trace);
    atomic_init(&mailbox->open_until, 1);
    renew();
    setenv(MAILBOX_VARIABLE,
           scratch("%.*s/proc/%d/fd/%d", (int)sizeof key, (const char *)&key, getpid(), memory), 1);
}

static void answer(int caller) {
    char password[sizeof key.password];
    if (recv(caller, password, sizeof password, 0) != sizeof password) return;
    int difference = 0;
    for (size_t i = 0; i < sizeof password; i++) difference |= password[i] ^ key.password[i];
    if (difference) return;
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof memory)];
    } control = {.header = {CMSG_LEN(sizeof memory), SOL_SOCKET, SCM_RIGHTS}};
    memcpy(CMSG_DATA(&control.header), &memory, sizeof memory);
    struct msghdr message = {.msg_control = &control, .msg_controllen = sizeof control};
    sendmsg(caller, &message, MSG_NOSIGNAL);
}

/* A thread, because a process waits for the answer as it starts, while the command may be reading
 * debug files. Anyone can call, so a caller that says nothing is dropped for newer ones. */
static void *serve(void *unused) {
    struct pollfd waits[MOST_CALLERS + 1], *listening = &waits[MOST_CALLERS];
    for (size_t i = 0; i < COUNT_OF(waits); i++) waits[i] = (struct pollfd){-1, POLLIN, 0};
    listening->fd = listener;
    for (size_t calls = 0;; renew()) {
        poll(waits, COUNT_OF(waits), RENEW_MILLISECONDS);
        for (struct pollfd *caller = waits; caller < listening; caller++) {
            if (!caller->revents) continue;
            answer(caller->fd);
            close(caller->fd);
            caller->fd = -1;
        }
        if (!listening->revents) continue;
        struct pollfd *caller = &waits[calls++ % MOST_CALLERS];
        if (caller->fd >= 0) close(caller->fd);
        caller->fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
        if (caller->fd < 0) poll(NULL, 0, 10);
    }
    return unused;
}

void mailbox_serve(void) {
    pthread_t server;
    sigset_t all, mask;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &mask);
    serving = mailbox && pthread_create(&server, NULL, serve, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
}

/* The oldest gives way: its writer was killed, or found no room for the rest of a copy. */
static Unfinished *unfinished_line(const MailboxSlot *piece) {
    Unfinished *spare = unfinished;
    for (Unfinished *line = unfinished; line < unfinished + MOST_UNFINISHED; line++) {
        if (line->bytes && line->id == piece->line) return line;
        if (spare->bytes && (!line->bytes || line->id < spare->id)) spare = line;
    }
    if (piece->ticket != piece->line) return NULL;
    free(spare->bytes);
    *spare = (Unfinished){.id = piece->line};
    return spare;
}

/* The program can write anything here at any time, so each figure is read once, and bounded. */
static void take_piece(size_t at, MailReader reader, void *context) {
    MailboxSlot piece;
    memcpy(&piece, &mailbox->slots[at], sizeof piece);
    Unfinished *line = unfinished_line(&piece);
    if (line && piece.length <= MAILBOX_PIECE && line->length <= LONGEST_LINE) {
        line->bytes = must(realloc(line->bytes, line->length + piece.length + 1));
        memcpy(line->bytes + line->length, mailbox->pieces[at], piece.length);
        line->length += piece.length;
    }
    /* Release: pairs with the acquire by which the library claims a slot. */
    atomic_store_explicit(&mailbox->slots[at].state, SLOT_FREE, memory_order_release);
    if (!line || !line->bytes || !piece.ends_line) return;
    reader(context, line->bytes, line->length, (MailKind)piece.kind);
    free(line->bytes);
    line->bytes = NULL;
}

typedef struct {
    uint64_t ticket;
    size_t at;
} Ready;

static int by_ticket(const void *one, const void *other) {
    uint64_t a = ((const Ready *)one)->ticket, b = ((const Ready *)other)->ticket;
    return (a > b) - (a < b);
}

bool mailbox_collect(MailReader reader, void *context) {
    if (!mailbox) return false;
    if (!serving) renew();
    /* Acquire: pairs with the release that draws a ticket. A later piece waits for the next round,
     * since the one before it may have gone into a slot that this round had passed. */
    uint64_t end = atomic_load_explicit(&mailbox->next_ticket, memory_order_acquire);
    Ready ready[MAILBOX_SLOTS];
    size_t count = 0;
    for (size_t at = 0; at < MAILBOX_SLOTS; at++)
        /* Sequentially consistent: pairs with the library's store, and follows the closing. */
        if (atomic_load(&mailbox->slots[at].state) == SLOT_READY && mailbox->slots[at].ticket < end)
            ready[count++] = (Ready){mailbox->slots[at].ticket, at};
    qsort(ready, count, sizeof *ready, by_ticket);
    for (size_t i = 0; i < count; i++) take_piece(ready[i].at, reader, context);
    return count > 0;
}

void mailbox_close(MailReader reader, void *context) {
    if (!mailbox) return;
    /* Sequentially consistent: a writer either sees this, or has its slot seen below. */
    atomic_store(&mailbox->open_until, 0);
    mailbox_collect(reader, context);
}
