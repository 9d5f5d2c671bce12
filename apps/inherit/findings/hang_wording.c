#include "findings/hang_wording.h"

#include "util/util.h"

static const Reason reasons[] = {
    {"cycle", "threads took mutexes in conflicting orders",
     "Each thread held a mutex that another one wanted, so none could go on.",
     "Take these mutexes in the same order everywhere, or take them together (std::scoped_lock).",
     true},
    {"join", "a thread joined another that needed its lock",
     "A thread waited for another to end while it held a lock that the other needed in order to "
     "end.",
     "Unlock before calling pthread_join, thrd_join or std::thread::join.", true},
    {"rwlock", "a cycle through a read-write lock",
     "Each thread held a lock that another one wanted. An rwlock is never lent: a writer waits for "
     "every holder, and a reader waits for a writer.",
     "Put rwlocks and mutexes in one order and keep to it, for reading too. Release a read lock "
     "before asking to write.",
     true},
    {"relock", "a thread locked a mutex that it already held",
     "The mutex is not recursive, so the thread waited for itself. A callback that runs inside a "
     "critical section often does this.",
     "Unlock first, call a variant that expects the mutex to be held, or make the mutex recursive.",
     true},
    {"owner_exited", "the owner of a mutex had exited",
     "A thread returned, exited or was cancelled without unlocking, so nobody was left to unlock.",
     "Unlock on every way out of the thread (pthread_cleanup_push, std::lock_guard), or use a "
     "robust mutex.",
     false},
    {"owner_forked", "the owner of a mutex did not survive a fork",
     "fork copies only the calling thread. Another thread held the mutex just then, so in the "
     "child "
     "it stayed locked with nobody to unlock it.",
     "Take the mutex around the fork with pthread_atfork, or call only exec in the child.", false},
    {"condition", "the owner of a mutex was asleep on a condition variable",
     "A condition wait releases only the mutex that it is given. The sleeper kept another, and the "
     "thread that would signal it may be the one waiting for that mutex.",
     "Release other mutexes before waiting on a condition, or signal without taking them.", false},
    {"semaphore", "a cycle through a mutex that is used as a semaphore",
     "Each thread held a mutex that another one wanted. One of them was earlier unlocked by a "
     "thread "
     "that did not hold it, so some other thread might yet do so again.",
     "Signal between threads with a semaphore or a condition variable, and take the remaining "
     "mutexes in one order.",
     true},
    {"once", "a cycle through pthread_once",
     "While one thread runs the routine of pthread_once or std::call_once, any that needs it "
     "waits, "
     "as if for a mutex. The routine itself waited for such a thread.",
     "Initialise before taking the lock, or keep that lock, and uses of the same flag, out of the "
     "routine.",
     true},
    {"semaphore_wait", "the owner of a lock was asleep on a semaphore",
     "It kept the lock while it waited, and the thread that would post the semaphore may be the "
     "one "
     "waiting for that lock.",
     "Release the lock before sem_wait, or post without taking it.", false},
    {"barrier", "the owner of a lock was waiting at a barrier",
     "It kept the lock while it waited, and a thread that must reach the barrier may be the one "
     "waiting for that lock.",
     "Release the lock before pthread_barrier_wait.", false},
    {"destroyed_condition", "a condition variable was being destroyed while a thread slept on it",
     "pthread_cond_destroy waits for every sleeper to leave, and nothing had woken this one. A "
     "static std::condition_variable is destroyed in this way when the process exits.",
     "Tell the sleepers to end, wake them and join them before destroying the condition.", false},
    {"running", "a long wait behind a thread that was not waiting for a lock",
     "The last thread was running, blocked in something that is not a lock, or in a wait that will "
     "time out. If it needs one of the waiting threads in order to go on, this will never end.",
     "Find out why it keeps the lock: `inherit inspect PID` gives its stack. If such waits are "
     "expected, raise INHERIT_STALL_AFTER.",
     false},
    {"deadlock", "a thread was stuck behind a deadlock",
     "The wait leads into a cycle of threads to which nothing had been lent.",
     "Mend that deadlock, which is reported separately.", false},
    {"livelock", "threads kept backing off from each other (livelock)",
     "Each thread held a mutex and kept trying, without success, for one that another held. A "
     "trylock never borrows, so no loan ends this.",
     "Take the mutexes in one order, or release every mutex and pause for a random time before "
     "trying again.",
     true},
};

static const State states[] = {
    {"mutex", "wanted", "", "wants", FOR_LOCK},
    {"timed_mutex", "wanted", ", with a timeout,", "wants (timed)", FOR_LOCK},
    {"read", "wanted", " for reading", "wants to read", FOR_LOCK},
    {"write", "wanted", " for writing", "wants to write", FOR_LOCK},
    {"spin", "wanted", ", a spin lock,", "spins for", FOR_LOCK},
    {"trylock", "kept trying", " with trylock", "keeps trying", FOR_LOCK},
    {"join", "waited in a join for", " to end", "joins", FOR_THREAD},
    {"loan", "waited for", " to give back a borrowed mutex", "lent to", FOR_THREAD},
    {"condition", "was asleep on a condition variable", "", "asleep on a condition", FOR_NOTHING},
    {"timed_condition", "was asleep on a condition variable, with a timeout,", "",
     "in a timed condition wait", FOR_NOTHING},
    {"running", "was running, or blocked in something that is not a lock", "", "running",
     FOR_NOTHING},
    {"exited", "had exited without unlocking", "", "exited", FOR_NOTHING},
    {"forked", "did not survive a fork: it exists only in the parent process", "", "lost in a fork",
     FOR_NOTHING},
    {"once", "waited for", ", in pthread_once,", "waits for", FOR_LOCK},
    {"initialiser", "waited for", ", for a static's initialiser to finish,", "waits for", FOR_LOCK},
    {"destroy", "was destroying a condition variable, and waited for", " to leave it",
     "destroys its condition", FOR_THREAD},
    {"semaphore", "waited on a semaphore", "", "waits on a semaphore", FOR_NOTHING},
    {"timed_semaphore", "waited on a semaphore, with a timeout,", "", "in a timed semaphore wait",
     FOR_NOTHING},
    {"barrier", "waited at a barrier", "", "waits at a barrier", FOR_NOTHING},
    {"future", "waited for a future", "", "waits for a future", FOR_NOTHING},
    {"futex", "was asleep on a futex", "", "asleep on a futex", FOR_NOTHING},
    {"syscall", "was blocked in a system call", "", "in a system call", FOR_NOTHING},
    {"other_process", "belongs to another process", "", "in another process", FOR_NOTHING},
    {"unknown", "is not named by the lock", "", "", FOR_NOTHING},
    {"corrupt", "cannot be named: the mutex's bytes make no sense", "", "the mutex is corrupt",
     FOR_NOTHING},
};

Reason reason_named(const char *name) {
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (equal(reasons[i].name, name)) return reasons[i];
    return (Reason){.name = name, .headline = *name ? name : "no reason was recorded"};
}

State state_named(const char *name) {
    for (size_t i = 0; i < COUNT_OF(states); i++)
        if (equal(states[i].name, name)) return states[i];
    return (State){name, scratch("was in the state \"%s\"", name), "", name, FOR_NOTHING};
}
