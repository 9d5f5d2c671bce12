/* The hooks' calls, as the events of a schedule. */
#pragma once

#include "state/act.h"
#include "tools/schedule/format.h"

static inline Manner manner_of(Attempt attempt, const Deadline *deadline) {
    return attempt == ATTEMPT_TRY ? MANNER_TRY : deadline ? MANNER_TIMED : MANNER_WAIT;
}

HOT_INLINE Verb verb_of_request(const Request *request) {
    static const Deed deeds[] = {[ACCESS_MUTEX] = DEED_LOCK,
                                 [ACCESS_READ] = DEED_READ,
                                 [ACCESS_WRITE] = DEED_WRITE,
                                 [ACCESS_SPIN] = DEED_SPIN};
    return VERB(deeds[request->access], manner_of(request->attempt, request->deadline));
}

static inline Verb verb_of_act(const Act *act) {
    static const Deed deeds[] = {
        [ACT_CREATE] = DEED_CREATE, [ACT_JOIN] = DEED_JOIN,       [ACT_SIGNAL] = DEED_SIGNAL,
        [ACT_WAKE] = DEED_WAKE,     [ACT_POST] = DEED_POST,       [ACT_TAKE] = DEED_TAKE,
        [ACT_ONCE] = DEED_ONCE,     [ACT_BARRIER] = DEED_BARRIER, [ACT_STEP] = DEED_STEP};
    return VERB(deeds[act->kind], manner_of(act->attempt, act->deadline));
}

/* `error` is what a call with that verb returned. */
HOT_INLINE Result result_of(Verb verb, int error) {
    if (likely(result_has_lock(error))) return RESULT_OK;
    if (verb_manner(verb) == MANNER_TRY && error == (verb_deed(verb) == DEED_TAKE ? EAGAIN : EBUSY))
        return RESULT_BUSY;
    if (verb_manner(verb) == MANNER_TIMED && error == ETIMEDOUT) return RESULT_TIMEOUT;
    return error == EALREADY ? RESULT_OTHER : error == EINTR ? RESULT_INTERRUPTED : RESULT_ERROR;
}

/* The calls that a cancellation or a signal can end. */
static inline bool act_can_be_interrupted(const Act *act) {
    return act->attempt == ATTEMPT_WAIT &&
           (act->kind == ACT_WAKE || act->kind == ACT_TAKE || act->kind == ACT_JOIN);
}

/* An abort after a deadlock also finishes the tools, with signals blocked and threads frozen. */
static inline bool is_normal_exit(void) {
    return !local.masked;
}
