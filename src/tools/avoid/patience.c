#include "tools/avoid/patience.h"

/* A wait that is served earns 1. So a new gate is switched off by three wasted waits in a row. */
enum { WASTE = 16, LEAST_CREDIT = -3 * WASTE, MOST_CREDIT = 64 * WASTE };

int64_t patience_limit(const Patience *patience) {
    int64_t longer = load_relaxed(patience->longer);
    return longer ? longer : FIRST_PATIENCE;
}

void patience_raise(Patience *patience, int64_t limit) {
    if (limit > patience_limit(patience))
        store_relaxed(patience->longer, earlier(limit, LONGEST_PATIENCE));
}

void patience_note_served(Patience *patience, int64_t waited) {
    int credit = load_relaxed(patience->credit);
    if (load_relaxed(patience->off)) return;
    if (credit < MOST_CREDIT) store_relaxed(patience->credit, credit + 1);
    if (!load_relaxed(patience->on_trial) || (waited < FIRST_PATIENCE && credit < 0)) return;
    store_relaxed(patience->on_trial, false);
    if (credit < 0) store_relaxed(patience->credit, 0);
}

bool patience_note_wasted(Patience *patience) {
    bool spent = add_relaxed(patience->credit, -WASTE) - WASTE <= LEAST_CREDIT;
    if (!spent || load_relaxed(patience->off)) return false;
    store_relaxed(patience->off, true);
    return true;
}

/* Either the holder was slow, and more patience cures that, or it was waiting for the very thread
 * that waited at the gate, and none will. One more wasted wait tells which. */
bool patience_lengthen(Patience *patience, int64_t since) {
    int64_t now = platform_now(), limit = patience_limit(patience);
    if (since <= load_relaxed(patience->lengthened_at) || load_relaxed(patience->on_trial) ||
        limit >= LONGEST_PATIENCE)
        return false;
    patience_raise(patience, 2 * (now - since > 2 * limit ? now - since : 2 * limit));
    store_relaxed(patience->lengthened_at, now);
    store_relaxed(patience->on_trial, true);
    if (load_relaxed(patience->credit) < 0) store_relaxed(patience->credit, LEAST_CREDIT + 1);
    store_relaxed(patience->off, false);
    return true;
}
