/* Counts and logs calls, at the trace levels that ask for it. */
#pragma once

#include "base/platform.h"
#include "base/settings.h"
#include "runtime/process.h"

typedef enum {
    OP_LOCK,
    OP_TRYLOCK,
    OP_TIMEDLOCK,
    OP_READ,
    OP_WRITE,
    OP_UNLOCK,
    OP_WAIT,
    OP_SIGNAL,
    OP_BROADCAST,
    OP_INIT,
    OP_DESTROY,
    OP_JOIN,
} CallOp;

typedef struct {
    const char *name;
    CallOp op;
    const void *object;
    Site site;
    const void *mutex; /* of a condition wait */
    int64_t began;
    bool borrowed;
} Call;

/* Describes the call of the function that this is written in. */
#define THIS_CALL(op_, object_) \
    (&(Call){.name = __func__, .op = (op_), .object = (object_), .site = CALL_SITE()})

void call_log(const Call *call, int result);

/* Also starts the library. */
static inline void call_begin(Call *call) {
    process_start();
    if (unlikely(settings.level == LEVEL_CALLS)) call->began = platform_clock(CLOCK_REALTIME);
}

static inline int call_end(const Call *call, int result) {
    if (unlikely(settings.level >= LEVEL_COUNTS)) call_log(call, result);
    return result;
}
