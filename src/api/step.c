/* The public functions that put single accesses into a schedule. */
#include "inherit.h"

#include "runtime/process.h"
#include "sync/act.h"

void inherit_step_begin(const volatile void *object) {
    process_start();
    act_begin(&(Act){.kind = ACT_STEP, .object = (void *)object, .site = CALL_SITE()});
}

void inherit_step_end(const volatile void *object) {
    act_end(&(Act){.kind = ACT_STEP, .object = (void *)object, .site = CALL_SITE()}, 0);
}
