#include "symbols/modules.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <uthash.h>

#define MOST_MODULES 256 /* each may keep two files open */
#define LONGEST_BUILD_ID 64

typedef struct {
    uint64_t key;
    Module module;
    Dwfl *session;
    char *problem;
    UT_hash_handle hh;
} Entry;

static Entry *entries;
static json_t *offers; /* descriptors, by build id and path */
static char *extra_directories, *search_path;
static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_build_id_find_elf,
                                         .find_debuginfo = dwfl_standard_find_debuginfo,
                                         .section_address = dwfl_offline_section_address,
                                         .debuginfo_path = &search_path};

void modules_configure(const char *directories, bool use_debuginfod) {
    if (!use_debuginfod) unsetenv("DEBUGINFOD_URLS");
    if (!directories) return;
    extra_directories = must(strdup(directories));
    search_path = must(strdup(scratch(":.debug:%s:/usr/lib/debug", directories)));
}

/* A trace can name any path, and opening a FIFO or a device could block. */
static int open_regular(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return -1;
    return open(path, O_RDONLY | O_CLOEXEC);
}

static bool has_build_id(int descriptor, const char *wanted) {
    Elf *elf = elf_begin(descriptor, ELF_C_READ_MMAP, NULL);
    const void *bits = NULL;
    ssize_t length = elf && elf_kind(elf) == ELF_K_ELF ? dwelf_elf_gnu_build_id(elf, &bits) : -1;
    char found[2 * LONGEST_BUILD_ID + 1] = "";
    for (ssize_t i = 0; i < length && i < LONGEST_BUILD_ID; i++)
        snprintf(found + 2 * i, 3, "%02x", ((const unsigned char *)bits)[i]);
    elf_end(elf);
    return length >= 0 && strcasecmp(found, wanted) == 0;
}

/* Takes the descriptor, and uses it if it is the build that the trace names. */
static bool adopt(Entry *entry, int descriptor, const char *path, const char *build_id) {
    struct stat status;
    if (descriptor < 0) return false;
    if (fstat(descriptor, &status) == 0 && has_build_id(descriptor, build_id)) {
        entry->module.modified = status.st_mtime;
        entry->module.elf = dwfl_report_elf(entry->session, path, path, descriptor, 0, true);
    }
    if (!entry->module.elf) close(descriptor);
    return entry->module.elf != NULL;
}

static bool adopt_path(Entry *entry, const char *path, const char *build_id) {
    return adopt(entry, open_regular(path), path, build_id);
}

static bool adopt_from_directories(Entry *entry, const char *path, const char *build_id) {
    char *rest = extra_directories ? scratch("%s", extra_directories) : NULL;
    for (const char *directory; (directory = strsep(&rest, ":"));)
        if (adopt_path(entry, scratch("%s/%s.debug", directory, base_name(path)), build_id) ||
            adopt_path(entry, scratch("%s/%s", directory, base_name(path)), build_id) ||
            adopt_path(entry, scratch("%s/%s", directory, path), build_id))
            return true;
    return false;
}

/* A debug file is enough on its own: libdw looks under .build-id, then asks debuginfod. */
static bool adopt_by_build_id(Entry *entry, const char *build_id) {
    unsigned char bits[LONGEST_BUILD_ID];
    size_t length = strlen(build_id) / 2;
    if (length < 2 || length > sizeof bits) return false;
    for (size_t i = 0; i < length; i++)
        bits[i] = (unsigned char)strtoul(scratch("%.2s", build_id + 2 * i), NULL, 16);
    Dwfl *session = must(dwfl_begin(&callbacks));
    Dwfl_Module *probe = dwfl_report_module(session, "probe", 0, 1);
    char *path = NULL;
    int descriptor = -1;
    if (probe && dwfl_module_report_build_id(probe, bits, length, 0) == 0)
        descriptor = dwfl_standard_find_debuginfo(probe, NULL, "probe", 0, NULL, NULL, 0, &path);
    dwfl_end(session);
    bool adopted = adopt(entry, descriptor, path ? path : build_id, build_id);
    free(path);
    return adopted;
}

static const char *offer_key(const char *path, const char *build_id) {
    return scratch("%s %s", build_id, path);
}

void modules_offer(const json_t *site, int descriptor) {
    const char *key = offer_key(get_text(site, "module"), get_text(site, "build_id"));
    if (!offers) offers = must(json_object());
    if (!json_object_get(offers, key))
        set_number(offers, key, fcntl(descriptor, F_DUPFD_CLOEXEC, 3));
}

static bool adopt_offer(Entry *entry, const char *path, const char *build_id) {
    int offer = (int)get_number(offers, offer_key(path, build_id));
    return offer > 0 && adopt(entry, fcntl(offer, F_DUPFD_CLOEXEC, 3), path, build_id);
}

static void load(Entry *entry, const char *path, const char *build_id) {
    elf_version(EV_CURRENT);
    entry->session = must(dwfl_begin(&callbacks));
    bool found = adopt_offer(entry, path, build_id) || adopt_path(entry, path, build_id) ||
                 adopt_from_directories(entry, path, build_id) ||
                 adopt_by_build_id(entry, build_id);
    dwfl_report_end(entry->session, NULL, NULL);
    if (found) return;
    const char *cause = access(path, R_OK) == 0
                            ? "has been rebuilt or replaced since the trace: its build id differs"
                            : "cannot be read here";
    entry->module.problem = entry->problem =
        must(strdup(scratch("%s %s. Its addresses are left unnamed; point --debug-dir at a copy of "
                            "the traced build (build id %s).",
                            path, cause, *build_id ? build_id : "none")));
}

static void forget_all(void) {
    HASH_DRAIN (entries, entry) {
        dwfl_end(entry->session);
        free(entry->problem);
        free(entry);
    }
}

const Module *module_of(const json_t *site) {
    const char *path = get_text(site, "module"), *build_id = get_text(site, "build_id");
    uint64_t key = hash_text(hash_text(HASH_START, path), build_id);
    Entry *entry;
    HASH_FIND(hh, entries, &key, sizeof key, entry);
    if (entry) return &entry->module;
    if (HASH_COUNT(entries) == MOST_MODULES) forget_all();
    entry = must(calloc(1, sizeof *entry));
    entry->key = key;
    load(entry, path, build_id);
    HASH_ADD(hh, entries, key, sizeof key, entry);
    return &entry->module;
}
