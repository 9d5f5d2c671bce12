/* What each reason for a hang, and each state of a thread, means in plain words. */
#ifndef INHERIT_HANG_WORDING_H
#define INHERIT_HANG_WORDING_H

#include <stdbool.h>

typedef struct {
    const char *name;
    const char *headline; /* continues a title */
    const char *cause, *fix;
    bool ring; /* the last link waits for the first */
} Reason;

typedef struct {
    const char *name;
    const char *deed;    /* in the past tense; the wanted lock, or else the next thread, follows */
    const char *ending;  /* after that */
    const char *caption; /* in a picture */
    enum { FOR_NOTHING, FOR_LOCK, FOR_THREAD } waits;
} State;

/* A name that this version does not know gets neutral words, valid as long as scratch strings. */
Reason reason_named(const char *name);
State state_named(const char *name);

#endif
