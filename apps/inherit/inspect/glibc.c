#include "inspect/glibc.h"

#include "inspect/frames.h"
#include "inspect/procfs.h"

#include <linux/futex.h>
#include <pthread.h>
#include <stdio.h>

typedef struct __pthread_mutex_s Mutex;
typedef struct __pthread_rwlock_arch_t Rwlock;

/* The bits of a mutex's kind. Above them is a priority ceiling's. */
enum {
    KIND_ROBUST = 16,
    KIND_INHERITS = 32,
    KIND_PROTECTS = 64,
    KIND_SHARED = 128,
    KIND_BITS = 0x3f3
};
enum { CONTENDED = 2, LARGEST_TID = 1 << 22 };
/* The frames of the wait itself lie within this many words of the stack's top. */
enum { NEAR_WORDS = 96 };

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

static Mutex mutex_at(const Target *target, uint64_t address) {
    Mutex mutex = {.__lock = 0};
    target_read_some(target, address, &mutex, sizeof mutex);
    return mutex;
}

uint64_t glibc_mutex_contents(const Target *target, uint64_t address) {
    Mutex mutex = mutex_at(target, address);
    return hash_number(hash_number(HASH_START, (uint32_t)mutex.__lock), (uint32_t)mutex.__owner);
}

/* glibc exports the member's size, count and offset for debuggers. */
pid_t glibc_tid_of(const Target *target, uint64_t handle) {
    enum { USUAL_OFFSET = MACHINE == (int)EM_X86_64 ? 0x2d0 : 0xd0 };
    Image *libc = image_with_role(target, IMAGE_LIBC);
    if (libc && !libc->tid_offset) {
        Code facts = code_at(target, image_symbol(libc, "_thread_db_pthread_tid"));
        libc->tid_offset =
            facts.after >= 3 * sizeof(uint32_t) ? ((const uint32_t *)facts.bytes)[2] : USUAL_OFFSET;
    }
    return handle ? (pid_t)target_word(target, handle + (libc ? libc->tid_offset : USUAL_OFFSET))
                  : 0;
}

static Owner owner_with_tid(const Target *target, const Task *waiter, pid_t tid) {
    Task *task = target_inner_task(target, tid);
    if (task) return (Owner){OWNER_TASK, .task = task};
    if (!target->via)
        return (Owner){waiter->wait.shared ? OWNER_ELSEWHERE : OWNER_EXITED, .tid = tid};
    Status owner, own;
    pid_t outer = procfs_outer_tid(waiter, tid);
    if (!outer || !procfs_status(outer, &owner) || status_is_dead(&owner))
        return (Owner){OWNER_EXITED, .tid = tid};
    if (owner.process == target->pid)
        return (Owner){.kind = OWNER_UNKNOWN}; /* it has just been made */
    if (waiter->wait.shared) return (Owner){OWNER_ELSEWHERE, .tid = outer, .pid = owner.process};
    bool in_parent = procfs_status(target->pid, &own) && own.parent == owner.process;
    return (Owner){in_parent ? OWNER_FORKED : OWNER_EXITED, .tid = in_parent ? outer : tid};
}

/* A mutex names no owner for an instant whenever it changes hands, and that lasts for as long as
 * the thread in question is kept from a CPU. */
static bool may_be_changing_hands(const Target *target, const Task *waiter) {
    if (!target->watched || waiter->woke || waiter->lock_changed) return true;
    for (const Task *task = target->tasks; task < target->tasks + target->task_count; task++)
        if (task->looks_running == task->looks || task->glance.call.number == NO_SYSCALL)
            return true;
    return false;
}

static Owner mutex_owner(const Target *target, const Task *task) {
    Mutex mutex = mutex_at(target, task->wait.object);
    bool word_has_tid = mutex.__kind & (KIND_ROBUST | KIND_INHERITS);
    pid_t tid = word_has_tid ? (pid_t)((unsigned)mutex.__lock & FUTEX_TID_MASK) : mutex.__owner;
    bool plain_word =
        word_has_tid || (mutex.__kind & KIND_PROTECTS) || (unsigned)mutex.__lock <= CONTENDED;
    if ((mutex.__kind & ~KIND_BITS) || !plain_word || tid < 0 || tid > LARGEST_TID)
        return (Owner){.kind = OWNER_CORRUPT};
    if (tid == 0 || mutex.__lock == 0)
        return (Owner){.kind = may_be_changing_hands(target, task) ? OWNER_UNKNOWN : OWNER_CORRUPT};
    return owner_with_tid(target, task, tid);
}

Owner glibc_lock_owner(const Target *target, const Task *task) {
    if (task->wait.in == IN_MUTEX) return mutex_owner(target, task);
    pid_t writer = (pid_t)target_word(target, task->wait.object + offsetof(Rwlock, __cur_writer));
    return writer > 0 ? owner_with_tid(target, task, writer) : (Owner){.kind = OWNER_UNKNOWN};
}

static bool is_in(const Target *target, const Task *task, const char *const *functions) {
    return frames_mention(target, task, 0, frames_in_runtime(target, task), functions);
}

