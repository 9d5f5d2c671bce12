/* The protocol model's size, features and state. Override a macro with spin -DNAME=VALUE. */

#ifndef THREADS
#define THREADS 3 /* at most 7 */
#endif
#ifndef LOCKS
#define LOCKS 2 /* at most 7 */
#endif

/* Features are off unless defined as 1:
 *   EVENTUAL      newcomers may barge; otherwise the hand-off is first in, first out
 *   ANY_ORDER     unlocks come in any order; otherwise in stack order
 *   RECURSION     a user may lock its lock a second time
 *   TIMED         a wait may have a timeout, which can expire at any moment
 *   CONDITIONS    condition waits, and the rescue of threads that wait for a sleeper
 *   HANGS         threads re-lock default mutexes and exit holding locks, and are rescued
 *   RESCUE_AFTER  a rescue need not wait until every thread is blocked
 *   ALL           ANY_ORDER, RECURSION, TIMED, CONDITIONS and, but for LIVENESS, HANGS
 *   LIVENESS      threads work in rounds, and thread 0 must keep finishing them
 * So are the faults: NO_LOANS, NO_PIN, NO_READMISSION, EARLY_CONVEYOR and ENDLESS_BARGING.
 * BORROWERS_WAIT drops an assumption of LIVENESS; see protocol.pml.
 * NO_SYMMETRY turns the reduction off. */

#if ALL
#define ANY_ORDER 1
#define RECURSION 1
#define TIMED 1
#define CONDITIONS 1
#if !LIVENESS
#define HANGS 1
#endif
#endif

#if CONDITIONS && !ANY_ORDER
#error "CONDITIONS needs ANY_ORDER, since a wait may release any lock"
#endif
#if HANGS && LIVENESS
#error "HANGS is for safety only: promise 4 assumes that owners release their locks"
#endif

/* Under LIVENESS, the lock calls and condition waits of one round. A round ends with nothing held,
 * which is how the model says that owners release their locks. */
#ifndef CALLS
#define CALLS LOCKS
#endif

/* The 1 ms rule: only so many unlocks fit into the time for which a first waiter may be passed. */
#ifndef BARGES
#define BARGES 1
#endif

#if BARGES > 3 || CALLS > 15
#error "BARGES is at most 3, and CALLS at most 15"
#endif

#define NONE 7

#define RUNNING 0
#define WAITING 1       /* queued, with no timeout */
#define WAITING_TIMED 2 /* queued, with a timeout */
#define SLEEPING 3      /* on a condition */
#define SIGNALLED 4     /* it asks for `wants` again once it has no pins */
#define RELEASING 5     /* inside an unlock or a condition wait, with held-back locks to let go */
#define EXITED 6

typedef Thread {
    unsigned state : 3;
    unsigned wants : 3 = NONE;
    unsigned place : 3;  /* in the queue, from 1 */
    unsigned passed : 2; /* unlocks that left the lock open while it was first */
    unsigned pins : 5;
    unsigned calls : 4;
    /* Worked out from the rest after each step, because a guard cannot loop. */
    unsigned may_take : 1;
    unsigned may_borrow : 1;
    unsigned may_reverse : 1
}

typedef Lock {
    unsigned user : 3 = NONE;
    unsigned count : 2; /* the user's recursion count */
    unsigned queued : 3;
    unsigned reserved : 1
}

/* One thread's part in one lock. */
typedef Hold {
    unsigned depth : 2; /* what the program believes: its locks less its unlocks */
    unsigned order : 3; /* position in the program's stack, from 1; unused under ANY_ORDER */
    unsigned held_back : 1;
    unsigned lender : 3 = NONE; /* this and the rest are the loan, if the lock is borrowed */
    unsigned conveyor : 3 = NONE;
    unsigned saved_count : 2
}

Thread thread[THREADS];
Lock lock[LOCKS];
Hold holds[THREADS * LOCKS];

#define hold(t, l) holds[(t) * LOCKS + (l)]
#define BIT(n) (1 << (n))
#define HAS(set, n) (((set) >> (n)) & 1)
#define EACH_THREAD(t) for (t : 0 .. THREADS - 1)
#define EACH_LOCK(l) for (l : 0 .. LOCKS - 1)
#define WHEN(condition) if :: else :: (condition) ->
#define END fi
#define ANY(size, test) \
    (test(0) || (size > 1 && test(1 % size)) || (size > 2 && test(2 % size)) || \
     (size > 3 && test(3 % size)) || (size > 4 && test(4 % size)) || \
     (size > 5 && test(5 % size)) || (size > 6 && test(6 % size)))

/* Scratch, never live outside one d_step. */
hidden byte i, j, k;
