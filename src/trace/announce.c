#include "trace/announce.h"

#include <string.h>

#include "base/guard.h"
#include "base/line.h"

enum { REMEMBERED = 512, BURST = 20 };
#define INTERVAL SECOND /* between messages, once a burst is spent */

static struct {
    Guard guard; /* guards the rest */
    struct {
        uint64_t key;
        bool told;
    } seen[REMEMBERED]; /* the oldest is forgotten first */
    size_t count;
    int64_t paid_until; /* each message moves it an interval on */
    _Atomic uint64_t left_out;
} messages;

void announce_after_fork(void) {
    if (messages.count) memset(&messages, 0, sizeof messages);
}

static bool is_due_locked(uint64_t key, int64_t now) {
    ASSERT_LOCKED(GUARD_TRACE);
    size_t at = 0, kept = messages.count < REMEMBERED ? messages.count : REMEMBERED;
    while (at < kept && messages.seen[at].key != key) at++;
    if (at == kept) {
        at = messages.count++ % REMEMBERED;
        messages.seen[at].key = key;
        messages.seen[at].told = false;
        add_relaxed(messages.left_out, 1);
    }
    if (messages.seen[at].told || messages.paid_until > now + (BURST - 1) * INTERVAL) return false;
    messages.paid_until = (messages.paid_until > now ? messages.paid_until : now) + INTERVAL;
    add_relaxed(messages.left_out, UINT64_MAX);
    return messages.seen[at].told = true;
}

bool announce_is_due(uint64_t key) {
    int64_t now = platform_now();
    guard_lock(&messages.guard, GUARD_TRACE);
    bool due = is_due_locked(key, now);
    guard_unlock(&messages.guard, GUARD_TRACE);
    return due;
}

void announce_finish(void) {
    char digits[DIGITS_SIZE];
    uint64_t left_out = load_relaxed(messages.left_out);
    if (left_out)
        WARN("too many findings came at once; ", format_number(digits, left_out, 10),
             " got no line here");
}
