/* The file is made as long as its limit, with nothing in it, and mapped whole. So no descriptor is
 * kept, and a daemon may close them all, change its user or enter a sandbox. */
#include "tools/schedule/tape.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/settings.h"
#include "base/syscall.h"
#include "base/warn.h"
#include "tools/schedule/identity.h"
#include "trace/event.h"

Tape tape;
static char path[PATH_MAX];
static uintptr_t page_size;

void tape_stop(StopReason reason) {
    uint32_t running = STOP_NONE;
    /* Relaxed: see tape_is_stopped. */
    if (!atomic_compare_exchange_strong_explicit(&tape.header->stopped, &running, reason,
                                                 memory_order_relaxed, memory_order_relaxed))
        return;
    WARN(reason == STOP_LIMIT ? "the recording has reached INHERIT_RECORD_LIMIT: "
                              : "there is no room for more of the recording: ",
         path);
    event_limit("recording_size", (int64_t)load_relaxed(tape.header->used));
}

/* Touching a page that a full disk has no room for would raise SIGBUS, in a reader too. Before
 * Linux 5.14 there is no way to ask. */
static bool populate(void *memory, size_t size) {
    uintptr_t start = (uintptr_t)memory & -page_size;
    long result =
        SYSCALL(SYS_madvise, start, (uintptr_t)memory + size - start, MADV_POPULATE_WRITE);
    return result != -EFAULT && result != -ENOMEM;
}

Chunk *tape_take(uint32_t size, uint32_t thread, uint32_t index) {
    RecordingHeader *header = tape.header;
    uint64_t used = load_relaxed(header->used);
    do {
        if (used + size > header->limit || thread >= MOST_THREADS) tape_stop(STOP_LIMIT);
        if (!tape_is_stopped() && !populate((char *)header + used, size)) tape_stop(STOP_NO_SPACE);
        if (tape_is_stopped()) return NULL;
        /* Relaxed: it only shares out the room. */
    } while (!atomic_compare_exchange_weak_explicit(&header->used, &used, used + size,
                                                    memory_order_relaxed, memory_order_relaxed));
    Chunk *chunk = (Chunk *)((char *)header + used);
    if (thread == 0) tape.process = add_relaxed(header->processes, 1) + 1;
    chunk_begin(chunk, size, tape.process, thread, index);
    /* Release: a reader that counts fewer chunks than this has lost some. */
    atomic_fetch_add_explicit(&header->chunks, 1, memory_order_release);
    return chunk;
}

static void enrol(void) {
    Chunk *chunk = tape_take(CHUNK_UNIT, 0, 0);
    if (!chunk) return;
    memcpy(chunk->bytes, &tape.self, sizeof tape.self);
    chunk_extend(chunk, chunk->bytes + sizeof tape.self);
}

void tape_after_fork(uint32_t forker, uint32_t ordinal) {
    tape.self.parent = tape.process;
    identity_note_fork(&tape.self, forker, ordinal);
    enrol();
}

/* The number of the newest process with that identity, or 0. */
static uint32_t find(uint64_t identity) {
    uint32_t found = 0;
    for (const Chunk *chunk = NULL;
         (chunk = recording_next(tape.header, tape.header->limit, chunk));) {
        const ProcessRecord *record = chunk_process(chunk);
        if (record && identity_in(record) == identity) found = chunk->process;
    }
    return found;
}

static bool is_enrolled(uint64_t identity) {
    return find(identity);
}

static uint32_t find_parent(void) {
    uint32_t before_exec = find(identity_in(&tape.self));
    return before_exec ? before_exec : find(identity_of_parent());
}

static short lock_byte(long file, int command, short type, int byte) {
    struct flock lock = {.l_type = type, .l_start = byte, .l_len = 1};
    return SYSCALL(SYS_fcntl, file, command, &lock) == 0 ? lock.l_type : (short)F_UNLCK;
}

static const char *map(long file, uint64_t size) {
    long memory = SYSCALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory < 0) return strerrordesc_np((int)-memory);
    /* Read-ahead would make large folios, of which each first store then takes the whole. */
    SYSCALL(SYS_madvise, memory, size, MADV_RANDOM);
    tape.header = (RecordingHeader *)memory;
    return NULL;
}

static const char *begin_anew(long file) {
    struct rlimit most = {RLIM_INFINITY, RLIM_INFINITY};
    SYSCALL(SYS_getrlimit, RLIMIT_FSIZE, &most);
    uint64_t limit = (uint64_t)settings.record_limit;
    limit = (limit < most.rlim_cur ? limit : most.rlim_cur) / CHUNK_UNIT * CHUNK_UNIT;
    if (limit < SMALLEST_RECORDING) return "its size limit is below 4K";
    RecordingHeader header = {RECORDING_MAGIC, RECORDING_VERSION, .limit = limit,
                              .used = CHUNK_UNIT};
    long result = SYSCALL(SYS_ftruncate, file, 0);
    if (result >= 0) result = SYSCALL(SYS_pwrite64, file, &header, sizeof header, 0);
    if (result >= 0) result = SYSCALL(SYS_ftruncate, file, limit);
    return result < 0 ? strerrordesc_np((int)-result) : map(file, limit);
}

static const char *join_or_begin(long file) {
    RecordingHeader header = {.version = 0};
    struct stat status = {0};
    SYSCALL(SYS_fstat, file, &status);
    if (!S_ISREG(status.st_mode)) return "it is not a regular file";
    if (status.st_size == 0) return begin_anew(file);
    SYSCALL(SYS_pread64, file, &header, sizeof header, 0);
    if (memcmp(header.magic, RECORDING_MAGIC, sizeof header.magic) != 0)
        return "it exists, and is not a recording";
    bool in_use = lock_byte(file, F_OFD_GETLK, F_WRLCK, LOCK_BYTE_IN_USE) != F_UNLCK;
    uint64_t size = (uint64_t)status.st_size;
    if (recording_fault(&header, size)) return in_use ? "it is in use" : begin_anew(file);
    const char *fault = map(file, size);
    if (fault) return fault;
    bool is_ours = in_use || find_parent();
    if (is_ours && !header.seal && header.limit == size) return NULL;
    SYSCALL(SYS_munmap, tape.header, size);
    return is_ours ? "it has been closed, and is not this process's to replace" : begin_anew(file);
}

static const char *open_file(void) {
    long file = SYSCALL(SYS_openat, AT_FDCWD, path,
                        O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK, 0666);
    if (file < 0) return strerrordesc_np((int)-file);
    lock_byte(file, F_OFD_SETLKW, F_WRLCK, LOCK_BYTE_SETUP);
    const char *fault = join_or_begin(file);
    lock_byte(file, F_OFD_SETLK, F_RDLCK, LOCK_BYTE_IN_USE); /* the mapping keeps it */
    lock_byte(file, F_OFD_SETLK, F_UNLCK, LOCK_BYTE_SETUP);
    SYSCALL(SYS_close, file);
    return fault;
}

bool tape_open(void) {
    page_size = getauxval(AT_PAGESZ);
    setting_path(path, settings.record_path);
    identity_describe(&tape.self);
    const char *fault = open_file();
    if (fault) {
        WARN("cannot record to ", path, ": ", fault);
        return false;
    }
    tape.self.parent = find_parent();
    if (tape.self.parent && !is_enrolled(identity_in(&tape.self)))
        identity_await_elders(is_enrolled);
    enrol();
    return true;
}
