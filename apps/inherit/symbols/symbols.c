#include "symbols/symbols.h"

#include "symbols/debuginfo.h"
#include "symbols/wrappers.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define MOST_CACHED 8192
#define LONGEST_SOURCE_LINE 120
#define MOST_SITES 1024
#define SITES_COMPARED 16 /* wrappers, and the callers that tell findings apart */

/* Frames by site, and names by lock. */
static json_t *cache;

/* Without a build id, a file's age is the only sign that it was rebuilt. */
static bool is_stale(const json_t *event, const json_t *site) {
    return has_text(site, "module") && !has_text(site, "build_id") &&
           module_of(site)->modified > get_number(event, "time") / 1000000000;
}

/* Returns NULL, and records why in `result`, if the module must not be read. */
static Dwfl_Module *readable(const json_t *site, bool stale, json_t *result) {
    if (!has_text(site, "module")) return NULL;
    set_text(result, "module", get_text(site, "module"));
    set_text(result, "build_id", get_text(site, "build_id"));
    set_text(result, "offset", get_text(site, "offset"));
    const Module *module = module_of(site);
    set_text(result, "problem",
             stale ? scratch("%s has no build id and is newer than the trace, so it may have been "
                             "rebuilt. Its addresses are left unnamed.",
                             get_text(site, "module"))
                   : module->problem);
    return stale ? NULL : module->elf;
}

static bool is_in_libc(const json_t *frame) {
    static const char *const system[] = {"libc.so", "ld-linux", "linux-vdso.so", NULL};
    return any_of(base_name(get_text(frame, "module")), starts_with, system);
}

/* On AArch64 the kernel supplies that code, and it is in no file. */
static bool is_signal_return(const json_t *site, Dwfl_Module *module) {
    if (!is_in_libc(site)) return false;
    if (module) return debuginfo_is_signal_return(module, get_address(site, "offset") - 1);
#ifdef __aarch64__
    return starts_with(get_text(site, "module"), "linux-vdso.so");
#else
    return false;
#endif
}

static json_t *look_up_site(const json_t *site, bool stale) {
    static const char *const runtimes[] = {"libstdc++.so",          "libc++.so",
                                           "libinherit.so",         "libinherit-core.so",
                                           "libinherit-checked.so", NULL};
    json_t *common = must(json_object()), *frames, *frame;
    set_text(common, "address", get_text(site, "address"));
    Dwfl_Module *module = readable(site, stale, common);
    if (any_of(base_name(get_text(site, "module")), starts_with, runtimes))
        json_object_set_new(common, "folded", json_true());
    if (is_signal_return(site, module)) {
        json_object_set_new(common, "signal", json_true());
        set_text(common, "function", "<signal handler called>");
    }
    frames = module ? debuginfo_frames(module, get_address(site, "offset") - 1) : json_pack("[{}]");
    size_t i;
    json_array_foreach (frames, i, frame) json_object_update(frame, common);
    json_decref(common);
    return frames;
}

static json_t *look_up_lock(const json_t *lock, bool stale) {
    json_t *named = must(json_object());
    Dwfl_Module *module = readable(lock, stale, named);
    if (module) debuginfo_name_lock(module, get_address(lock, "offset"), named);
    return named;
}

/* The result is valid until the next call. */
static json_t *cached(const json_t *event, const json_t *site,
                      json_t *(*look_up)(const json_t *, bool)) {
    static const char *const fields[] = {"module", "build_id", "offset"};
    size_t mark = scratch_mark();
    bool stale = is_stale(event, site);
    uint64_t key = hash_number(HASH_START, 2u * (look_up == look_up_lock) + stale);
    for (size_t i = 0; i < COUNT_OF(fields); i++) key = hash_text(key, get_text(site, fields[i]));
    if (look_up == look_up_site) key = hash_text(key, get_text(site, "address"));

    if (!cache) cache = must(json_object());
    json_t *result = json_object_getn(cache, (const char *)&key, sizeof key);
    if (!result) {
        if (json_object_size(cache) == MOST_CACHED) json_object_clear(cache);
        result = must(look_up(site, stale));
        json_object_setn_new_nocheck(cache, (const char *)&key, sizeof key, result);
    }
    scratch_release(mark);
    return result;
}

/* Lets one site stand for a stack. */
static const json_t *site_at(const json_t *sites, size_t index) {
    const json_t *site = json_is_array(sites) ? json_array_get(sites, index) : index ? NULL : sites;
    return json_is_object(site) ? site : NULL;
}

json_t *frames_fold(json_t *frames, size_t index) {
    json_t *frame = must(json_copy(json_array_get(frames, index)));
    json_object_set_new(frame, "folded", json_true());
    json_array_set_new(frames, index, frame);
    return frame;
}

