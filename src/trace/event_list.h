/* The events, one row each: X(ID, name, grade). docs/trace.md describes them. */
#pragma once

typedef enum {
    GRADE_NOTE,    /* left out at level `problems`, and may be lost without a word */
    GRADE_ROUTINE, /* comes in bulk, so it may not fill the trace; its loss gets one warning */
    GRADE_PROBLEM, /* goes to the log if the trace cannot take it */
} Grade;

/* A line about a finding takes that finding's grade, and a summary the highest so far. */
#define EVENTS(X)                                        \
    X(LOAN, "loan", GRADE_PROBLEM)                       \
    X(DEADLOCK, "deadlock", GRADE_PROBLEM)               \
    X(STALL, "stall", GRADE_PROBLEM)                     \
    X(STALL_UPDATE, "stall_update", GRADE_NOTE)          \
    X(LIFO_VIOLATION, "lifo_violation", GRADE_NOTE)      \
    X(UNSUPPORTED, "unsupported", GRADE_NOTE)            \
    X(MISUSE, "misuse", GRADE_PROBLEM)                   \
    X(DIVERGENCE, "divergence", GRADE_PROBLEM)           \
    X(ORDER_INVERSION, "order_inversion", GRADE_PROBLEM) \
    X(CONTENTION, "contention", GRADE_ROUTINE)           \
    X(RULE, "rule", GRADE_ROUTINE)                       \
    X(CALL, "call", GRADE_ROUTINE)                       \
    X(LIMIT, "limit", GRADE_PROBLEM)                     \
    X(REPEAT, "repeat", GRADE_NOTE)                      \
    X(SUMMARY, "summary", GRADE_NOTE)

#define AS_EVENT_TYPE(id, name, grade) EVENT_##id,
typedef enum { EVENTS(AS_EVENT_TYPE) EVENT_TYPES } EventType;
