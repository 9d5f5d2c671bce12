#include "tools/avoid/place_depth.h"

#include "tools/avoid/rule_text.h"

/* Both calls came by one path, as in a loop. This is past the wrappers of unoptimised C++. */
enum { LOOP_DEPTH = 5 };

static bool is_running(uint64_t function, CallPath waiting) {
    for (size_t i = 0; i < waiting.count; i++)
        if (waiting.callers[i].function == function) return true;
    return false;
}

/* A wrapper has returned with the lock held, or serves the second call as it did the first. The
 * place ends at the first function that has instead run on from one call to the other. */
size_t place_depth(CallPath taken, CallPath waiting, bool has_callers) {
    for (size_t i = 0; i < taken.count && i < PLACE_FRAMES; i++) {
        Caller caller = taken.callers[i];
        if (i < waiting.count && caller.site == waiting.callers[i].site) continue;
        if (!caller.function || is_running(caller.function, waiting)) return i + 1;
    }
    if (!has_callers) return 0;
    return taken.count < LOOP_DEPTH ? taken.count : LOOP_DEPTH;
}
