#include "trace/report_call.h"
#include "base/platform.h"
#include "base/settings.h"
#include "state/hooks.h"
#include "trace/event.h"
#include "trace/finding.h"

static void fill_slot(RepeatSlot *slot, uintptr_t key, _Atomic uint64_t *count) {
    slot->key = 0;
    order_for_handlers();
    slot->count = count;
    order_for_handlers();
    slot->key = key;
}

/* Lets the thread's fast paths count the next occurrences by themselves. */
static void offer_count(RepeatKind kind, Site site, EventType type, uint64_t key) {
    if (!local.self || !load_relaxed(hooks_idle)) return;
    Repeats *repeats = &local.self->repeats;
    uintptr_t own_key = repeat_key(kind, site);
    RepeatSlot *slot = &repeats->slots[own_key % REPEAT_SLOTS],
               *other = &repeats->slots[(own_key ^ 1) % REPEAT_SLOTS];
    if (other->key == own_key) slot = other;
    if (slot->key && slot->key != own_key) fill_slot(other, slot->key, slot->count);
    bool wanted = event_is_wanted() && settings.level != LEVEL_PROBLEMS;
    store_relaxed(repeats->unwanted, 0);
    fill_slot(slot, own_key, wanted ? finding_own_count(type, key) : &repeats->unwanted);
}

void report_lifo_violation(const void *lock, Site site, Site taken_at, bool held_back) {
    Event event;
    if (!held_back)
        offer_count(REPEAT_OUT_OF_ORDER, site, EVENT_LIFO_VIOLATION, hash_address(site));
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
    for (const LedgerEntry *entry = ledger_base(ledger) + 1;
         entry <= ledger->newest && named < MOST_NAMED; entry++) {
        if (!entry->lock) continue;
        named++;
        Site site = entry->site;
        write_misuse(MISUSE_EXIT_WHILE_HOLDING, entry->lock, site, platform_tid(), site, held);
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
    uint64_t key = hash_mix(hash_address(site), what);
    if (what == UNSUPPORTED_MUTEX && !settings.glibc_may_elide)
        offer_count(REPEAT_FORWARDED, site, EVENT_UNSUPPORTED, key);
    if (!event_begin_finding(&event, EVENT_UNSUPPORTED, key)) return;
    line_string(&event.line, "what", names[what]);
    line_string(&event.line, "call", call);
    line_site(&event.line, "site", site);
    if (what != UNSUPPORTED_CONDITION)
        line_lock(&event.line, "lock", object, what == UNSUPPORTED_RWLOCK);
    event_end(&event);
}