static bool waits_in(Task *task, Blockage in, uint64_t object, const char *type) {
    task->wait.in = in;
    task->wait.object = object;
    task->wait.type = type;
    return true;
}

static bool waits_for_mutex(const Target *target, Task *task, uint64_t address) {
    const Image *image = image_at(target, address);
    waits_in(task, IN_MUTEX, address,
             image && image->role == IMAGE_LOADER ? "loader lock" : "mutex");
    task->wait.shared = mutex_at(target, address).__kind & KIND_SHARED;
    task->wait.owner = mutex_owner(target, task);
    return true;
}

/* The owner, if a priority-inheriting mutex lies at the address and is held; or 0. */
static pid_t inheriting_owner(const Target *target, uint64_t address) {
    Mutex mutex = mutex_at(target, address);
    bool inherits = (mutex.__kind & (~KIND_BITS | KIND_INHERITS)) == KIND_INHERITS;
    return inherits && (pid_t)((unsigned)mutex.__lock & FUTEX_TID_MASK) == mutex.__owner
               ? mutex.__owner
               : 0;
}

/* When the kernel refuses a priority-inheriting mutex, as it does one that closes a cycle, glibc
 * sleeps for ever on a word of its own. A pointer into the mutex may be left in a register. */
static bool waits_for_refused_mutex(const Target *target, Task *task) {
    uint64_t found = 0;
    for (size_t i = 0; i < REGISTER_COUNT; i++) {
        for (uint64_t into = 0; into < sizeof(Mutex); into += sizeof(void *)) {
            uint64_t address = task->registers.values[i] - into;
            pid_t owner = inheriting_owner(target, address);
            if (owner && (!found || owner != task->inner_tid)) found = address;
        }
    }
    task->wait.shared = false;
    return found ? waits_for_mutex(target, task, found) : waits_in(task, IN_MUTEX, 0, "mutex");
}

bool glibc_sleeps_on_own_frame(const Syscall *call) {
    enum { FRAME_BYTES = 128 };
    Futex futex;
    return syscall_futex(call, &futex) && futex.value == 0 && !futex.timed &&
           futex.address - call->sp < FRAME_BYTES;
}

static const char *stream_lock_type(const Target *target, uint64_t lock) {
    static const char *const streams[][2] = {{"_IO_2_1_stdout_", "stdout lock"},
                                             {"_IO_2_1_stderr_", "stderr lock"},
                                             {"_IO_2_1_stdin_", "stdin lock"}};
    const Image *libc = image_at(target, lock);
    for (size_t i = 0; libc && i < COUNT_OF(streams); i++) {
        uint64_t stream = image_symbol(libc, streams[i][0]);
        if (stream && target_pointer(target, stream + offsetof(FILE, _lock)) == lock)
            return streams[i][1];
    }
    return "stdio lock";
}

/* stdio's lock is a word, a count and the owner's pthread_t, which on x86-64 points at itself. */
static bool waits_for_stream(const Target *target, Task *task, uint64_t address) {
    enum { MOST_DEPTH = 1 << 16 };
    uint64_t handle = target_pointer(target, address + 8);
    pid_t tid = glibc_tid_of(target, handle);
    bool is_thread = MACHINE == (int)EM_X86_64 ? handle && target_pointer(target, handle) == handle
                                               : tid > 0 && target_inner_task(target, tid);
    if (!is_thread || target_word(target, address + 4) > MOST_DEPTH) return false;
    waits_in(task, IN_OTHER_LOCK, address, stream_lock_type(target, address));
    task->wait.owner = tid > 0 ? owner_with_tid(target, task, tid) : (Owner){.kind = OWNER_EXITED};
    return true;
}

static bool looks_like_mutex(const Target *target, uint64_t address) {
    Mutex mutex = mutex_at(target, address);
    return !(mutex.__kind & ~KIND_BITS) && mutex.__owner > 0 && mutex.__owner <= LARGEST_TID &&
           mutex.__nusers > 0 && mutex.__nusers <= LARGEST_TID;
}

/* A word that is 0 when free, 1 when held and 2 with waiters. */
static bool waits_for_plain_lock(const Target *target, Task *task, uint64_t address) {
    if (!is_in(target, task, NAMES("lll_lock_wait_private")) &&
        (image_with_role(target, IMAGE_LIBC) || is_in(target, task, NAMES("pthread_")) ||
         looks_like_mutex(target, address)))
        return waits_for_mutex(target, task, address);
    if (waits_for_stream(target, task, address)) return true;
    /* An arena other than the first follows a small header in its aligned heap. */
    bool in_arena = address % ((uint64_t)64 << 20) <= 64;
    if (in_arena || is_in(target, task, glibc_allocator_functions))
        return waits_in(task, IN_OTHER_LOCK, address, MALLOC_LOCK);
    return frames_in_runtime(target, task) > 0 &&
           waits_in(task, IN_OTHER_LOCK, address, "C library lock");
}

const char *const glibc_allocator_functions[] = {"alloc", "free", "memalign", "mallinfo", NULL};

