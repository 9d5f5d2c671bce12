#include "spin.h"

#include "queue.h"
#include "wait.h"

#define LOCK_SPIN (10 * MICROSECOND)
#define SIGNAL_SPIN (5 * MICROSECOND)

static void pause_for(unsigned pauses) {
    while (pauses-- > 0) platform_pause();
}

bool spin_for_lock(Thread *self, Lock *lock) {
    if (!platform_has_many_cpus()) return false;
    int64_t began = platform_now();
    for (unsigned pauses = 8; platform_now() - began < LOCK_SPIN;
         pauses = pauses < 64 ? pauses * 2 : 64) {
        pause_for(pauses);
        uint32_t word = peek(lock->word);
        if (word == 0 && word_take(lock, &word, self->mark)) return true;
        if (word == WORD_RESERVED) break;
    }
    return false;
}

bool spin_for_turn(Thread *self, const Lock *lock, uint32_t ticket) {
    (void)self, (void)lock, (void)ticket;
    return false;
}

bool spin_for_signal(Thread *self, uint32_t ticket) {
    if (!platform_has_many_cpus()) return false;
    for (int64_t began = platform_now(); platform_now() - began < SIGNAL_SPIN; platform_pause())
        if (thread_ticket(self) != ticket) return true;
    return false;
}
