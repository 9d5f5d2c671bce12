#include "inspect/waits.h"

#include "inspect/frames.h"
#include "inspect/glibc.h"
#include "inspect/records.h"

#include <linux/futex.h>
#include <string.h>

/* How many frames outside the C library a lock's own code may take up. */
#define LOCK_FRAMES 6

/* Another library's waits, by parts of its symbols, which may be mangled. The first match counts.
 */
typedef struct {
    Blockage in;
    const char *type; /* NULL if the thread sleeps on a futex of its own, not on the object */
    const char *words[8];
} LibraryWait;

static const LibraryWait library_waits[] = {
    {IN_INITIALISER, "guard of a static", {"__cxa_guard_acquire"}},
    {IN_FUTURE, "future", {"_M_futex_wait_until", "__assoc_sub_state"}},
    {IN_OTHER_LOCK, "lock", {"lock_contended", "read_contended", "write_contended"}}, /* Rust */
    {IN_OTHER_LOCK, "lock", {"g_mutex_lock", "QBasicMutex12lockInternal"}},
    {IN_OTHER_LOCK, "lock", {"_ZN14QReadWriteLock", "_ZN21QReadWriteLockPrivate"}},
    {IN_OTHER_LOCK, "lock", {"pthread_mutex_lock", "pthread_mutex_timedlock"}}, /* musl */
    {IN_CONDITION, "condition", {"g_cond_wait", "7condvar5futex"}},
    /* Abseil's waits for a condition go through the slow paths of its locks. */
    {IN_CONDITION,
     NULL,
     {"7CondVar10WaitCommon", "5Mutex11AwaitCommon", "5Mutex8LockWhen", "5Mutex14ReaderLockWhen"}},
    {IN_OTHER_LOCK,
     NULL,
     {"5Mutex8LockSlow", "5Mutex12LockSlowLoop", "5Mutex20LockSlowWithDeadline"}},
    {IN_OTHER_LOCK,
     NULL,
     {"RawMutex9lock_slow", "lock_shared_slow", "lock_exclusive_slow"}}, /* parking_lot */
};

static bool recognise_library(const Target *target, Task *task, uint64_t object) {
    size_t first = frames_in_runtime(target, task);
    for (const LibraryWait *row = library_waits; row < library_waits + COUNT_OF(library_waits);
         row++) {
        if (!frames_mention(target, task, first, first + LOCK_FRAMES, row->words)) continue;
        /* It is not shared, though libstdc++ does not bother to tell the kernel. */
        task->wait = (TaskWait){row->in, row->type ? object : 0, row->type ? row->type : "lock",
                                .timed = task->wait.timed};
        return true;
    }
    return false;
}

/* For stripped code. Most mutexes sleep on the value 2, "held, with waiters". A condition's counter
 * can be 2 by chance, but is then no constant in the code. */
static void recognise_by_value(const Target *target, Task *task, const Futex *futex) {
    enum { GUARD_PENDING_AND_AWAITED = 0x10100 };
    size_t caller = frames_in_runtime(target, task);
    task->wait.in = IN_FUTEX;
    task->wait.type = "futex";
    task->wait.object = futex->address;
    if (futex->value == GUARD_PENDING_AND_AWAITED && futex->shared) {
        task->wait =
            (TaskWait){IN_INITIALISER, futex->address, "guard of a static", .timed = futex->timed};
    } else if (futex->value == 2 && caller < task->frame_count &&
               machine_sleeps_on_two(code_at(target, task->frames[caller]))) {
        task->wait.in = IN_OTHER_LOCK;
        task->wait.type = "lock";
    }
}

static bool recognise_published(const Target *target, Task *task) {
    static const struct {
        const char *kind;
        Blockage in;
        const char *type;
    } kinds[] = {{"mutex", IN_MUTEX, "mutex"},
                 {"read", IN_READ, "rwlock"},
                 {"write", IN_WRITE, "rwlock"},
                 {"condition", IN_CONDITION, "condition"},
                 {"semaphore", IN_SEMAPHORE, "semaphore"},
                 {"barrier", IN_BARRIER, "barrier"},
                 {"once", IN_ONCE, "once"},
                 {"destroy", IN_CONDITION_DESTROY, "condition"}};
    const Published *published = &task->glance.published;
    Futex futex;
    bool shared = syscall_futex(&task->glance.call, &futex) && futex.shared;
    bool timed = starts_with(published->kind, "timed_");
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (!equal(published->kind + (timed ? strlen("timed_") : 0), kinds[i].kind)) continue;
        task->wait = (TaskWait){kinds[i].in, published->object, kinds[i].type, .timed = timed};
        bool is_lock = kinds[i].in == IN_MUTEX || kinds[i].in == IN_READ || kinds[i].in == IN_WRITE;
        task->wait.shared = shared && !is_lock;
        if (is_lock && published->is_glibcs) task->wait.owner = glibc_lock_owner(target, task);
        return true;
    }
    return false;
}

static void recognise(const Target *target, Task *task) {
    const Syscall *call = &task->glance.call;
    Futex futex;
    if (recognise_published(target, task)) return;
    if (call->number == NO_SYSCALL) return;
    if (!syscall_futex(call, &futex)) {
        task->wait.in = syscall_awaits_signal(call) ? IN_SIGNAL_WAIT : IN_SYSCALL;
        return;
    }
    task->wait = (TaskWait){.timed = futex.timed, .shared = futex.shared};
    if (glibc_recognise(target, task, &futex)) return;
    task->wait = (TaskWait){.timed = futex.timed, .shared = futex.shared};
    if (!recognise_library(target, task, futex.address)) recognise_by_value(target, task, &futex);
}

/* The owner has been read since the last look, and counts only if it is still the same. */
static void look_once_more(const Target *target, Task *task) {
    Futex futex;
    if (target->via && !*task->glance.published.kind && syscall_futex(&task->glance.call, &futex))
        task->lock_changed |= glibc_mutex_contents(target, futex.address) != task->glance.contents;
}

/* A thread that a profiler's signals wake is still stuck, but to tell that from progress takes an
 * object that shows its owner. */
static bool is_stuck(const Target *target, const Task *task) {
    enum { MOST_LOOKS_RUNNING = 3 };
    Blockage in = task->wait.in;
    if (in < IN_SIGNAL_WAIT || task->wait.timed) return false;
    if (!target->via) return true;
    if (task->moved || task->looks_running > MOST_LOOKS_RUNNING) return false;
    return in == IN_MUTEX ? !task->lock_changed : in == IN_JOIN || !task->woke;
}

void waits_recognise(Target *target) {
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        size_t mark = scratch_mark();
        recognise(target, task);
        /* Some libraries build their locks and futures on glibc's conditions. */
        if (task->wait.in == IN_CONDITION) recognise_library(target, task, task->wait.object);
        look_once_more(target, task);
        task->stuck = is_stuck(target, task);
        scratch_release(mark);
    }
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        records_find_owner(target, task);
        if (task->stuck && task->wait.owner.kind == OWNER_UNKNOWN) owner_infer(target, task);
    }
}
