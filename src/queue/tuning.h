/* The constants of the lock path. Each names the benchmark that justifies it, as a multiple of
 * glibc's time: the cases are those of `scripts/bench contention idioms`. */
#pragma once

#include "base/platform.h"

/* A thread spins for a held lock about as long as a sleep and a wake cost. Without the spin,
 * semaphore:2 is 1.2 in place of 0.12, and mixed:8 1.35 in place of 0.89. */
#define LOCK_SPIN (4 * MICROSECOND)

/* One that holds another lock gives up sooner, or it follows the user from lock to lock and takes
 * each cache line from it. On one of two machines coupling:4 is then 1.26 in place of 1.05. */
#define SHORT_SPIN MICROSECOND

/* The pause between looks, each of which takes the cache line from the user. At 200 ns hot:2 is a
 * third slower; at 750 ns polling:2 is 1.65. Behind a queue it is longer, or hot:64 loses a fifth.
 */
#define BACKOFF INT64_C(450)
#define QUEUED_BACKOFF MICROSECOND

/* For a mutex that was not the last one spun for, and so may not be hot: nested:2 gains a tenth.
 * Also for an adaptive one, which promises short holds: adaptive:8 with three times the work is 1.3
 * without it. */
#define SHORT_BACKOFF INT64_C(100)

/* A lock that is retaken at once is free only for an instant. With one try polling:2 is 2.6. */
enum { TRIES_AT_ONCE = 6 };

/* A condition's waiter spins first, or cond:2 is 0.83. One that has just woken a sleeper waits long
 * enough for the answer, or phases:2 is 0.91 in place of 0.14. */
#define SIGNAL_SPIN (5 * MICROSECOND)
#define ANSWER_SPIN (50 * MICROSECOND)

/* Each spin that fails doubles the number that are skipped, this many times. Without that, phases:8
 * is 0.90 in place of 0.72. */
enum { MOST_FAILURES = 6 };

/* Newcomers may overtake a waiter for this long, which bounds the longest wait of tail:4. Each
 * hand-off idles the lock for a wake-up, so they are spaced out, or hot:64 takes half as long
 * again. A first waiter that is woken in vain rests until its turn, or blocking:8 takes 1.4 times
 * glibc's CPU time in place of 0.8. */
#define BARGING_TIME MILLISECOND
#define HAND_OFF_SPACING (600 * MICROSECOND)

/* After a hold this long, the thread's next calls look whether the waiter that it woke is overdue.
 * Without that, the longest wait of tail:4 doubles. */
#define LONG_HOLD (5 * MICROSECOND)
enum { OVERTAKING_CALLS = 4 };

/* A signal's wake-up is put off until its mutex is free, or phases:64 is 1.67. That needs a sleeper
 * that wakes by itself in time: a wait that outlasts this costs one needless wake-up. */
#define LIGHT_SLEEP (250 * MILLISECOND)

/* The rest bound a delay in a rare case, and no benchmark reaches them. */

/* A woken waiter that has not come after this long is passed over. A strict order is worth more
 * patience, since a busy machine can be slow to run it. */
#define GRACE (20 * MILLISECOND)
#define STRICT_GRACE SECOND

/* A booster hears only from the thread that it boosts, so it looks for other news this often. */
#define BOOST_SLICE (20 * MILLISECOND)

/* glibc's unlock knows nothing of the queue, so a waiter for its hold looks this often. So does one
 * that there was no memory to queue. */
#define UNQUEUED_POLL MILLISECOND
