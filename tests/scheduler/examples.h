/* The small programs that are explored exhaustively. */
#ifndef SCHEDULER_EXAMPLES_H
#define SCHEDULER_EXAMPLES_H

/* Every schedule of every example must also finish. */
typedef enum { NEVER_LENDS, SOMETIMES_LENDS, LENDS_ONCE } Expectation;

typedef struct {
    const char *name;
    unsigned bound; /* on preemptions, low enough for a test */
    Expectation expectation;
    const char *text;
} Example;

/* Ends with a NULL name. */
extern const Example examples[];

#endif
