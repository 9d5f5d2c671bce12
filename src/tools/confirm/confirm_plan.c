#include <dlfcn.h>
#include <link.h>

#include "base/settings.h"
#include "tools/confirm/confirm.h"

Plan confirm_plan;

uintptr_t confirm_offset(Site site) {
    struct dl_find_object module;
    if (_dl_find_object((void *)site, &module) != 0 || !module.dlfo_link_map) return 0;
    return (uintptr_t)site - module.dlfo_link_map->l_addr;
}

static bool read_number(const char **text, uint64_t *number) {
    static const char digits[] = "0123456789abcdef";
    size_t length = strspn(*text, digits);
    if (length == 0 || length > 15 || (*text)[length] != ' ') return false;
    for (*number = 0; length > 0; length--)
        *number = *number << 4 | (uint64_t)(strchr(digits, *(*text)++) - digits);
    ++*text;
    return true;
}

static bool read_link(const char **text) {
    Place link = {.links = 0};
    if (!read_number(text, &link.taken_at)) return false;
    for (size_t i = 0; i < CONFIRM_FRAMES; i++)
        if (!read_number(text, &link.frames[i])) return false;
    Place *place = confirm_plan.places, *end = place + confirm_plan.place_count;
    while (place < end && (place->taken_at != link.taken_at ||
                           memcmp(place->frames, link.frames, sizeof link.frames) != 0))
        place++;
    confirm_plan.links++;
    if (place == confirm_plan.places + MOST_PLACES) return true;
    if (place == end) {
        *place = link;
        confirm_plan.place_count++;
    }
    place->links++;
    return true;
}

bool confirm_read_plan(void) {
    const char *text = settings_variable(CONFIRM_VARIABLE);
    uint64_t pause;
    if (!text || !read_number(&text, &confirm_plan.attempt) || !read_number(&text, &pause))
        return false;
    confirm_plan.longest_pause = (int64_t)pause;
    while (*text)
        if (!read_link(&text)) return false;
    return confirm_plan.links > 0;
}
