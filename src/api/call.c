#include "api/call.h"

#include "trace/event.h"

void call_log(const Call *call, int result) {
    static const char *const ops[] = {
        [OP_LOCK] = "lock", [OP_TRYLOCK] = "trylock", [OP_TIMEDLOCK] = "timedlock",
        [OP_READ] = "read", [OP_WRITE] = "write",     [OP_UNLOCK] = "unlock",
        [OP_WAIT] = "wait", [OP_SIGNAL] = "signal",   [OP_BROADCAST] = "broadcast",
        [OP_INIT] = "init", [OP_DESTROY] = "destroy", [OP_JOIN] = "join",
    };
    process_check_fork();
    bool takes_mutex = call->op == OP_LOCK || call->op == OP_TRYLOCK || call->op == OP_TIMEDLOCK;
    if (takes_mutex) event_count_lock_call();
    if (settings.level != LEVEL_CALLS) return;
    Event event;
    int64_t time = call->op == OP_UNLOCK ? call->began : platform_clock(CLOCK_REALTIME);
    if (!event_begin(&event, EVENT_CALL, time)) return;
    line_string(&event.line, "call", call->name);
    line_string(&event.line, "op", ops[call->op]);
    line_address(&event.line, "object", (uintptr_t)call->object);
    if (call->op == OP_READ || call->op == OP_WRITE || takes_mutex)
        line_lock(&event.line, "lock", call->object, !takes_mutex);
    if (call->mutex) line_address(&event.line, "mutex", (uintptr_t)call->mutex);
    line_site(&event.line, "site", call->site);
    line_number(&event.line, "began", call->began);
    line_number(&event.line, "result", result);
    if (call->borrowed) line_bool(&event.line, "borrowed", true);
    event_end(&event);
}
