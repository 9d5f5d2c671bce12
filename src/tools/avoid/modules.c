#include "tools/avoid/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

#include "base/arena.h"
#include "trace/location.h"

#define NO_MODULE "(anonymous)"

/* Any beyond these count as unloadable, which costs only time. */
enum { MOST_FIRST_MODULES = 256 };

/* Their dynamic sections; written by modules_start. */
static const void *first[MOST_FIRST_MODULES];
static size_t first_count;

void modules_start(void) {
    struct dl_find_object own;
    if (_dl_find_object((void *)first, &own) != 0 || !own.dlfo_link_map) return;
    const struct link_map *map = own.dlfo_link_map;
    while (map->l_prev) map = map->l_prev;
    for (; map && first_count < MOST_FIRST_MODULES; map = map->l_next)
        first[first_count++] = map->l_ld;
}

bool modules_keep(Site site) {
    struct dl_find_object module;
    if (_dl_find_object((void *)site, &module) != 0 || !module.dlfo_link_map) return false;
    for (size_t i = 0; i < first_count; i++)
        if (first[i] == module.dlfo_link_map->l_ld) return true;
    return false;
}

static bool find(Site site, LoadedModule *module) {
    if (location_module(site, module) && module->path[0]) return true;
    *module = (LoadedModule){.path = NO_MODULE};
    return false;
}

bool modules_frame_of(Site site, RuleFrame *frame) {
    LoadedModule module;
    bool found = find(site, &module);
    const char *slash = strrchr(module.path, '/'), *name = slash ? slash + 1 : module.path;
    *frame = (RuleFrame){.name_key = rule_key_of_bytes(name, strlen(name)),
                         .offset = (uintptr_t)site - module.base};
    frame->module_key = module.build_id_size
                            ? rule_key_of_bytes(module.build_id, module.build_id_size)
                            : frame->name_key;
    return found;
}

const char *modules_copy_path(Site site) {
    LoadedModule module;
    if (!find(site, &module)) return NULL;
    size_t size = strlen(module.path) + 1;
    char *copy = arena_try(size);
    return copy ? memcpy(copy, module.path, size) : NULL;
}

void modules_put_frame(RuleText *text, Site site) {
    LoadedModule module;
    find(site, &module);
    rule_put_name(text, module.path);
    if (module.build_id_size) rule_put(text, "@");
    rule_put_hex(text, module.build_id, module.build_id_size);
    rule_put_offset(text, (uintptr_t)site - module.base);
}

/* The keys and base of one of the first modules, worked out when they are first needed. */
typedef struct {
    _Atomic uint64_t name_key, module_key;
    _Atomic uintptr_t base;
    _Atomic bool known;
} Identity;

static const Identity *identity_of(size_t index) {
    static Identity identities[MOST_FIRST_MODULES];
    Identity *identity = &identities[index];
    /* Acquire: pairs with the release below. */
    if (atomic_load_explicit(&identity->known, memory_order_acquire)) return identity;
    RuleFrame frame;
    modules_frame_of(first[index], &frame);
    store_relaxed(identity->name_key, frame.name_key);
    store_relaxed(identity->module_key, frame.module_key);
    store_relaxed(identity->base, (uintptr_t)first[index] - frame.offset);
    /* Release: pairs with the acquire above. */
    atomic_store_explicit(&identity->known, true, memory_order_release);
    return identity;
}

Site modules_locate(const RuleFrame *frame) {
    for (size_t i = 0; i < first_count; i++)
        if (load_relaxed(identity_of(i)->module_key) == frame->module_key)
            return (Site)(load_relaxed(identity_of(i)->base) + frame->offset);
    return NULL;
}

bool modules_were_rebuilt(const RuleFrame *frame) {
    for (size_t i = 0; i < first_count; i++)
        if (load_relaxed(identity_of(i)->name_key) == frame->name_key)
            return !modules_locate(frame);
    return false;
}
