#include "tools/schedule/names.h"

#include <dlfcn.h>
#include <string.h>

#include "trace/location.h"

Index names_of_objects, names_of_sites;

/* Hooks do not nest, so no signal handler meets this guard. */
static struct {
    Guard guard; /* guards the rest, and changes to the indexes */
    Store store;
    uint32_t objects, sites;
} names;

static bool is_in_a_module(const void *address) {
    struct dl_find_object module;
    return _dl_find_object((void *)address, &module) == 0;
}

static void describe(Track *track, uint8_t tag, uint32_t number, const void *address) {
    Line line = {0};
    line_site(&line, NULL, address);
    track_write_place(track, tag, number, tag == TAG_SITE ? (uintptr_t)address & SITE_MARK_MASK : 0,
                      line.text, line.failed ? 0 : line.length);
    line_free(&line);
}

static Name *find_or_add_locked(Index *index, const void *address) {
    ASSERT_LOCKED(GUARD_SCHEDULE);
    Name *name = index_find(index, hash_address(address));
    if (name) return name;
    names.store.cap = SIZE_MAX; /* each name has an event, so the recording's limit bounds them */
    name = store_take(&names.store, sizeof *name);
    if (!name) return NULL;
    name->is_static = is_in_a_module(address);
    return index_add(index, &names.store, &name->entry, hash_address(address)) ? name : NULL;
}

Name *names_add(Track *track, uint8_t tag, const void *address) {
    static Name nameless;
    uint32_t number = 0;
    guard_lock_unmasked(&names.guard, GUARD_SCHEDULE);
    Name *name = find_or_add_locked(tag == TAG_SITE ? &names_of_sites : &names_of_objects, address);
    if (name && !load_relaxed(name->number)) {
        number = tag == TAG_SITE ? ++names.sites : ++names.objects;
        store_relaxed(name->number, number);
    }
    guard_unlock_unmasked(&names.guard, GUARD_SCHEDULE);
    if (!name) tape_stop(STOP_NO_SPACE);
    if (number && name->is_static) describe(track, tag, number, address);
    return name ? name : &nameless;
}

/* The program orders this against the lock's uses. Missing a name costs only a needless constraint.
 */
void names_forget(const void *object) {
    Name *name = index_find(&names_of_objects, hash_address(object));
    if (!name || name->is_static) return;
    store_relaxed(name->number, 0);
    store_relaxed(name->last, 0);
}

void names_after_fork(void) {
    memset(&names_of_objects, 0, sizeof names_of_objects);
    memset(&names_of_sites, 0, sizeof names_of_sites);
    names.store = (Store){0};
    names.objects = names.sites = 0;
}
