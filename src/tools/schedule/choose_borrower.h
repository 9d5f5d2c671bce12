/* Makes a replay's cycles close, and end, as the recording's did.
 *
 * A lender got its lock late, so it waits for its turn and never reaches the lock. It therefore
 * publishes that wait as one for the lock, and the wait graph sees the cycle. Every thread but the
 * recorded borrower declines loans. */
#pragma once

#include "state/thread.h"
#include "tools/schedule/script.h"

/* The replay tool's state in each thread. */
typedef struct {
    _Atomic bool awaits_turn; /* its wait is not a real one, so it must not be lent to */
} Borrower;

/* turn_await, for a thread that is in a lock call. */
bool borrower_await_turn(Thread *self, Role *role, const Request *request, Role *other,
                         uint64_t count);

/* Until the next call. It holds only while the replay is being followed. */
void borrower_declines(Thread *self, bool declines);

/* The replay has stopped: ends any cycle that was waiting for its borrower. */
void borrowers_set_free(void);
