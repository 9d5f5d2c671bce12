#include "delays.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "random.h"

/* A race needs a long delay at one place while the rest run on, so each seed favours a few places.
 */
enum { ONE_PLACE_IN = 24, ODDS_THERE = 6, ODDS_ELSEWHERE = 3000 };

/* More than a handler's own lock calls take, so that signals cannot breed. */
enum { POINTS_BETWEEN_SIGNALS = 400 };

static uint64_t run_seed;
static bool started, raises_signals;
static atomic_ulong offered;
static _Thread_local Random chance;
static _Thread_local unsigned long points, last_signal;

void delays_start(uint64_t seed, bool signals) {
    run_seed = seed;
    raises_signals = signals;
    started = true;
}

unsigned long delays_offered(void) {
    return offered;
}

static Random *own_chance(void) {
    if (!chance.state) chance = random_from(run_seed, (uint64_t)gettid());
    return &chance;
}

void nap_us(long microseconds) {
    int saved_errno = errno;
    syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = microseconds * 1000}, NULL);
    errno = saved_errno;
}

void dawdle(void) {
    unsigned roll = random_below(own_chance(), 16);
    if (roll == 0) nap_us(random_below(&chance, 300));
    if (roll == 1) sched_yield();
    for (volatile unsigned spins = roll < 8 ? random_below(&chance, 4000) : 0; spins > 0;) spins--;
}

static void signal_self(void) {
    last_signal = points;
    syscall(SYS_tgkill, getpid(), gettid(), SIGUSR1);
}

/* The library calls this; see delay_points.h. */
__attribute__((visibility("default"))) void delay_point(void) {
    if (!started) return;
    if (++points % 64 == 0) offered += 64;
    /* The offset in its page names a place whatever address the library is loaded at. */
    Random place = random_from(run_seed, (uintptr_t)__builtin_return_address(0) % 4096);
    if (!one_in(own_chance(), one_in(&place, ONE_PLACE_IN) ? ODDS_THERE : ODDS_ELSEWHERE)) return;
    unsigned roll = random_below(&chance, 64);
    if (roll == 0)
        nap_us(1500); /* past the time after which a waiter is owed its lock */
    else if (roll < 12)
        nap_us(random_below(&chance, 100));
    else if (roll < 24 && raises_signals && points - last_signal > POINTS_BETWEEN_SIGNALS)
        signal_self();
    else
        dawdle();
}
