/* What the waits that sleep inside glibc until any other thread acts have in common. */
#pragma once

#include "deadlock/loan.h"
#include "runtime/blocking.h"
#include "runtime/slow_path.h"

static inline void sleep_finish(void *argument) {
    Blocking *blocking = argument;
    blocking_withdraw(blocking->self, &blocking->wait);
    slow_path_leave(blocking->self);
}

HOT_INLINE void sleep_begin(Blocking *blocking, WaitKind kind, void *object, Site site) {
    static const _Atomic uint32_t never; /* only glibc knows when such a wait is about to end */
    *blocking =
        (Blocking){.wait = {.kind = kind, .wants = {object, NULL}, .pending = &never, .site = site},
                   .self = slow_path_enter()};
    loan_let_go_of_conveyors(blocking->self);
    blocking_begin(blocking, sleep_finish);
}

static inline void sleep_end(Blocking *blocking) {
    blocking_end(blocking);
    slow_path_leave(blocking->self);
}
