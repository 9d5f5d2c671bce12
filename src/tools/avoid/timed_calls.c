#include "tools/avoid/timed_calls.h"

#include "tools/avoid/holds.h"

static _Atomic(TimedCall *) calls;

void timed_calls_begin(TimedCall *call, const Request *request) {
    int64_t now = platform_now(), left = earlier(deadline_left(request->deadline), FOREVER / 2);
    store_relaxed(call->halfway, now + left / 2);
    store_relaxed(call->end, now + left);
    store_relaxed(call->lock, request->lock.object);
    if (call->listed) return;
    call->listed = true;
    call->next = load_relaxed(calls);
    /* Release: pairs with the acquire in timed_calls_are_kept_waiting. */
    while (!atomic_compare_exchange_weak_explicit(&calls, &call->next, call, memory_order_release,
                                                  memory_order_relaxed))
        continue;
}

bool timed_calls_are_kept_waiting(Thread *self, int64_t now) {
    /* Acquire: pairs with the release in timed_calls_begin. */
    const TimedCall *call = atomic_load_explicit(&calls, memory_order_acquire);
    for (; call; call = call->next) {
        const void *lock = load_relaxed(call->lock);
        if (lock && now >= load_relaxed(call->halfway) && now < load_relaxed(call->end) &&
            thread_has_lock(self, lock))
            return true;
    }
    return false;
}