static bool is_systems(const json_t *frame) {
    return get_flag(frame, "folded") || is_in_libc(frame) ||
           equal(get_text(frame, "function"), "_start");
}

/* Every stack ends in the C library's code for starting a thread or a process, and that of a
 * system call begins in it too. */
static void fold_ends(json_t *frames) {
    size_t count = json_array_size(frames), end = count, start = 0;
    while (end > 1 && is_systems(json_array_get(frames, end - 1))) frames_fold(frames, --end);
    while (start + 1 < end && is_systems(json_array_get(frames, start)))
        frames_fold(frames, start++);
}

static json_t *frames_of(const json_t *event, const json_t *sites, size_t most) {
    json_t *frames = must(json_array());
    const json_t *site;
    for (size_t i = 0; i < most && (site = site_at(sites, i)); i++)
        json_array_extend(frames, cached(event, site, look_up_site));
    fold_ends(frames);
    return frames;
}

static json_t *inner_frames(const json_t *event, const json_t *sites) {
    return frames_of(event, sites, SITES_COMPARED);
}

json_t *symbols_stack(const json_t *event, const json_t *sites) {
    json_t *frames = frames_of(event, sites, MOST_SITES);
    wrappers_fold(frames, event, inner_frames);
    return frames;
}

json_t *symbols_place(const json_t *frames) {
    json_t *frame = NULL;
    for (size_t i = 0; i < json_array_size(frames); i++)
        if (!get_flag(frame = json_array_get(frames, i), "folded")) break;
    return frame;
}

static uint64_t hash_frame(uint64_t hash, const json_t *frame) {
    if (has_text(frame, "file"))
        return hash_number(hash_text(hash, get_text(frame, "file")),
                           (uint64_t)get_number(frame, "line"));
    /* A bare address changes from run to run, so it is left out. */
    hash = hash_text(hash, get_text(frame, has_text(frame, "build_id") ? "build_id" : "module"));
    return hash_text(hash, get_text(frame, "offset"));
}

uint64_t symbols_hash(uint64_t hash, const json_t *event, const json_t *sites, int depth) {
    json_t *frames = inner_frames(event, sites), *frame;
    wrappers_fold(frames, event, inner_frames);
    const json_t *place = symbols_place(frames);
    size_t i;
    json_array_foreach (frames, i, frame) {
        /* The C library differs from host to host, and says nothing about the bug. */
        bool counts = get_flag(frame, "folded") ? frame == place && get_flag(frame, "wrapper")
                                                : i == 0 || !is_in_libc(frame);
        if (counts && depth-- > 0) hash = hash_frame(hash, frame);
    }
    json_decref(frames);
    return hash;
}

void symbols_add_source(json_t *frame) {
    const char *path = get_text(frame, "file");
    struct stat status;
    if (has_text(frame, "source") || stat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_mtime > module_of(frame)->modified)
        return;
    FILE *file = fopen(path, "re");
    if (!file) return;
    char *line = NULL;
    size_t capacity = 0;
    int64_t left = get_number(frame, "line");
    while (left > 0 && getline(&line, &capacity, file) >= 0) left--;
    if (left == 0 && line) {
        line[strcspn(line, "\r\n")] = '\0';
        for (char *tab = line; (tab = strchr(tab, '\t'));) *tab = ' ';
        set_text(frame, "source", shortened(line + strspn(line, " "), LONGEST_SOURCE_LINE));
    }
    free(line);
    fclose(file);
}

json_t *symbols_lock(const json_t *event, const json_t *lock) {
    if (!json_is_object(lock)) return NULL;
    json_t *named = must(json_copy(cached(event, lock, look_up_lock)));
    const char *type = has_text(lock, "type") ? get_text(lock, "type") : "mutex";
    set_text(named, "type", type);
    set_text(named, "address", get_text(lock, "address"));
    if (!has_text(named, "name"))
        set_text(named, "name", scratch("%s %s", type, frame_location(named, false)));
    return named;
}

const char *frame_location(const json_t *frame, bool full) {
    const char *file = get_text(frame, "file"), *module = get_text(frame, "module");
    if (*file)
        return scratch("%s:%" PRId64, full ? file : base_name(file), get_number(frame, "line"));
    if (*module)
        return scratch("%s+%s", full ? module : base_name(module), get_text(frame, "offset"));
    return has_text(frame, "address") ? get_text(frame, "address") : "an unknown place";
}

const char *frame_in_words(const json_t *frame) {
    const char *location = frame_location(frame, false), *function = get_text(frame, "function");
    return *function ? scratch("%s in %s", location, shortened(function, 100)) : location;
}
