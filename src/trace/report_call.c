#include "trace/report_call.h"
#include "base/platform.h"
#include "trace/event.h"

void report_lifo_violation(const void *lock, Site site, Site taken_at, bool held_back) {
    Event event;
    if (!event_begin_finding(&event, EVENT_LIFO_VIOLATION, hash_address(site) + held_back)) return;
    line_site(&event.line, "site", site);
    line_lock(&event.line, "lock", lock, false);
    line_site(&event.line, "taken_at", taken_at);
    line_bool(&event.line, "held_back", held_back);
    event_end(&event);
}

static void write_misuse(Misuse what, const void *lock, Site site, int32_t owner, Site taken_at,
                         uint32_t held) {
    static const char *const names[] = {
        [MISUSE_UNLOCK_BY_NON_OWNER] = "unlock_by_non_owner",
        [MISUSE_UNLOCK_OF_FREE] = "unlock_of_free",
        [MISUSE_DESTROY_WHILE_HELD] = "destroy_while_held",
        [MISUSE_EXIT_WHILE_HOLDING] = "exit_while_holding",
        [MISUSE_MISTAKEN_LOAN] = "mistaken_loan",
    };
    Event event;
    if (!event_begin_finding(&event, EVENT_MISUSE, hash_mix(hash_address(site), what))) return;
    line_string(&event.line, "what", names[what]);
    line_site(&event.line, "site", site);
    line_lock(&event.line, "lock", lock, false);
    if (owner) line_number(&event.line, "owner", owner);
    line_site(&event.line, "taken_at", taken_at);
    if (held) line_number(&event.line, "held", held);
    event_end(&event);
}

void report_misuse(Misuse what, const void *lock, Site site, int32_t owner, Site taken_at) {
    write_misuse(what, lock, site, owner, taken_at, 0);
}

void report_exit_while_holding(Ledger *ledger) {
    enum { MOST_NAMED = 8 };
    uint32_t held = ledger_count(ledger), named = 0;
    for (uint32_t i = 1; i <= ledger->top && named < MOST_NAMED; i++) {
        if (!ledger->entries[i].lock) continue;
        named++;
        Site site = ledger->entries[i].site;
        write_misuse(MISUSE_EXIT_WHILE_HOLDING, ledger->entries[i].lock, site, platform_tid(), site,
                     held);
    }
    if (!named) write_misuse(MISUSE_EXIT_WHILE_HOLDING, NULL, NULL, platform_tid(), NULL, held);
}

void report_unsupported(Unsupported what, const char *call, const void *object, Site site) {
    static const char *const names[] = {
        [UNSUPPORTED_MUTEX] = "process_shared_mutex",
        [UNSUPPORTED_CONDITION] = "process_shared_condition",
        [UNSUPPORTED_RWLOCK] = "process_shared_rwlock",
        [UNSUPPORTED_BYPASSED] = "bypassed_mutex",
    };
    Event event;
    if (!event_begin_finding(&event, EVENT_UNSUPPORTED, hash_mix(hash_address(site), what))) return;
    line_string(&event.line, "what", names[what]);
    line_string(&event.line, "call", call);
    line_site(&event.line, "site", site);
    if (what != UNSUPPORTED_CONDITION)
        line_lock(&event.line, "lock", object, what == UNSUPPORTED_RWLOCK);
    event_end(&event);
}