static bool waits_for_rwlock(const Target *target, Task *task, Blockage in, const Futex *futex) {
    enum { MOST_OF_A_PHASE = 3 }; /* a reader behind a writer sleeps on the count of readers */
    uint64_t offset = futex->address % 8                ? offsetof(Rwlock, __writers_futex)
                      : futex->value <= MOST_OF_A_PHASE ? offsetof(Rwlock, __wrphase_futex)
                                                        : offsetof(Rwlock, __readers);
    waits_in(task, in, futex->address - offset, "rwlock");
    task->wait.owner = glibc_lock_owner(target, task);
    return true;
}

/* The futexes are last in a condition, which glibc 2.41 made 8 bytes shorter. The waiter keeps a
 * pointer to the start. */
static uint64_t condition_around(const Task *task, uint64_t futex) {
    uint64_t pair = futex & ~(uint64_t)7;
    if (frames_keep(task, pair - 40, NEAR_WORDS)) return pair - 40;
    return frames_keep(task, pair - 32, NEAR_WORDS) ? pair - 32 : 0;
}

/* A value, a count of waiters, and 0 or FUTEX_PRIVATE_FLAG. */
static bool looks_like_semaphore(const Target *target, const Futex *futex) {
    uint32_t waiters = target_word(target, futex->address + 4);
    return futex->value == 0 && futex->address % 8 == 0 && waiters > 0 && waiters <= LARGEST_TID &&
           target_word(target, futex->address + 8) == (futex->shared ? FUTEX_PRIVATE_FLAG : 0);
}

static bool recognise_by_name(const Target *target, Task *task, const Futex *futex) {
    if (is_in(target, task, NAMES("rdlock"))) return waits_for_rwlock(target, task, IN_READ, futex);
    if (is_in(target, task, NAMES("wrlock")))
        return waits_for_rwlock(target, task, IN_WRITE, futex);
    if (is_in(target, task, NAMES("pthread_barrier_wait")))
        return waits_in(task, IN_BARRIER, futex->address - 4, "barrier");
    if (is_in(target, task, NAMES("pthread_cond_destroy")))
        return waits_in(task, IN_CONDITION_DESTROY, futex->address, "condition");
    if (futex->operation == FUTEX_WAIT_BITSET &&
        is_in(target, task,
              NAMES("pthread_cond_wait", "pthread_cond_timedwait", "pthread_cond_clockwait")))
        return waits_in(task, IN_CONDITION, condition_around(task, futex->address), "condition");
    return false;
}

/* The kernel clears a thread's id, in its descriptor, when it has ended. */
static bool waits_in_join(const Target *target, Task *task, const Futex *futex) {
    Task *joined = futex->shared && futex->operation == FUTEX_WAIT_BITSET
                       ? target_inner_task(target, (pid_t)futex->value)
                       : NULL;
    if (!joined) return false;
    task->wait.shared = false;
    task->wait.owner = (Owner){OWNER_TASK, .task = joined};
    return waits_in(task, IN_JOIN, 0, NULL);
}

/* These functions jump to others that are not exported, so the stack does not name them. */
static bool recognise_by_shape(const Target *target, Task *task, const Futex *futex) {
    enum { ONCE_BITS = 3, ONCE_RUNNING = 1 };
    bool plain = futex->operation == FUTEX_WAIT;
    int kind = mutex_at(target, futex->address).__kind;
    if (futex->operation == FUTEX_LOCK_PI ||
        ((futex->value & FUTEX_WAITERS) && (kind & KIND_ROBUST)) ||
        ((futex->value & 3) == CONTENDED && (kind & (~KIND_BITS | KIND_PROTECTS)) == KIND_PROTECTS))
        return waits_for_mutex(target, task, futex->address);
    if (waits_in_join(target, task, futex)) return true;
    if (futex->value == CONTENDED && (plain || futex->timed))
        return waits_for_plain_lock(target, task, futex->address);
    if (!plain && looks_like_semaphore(target, futex))
        return waits_in(task, IN_SEMAPHORE, futex->address, "semaphore");
    if (plain && (futex->value & ONCE_BITS) == ONCE_RUNNING && frames_in_runtime(target, task) > 0)
        return waits_in(task, IN_ONCE, futex->address, "once");
    return !plain && glibc_sleeps_on_own_frame(&task->glance.call) &&
           waits_for_refused_mutex(target, task);
}

/* In a static program that is stripped, any futex could be glibc's. */
static bool made_the_call(const Target *target, const Task *task) {
    const Image *image = image_at(target, task->frames[0] - 1);
    if (equal(function_name(target, task->frames[0]), "syscall")) return false;
    if (image && (image->role == IMAGE_LIBC || image->role == IMAGE_LOADER)) return true;
    return target->image_count <= 2 && !image_with_role(target, IMAGE_LIBC);
}

bool glibc_recognise(const Target *target, Task *task, const Futex *futex) {
    return made_the_call(target, task) &&
           (recognise_by_name(target, task, futex) || recognise_by_shape(target, task, futex));
}
