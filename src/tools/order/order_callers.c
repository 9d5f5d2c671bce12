#include "tools/order/order_callers.h"

#include "base/platform.h"

void callers_walk(RememberedCall *call, const void *depth, Site site) {
    call->count = stack_callers_and_places(site, call->frames, call->places, PLACE_FRAMES);
    call->depth = depth;
    call->hash = hash_address(site);
    for (size_t i = 1; i < call->count; i++) {
        call->hash = hash_mix(call->hash, (uintptr_t)call->frames[i]);
        uintptr_t place = (uintptr_t)call->places[i];
        /* A coroutine's stack may be freed. */
        if (place < local.stack_low || place >= local.stack_high) call->depth = NULL;
    }
}
