/* The Tyche benchmark's walk, which both contestants follow. */
#ifndef BENCH_TYCHE_H
#define BENCH_TYCHE_H

#include <stdint.h>

#include "inherit.h"

/* No start up to 1000 takes more than 178 steps to reach 1. */
enum { TYCHE_MOST_START = 1000, TYCHE_MOST_STEPS = 178 };

typedef struct {
    inherit_mutex_t mutex;
    long count;
} Account;

typedef struct {
    unsigned start;
    uint8_t choices[TYCHE_MOST_STEPS]; /* the accounts to take, drawn beforehand */
} Route;

static inline unsigned collatz_next(unsigned number) {
    return number % 2 ? 3 * number + 1 : number / 2;
}

/* Each contestant's file defines these. A transaction could not see through function pointers. */
static void enter(Account *account);
static void leave(Account *account);

static inline void follow_route(const Route *route, Account *accounts) {
    uint8_t held[TYCHE_MOST_STEPS];
    int depth = 0, taken = 0;
    for (unsigned number = route->start; number != 1; number = collatz_next(number)) {
        if (number % 3 != 0) {
            held[depth] = route->choices[taken++];
            enter(&accounts[held[depth++]]);
        } else if (depth > 0) {
            leave(&accounts[held[--depth]]);
        }
    }
    while (depth > 0) leave(&accounts[held[--depth]]);
}

/* The whole route as one transaction; the mutexes are unused. */
void follow_in_transaction(const Route *route, Account *accounts);

#endif
