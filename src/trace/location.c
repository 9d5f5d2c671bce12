#include "trace/location.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

#include "base/platform.h"
#include "base/syscall.h"

#define NAME_LIFETIME (10 * MILLISECOND)

enum { THREAD_NAME_SIZE = sizeof local.name, SMALLEST_PAGE = 4096 };

Location location;

void location_start(void) {
    SYSCALL(SYS_uname, &location.system);
    long size = SYSCALL(SYS_getcwd, location.directory, sizeof location.directory - 1);
    if (size <= 0 || location.directory[0] != '/')
        location.directory[0] = '\0';
    else if (size > 2)
        location.directory[size - 1] = '/';
    /* With no AT_BASE the executable is the dynamic linker, and the program is its argument. */
    if (getauxval(AT_BASE) && SYSCALL(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", location.program,
                                      sizeof location.program - 1) > 0)
        return;
    const char *name = (const char *)getauxval(AT_EXECFN);
    if (name) strncpy(location.program, name, sizeof location.program - 1);
}

static const Elf64_Phdr *program_headers(const struct dl_find_object *module, size_t *count) {
    if (module->dlfo_link_map->l_name[0] == '\0') {
        *count = getauxval(AT_PHNUM);
        return (const Elf64_Phdr *)getauxval(AT_PHDR);
    }
    const Elf64_Ehdr *header = module->dlfo_map_start;
    bool mapped = memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
                  header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) <= SMALLEST_PAGE;
    *count = mapped ? header->e_phnum : 0;
    return (const void *)((const char *)header + header->e_phoff);
}

static void find_build_id(const struct dl_find_object *module, LoadedModule *found) {
    size_t count;
    const Elf64_Phdr *segment = program_headers(module, &count);
    for (; count > 0; count--, segment++) {
        if (segment->p_type != PT_NOTE) continue;
        const unsigned char *notes =
            (const void *)(module->dlfo_link_map->l_addr + segment->p_vaddr);
        size_t padding = segment->p_align == 8 ? 7 : 3;
        for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= segment->p_memsz;) {
            const Elf64_Nhdr *note = (const void *)(notes + at);
            size_t value = (at + sizeof *note + note->n_namesz + padding) & ~padding;
            if (value + note->n_descsz > segment->p_memsz) break;
            if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU" &&
                memcmp(note + 1, "GNU", sizeof "GNU") == 0) {
                found->build_id = notes + value;
                found->build_id_size = note->n_descsz;
                return;
            }
            at = (value + note->n_descsz + padding) & ~padding;
        }
    }
}

/* _dl_find_object takes no lock, unlike dladdr and dl_iterate_phdr. */
bool location_module(const void *address, LoadedModule *found) {
    struct dl_find_object module;
    if (_dl_find_object((void *)address, &module) != 0 || !module.dlfo_link_map) return false;
    const char *path = module.dlfo_link_map->l_name;
    *found = (LoadedModule){.path = path[0] ? path : location.program,
                            .base = module.dlfo_link_map->l_addr};
    find_build_id(&module, found);
    return true;
}

void line_module_path(Line *line, const char *path) {
    line_joined(line, "module", path[0] != '/' && strchr(path, '/') ? location.directory : "",
                path);
}

static bool line_module(Line *line, const void *address) {
    LoadedModule module;
    if (!location_module(address, &module)) return false;
    line_module_path(line, module.path);
    if (module.build_id_size)
        line_hex_bytes(line, "build_id", module.build_id, module.build_id_size);
    line_address(line, "offset", (uintptr_t)address - module.base);
    return true;
}

void line_site(Line *line, const char *key, Site site) {
    if (!site) return;
    line_open(line, key, '{');
    if (!line_module(line, site)) line_address(line, "address", (uintptr_t)site);
    line_close(line, '}');
}

void line_stack(Line *line, const char *key, const Site *frames, size_t count) {
    line_open(line, key, '[');
    for (size_t i = 0; i < count; i++) line_site(line, NULL, frames[i]);
    line_close(line, ']');
}

void line_object(Line *line, const char *key, const void *lock, const char *type) {
    if (!lock) return;
    line_open(line, key, '{');
    line_address(line, "address", (uintptr_t)lock);
    line_string(line, "type", type);
    line_module(line, lock);
    line_close(line, '}');
}

/* From /proc even for the caller: sandboxes that forbid prctl only make an open fail. */
static bool read_thread_name(const char *path, char name[THREAD_NAME_SIZE]) {
    long file = SYSCALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return false;
    long length = SYSCALL(SYS_read, file, name, THREAD_NAME_SIZE);
    SYSCALL(SYS_close, file);
    if (length > 0) name[length - 1] = '\0'; /* the newline */
    return length > 0;
}

void line_lock(Line *line, const char *key, const void *lock, bool is_rwlock) {
    line_object(line, key, lock, is_rwlock ? "rwlock" : "mutex");
}

void line_thread(Line *line, int32_t tid) {
    char digits[DIGITS_SIZE], path[sizeof "/proc/self/task//comm" + DIGITS_SIZE];
    char name[THREAD_NAME_SIZE] = {0};
    const char *number = format_number(digits, (uint32_t)tid, 10);
    stpcpy(stpcpy(stpcpy(path, "/proc/self/task/"), number), "/comm");
    line_number(line, "thread", tid);
    if (read_thread_name(path, name)) line_string(line, "thread_name", name);
}

void line_own_thread(Line *line, bool may_be_stale) {
    int64_t now = platform_now();
    if (!may_be_stale || now >= local.name_expires) {
        read_thread_name("/proc/thread-self/comm", local.name); /* failing that, the last stays */
        local.name_expires = now + NAME_LIFETIME;
    }
    line_number(line, "thread", platform_tid());
    if (local.name[0]) line_string(line, "thread_name", local.name);
}
