#include "inspect/inspection.h"

#include "inspect/core.h"
#include "inspect/live.h"
#include "inspect/waits.h"

bool inspection_run(Target *target, Occasion occasion, json_t *events) {
    size_t mark = scratch_mark();
    if (target->via) live_find_images(target);
    Dwfl *session = images_open(target);
    Unwinder unwinder;
    unwind_begin(&unwinder, target, session);
    if (target->via)
        live_unwind(target, &unwinder);
    else
        core_unwind(target, &unwinder);
    waits_recognise(target);
    bool doubtful = verdict_reach(target, occasion, events);
    images_close(target, session);
    scratch_release(mark);
    return doubtful;
}
