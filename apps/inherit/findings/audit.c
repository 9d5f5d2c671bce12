#include "findings/audit.h"

#include "findings/sightings.h"
#include "util/text.h"

#include <stdlib.h>

#define MOST_ACCOUNTS 100000
#define MOST_ORIGINS_KEPT 5000

/* One run's occurrences of one event. */
struct Account {
    uint64_t key;
    const char *event;
    int64_t claimed, seen, unseen;
    json_t *origin; /* from the summary, if that claimed more than had been seen */
    UT_hash_handle hh;
};

/* Notes have no account, since they may go unwritten without a word; nor have limits, which many
 * processes reach and one has room to tell. */
static Account *account_for(Audit *audit, uint64_t run, const char *event) {
    const Kind *kind = kind_named(event);
    if (!kind || kind->severity == SEVERITY_NOTE || equal(event, "limit")) return NULL;
    uint64_t key = hash_text(run, event);
    Account *account;
    HASH_FIND(hh, audit->accounts, &key, sizeof key, account);
    if (account) return account;
    audit->overflowed |= HASH_COUNT(audit->accounts) == MOST_ACCOUNTS;
    if (audit->overflowed) return NULL;
    account = must(calloc(1, sizeof *account));
    account->key = key;
    account->event = kind->event;
    HASH_ADD(hh, audit->accounts, key, sizeof key, account);
    return account;
}

void audit_seen(Audit *audit, uint64_t run, const Kind *kind, int64_t count) {
    Account *account = account_for(audit, run, kind->event);
    if (account) add_saturating(&account->seen, count);
}

void audit_unseen(Audit *audit, uint64_t run, const Kind *kind, int64_t count) {
    Account *account = account_for(audit, run, kind->event);
    if (account) add_saturating(&account->unseen, count);
}

static json_t *origin_of(const json_t *summary) {
    json_t *origin = must(json_object());
    set_text(origin, "host", shortened(get_text(summary, "host"), 256));
    set_text(origin, "program", shortened(get_text(summary, "program"), 256));
    set_number(origin, "pid", get_number(summary, "pid"));
    set_number(origin, "time", get_number(summary, "time"));
    return origin;
}

void audit_summary(Audit *audit, const json_t *summary) {
    const char *event;
    json_t *count;
    json_object_foreach (json_object_get(summary, "counts"), event, count) {
        int64_t claimed = json_integer_value(count);
        int64_t elsewhere = get_number(json_object_get(summary, "elsewhere"), event);
        if (claimed > 0 && elsewhere > 0) claimed -= elsewhere;
        Account *account = account_for(audit, run_key(summary), event);
        if (!account || claimed <= account->claimed) continue;
        account->claimed = claimed;
        if (claimed > account->seen && !account->origin && audit->origins++ < MOST_ORIGINS_KEPT)
            account->origin = origin_of(summary);
    }
}

json_t *audit_shortfalls(const Audit *audit) {
    json_t *events = must(json_array());
    for (const Account *account = audit->accounts; account; account = account->hh.next) {
        int64_t missing = account->claimed - account->seen;
        if (missing < account->unseen) missing = account->unseen;
        if (missing <= 0 || json_array_size(events) == MOST_ORIGINS_KEPT) continue;
        json_t *event = must(account->origin ? json_copy(account->origin) : json_object());
        set_text(event, "event", "damaged");
        set_text(event, "what", "missing");
        set_text(event, "of", account->event);
        set_number(event, "missing", missing);
        json_array_append_new(events, event);
    }
    return events;
}

void audit_free(Audit *audit) {
    HASH_DRAIN (audit->accounts, account) {
        json_decref(account->origin);
        free(account);
    }
}
