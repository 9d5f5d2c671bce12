#include "sync/once_protect.h"

#include <unwind.h>

#include "base/platform.h"

enum { LARGEST_ROUTINE = 8 << 20 };

typedef struct Protection {
    Cleanup cleanup;
    void (*finish)(void *);
    void *argument;
    struct Protection *outer;
} Protection;

static void leave(void *argument) {
    Protection *protection = argument;
    local.protection = protection->outer;
    protection->finish(protection->argument);
}

/* The unwinder calls this as an exception passes the frame of `protect`. -fexceptions would do the
 * same, but would tie the library to one copy of the unwinder, and a program may have its own. A
 * cancellation, which is a forced unwinding, runs the Cleanup instead. */
HIDDEN _Unwind_Reason_Code protect_personality(int version, _Unwind_Action actions);
__attribute__((used)) _Unwind_Reason_Code protect_personality(int version, _Unwind_Action actions) {
    (void)version;
    /* If the routine changed fibers, the newest record may be gone, or on another stack. */
    bool is_own =
        (uintptr_t)local.protection - (uintptr_t)__builtin_frame_address(0) < LARGEST_ROUTINE;
    if (is_own && (actions & _UA_CLEANUP_PHASE) && !(actions & _UA_FORCE_UNWIND)) {
        platform_pop_cleanup(&local.protection->cleanup);
        leave(local.protection);
    }
    return _URC_CONTINUE_UNWIND;
}

NOINLINE void protect(void (*body)(void *), void (*finish)(void *), void *argument) {
    __asm__(".cfi_personality 0x1b, protect_personality"); /* a 32-bit relative address */
    Protection protection = {.finish = finish, .argument = argument, .outer = local.protection};
    platform_push_cleanup(&protection.cleanup, leave, &protection);
    local.protection = &protection;
    body(argument);
    platform_pop_cleanup(&protection.cleanup);
    leave(&protection);
}

void *protected_argument(void) {
    return local.protection->argument;
}
