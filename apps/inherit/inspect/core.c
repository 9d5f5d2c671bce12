#include "inspect/core.h"

#include "inspect/clock.h"
#include "inspect/glibc.h"
#include "inspect/records.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <unistd.h>

#define CURE_FOR_CUT                                                                               \
    "raise `ulimit -c` (or the limits in coredump.conf), see that the disk has room, and dump or " \
    "copy it again"

typedef struct {
    const char *path;
    Target *target;
    uint64_t size, needed; /* of the file, and what its headers ask for */
    uint64_t entry, vdso;
} Core;

static void add_thread(Core *core, const void *note, size_t size) {
    struct elf_prstatus status;
    if (size < sizeof status) return;
    memcpy(&status, note, sizeof status);
    Task *task = APPEND(core->target->tasks, core->target->task_count);
    task->tid = task->inner_tid = status.pr_pid;
    memcpy(&task->dumped, &status.pr_reg, sizeof task->dumped);
}

/* A count, a page size, a start, end and page number for each file, and then their names. */
static void add_files(Target *target, const char *note, size_t size) {
    uint64_t head[2], row[3];
    if (size < sizeof head) return;
    memcpy(head, note, sizeof head);
    if (head[0] > (size - sizeof head) / sizeof row) return;
    const char *name = note + sizeof head + head[0] * sizeof row, *end = note + size;
    for (size_t i = 0; i < head[0] && name < end; i++) {
        memcpy(row, note + sizeof head + i * sizeof row, sizeof row);
        char *path = must(strndup(name, (size_t)(end - name)));
        *APPEND(target->mappings, target->mapping_count) =
            (Mapping){row[0], row[1], row[2] * head[1], true, path};
        name += strlen(path) + 1;
    }
}

static void take_note(Core *core, uint32_t type, const char *note, size_t size) {
    struct elf_prpsinfo process;
    Elf64_auxv_t entry;
    if (type == NT_PRSTATUS) add_thread(core, note, size);
    if (type == NT_FILE) add_files(core->target, note, size);
    if (type == NT_PRPSINFO && size >= sizeof process) {
        memcpy(&process, note, sizeof process);
        core->target->pid = process.pr_pid;
    }
    for (size_t at = 0; type == NT_AUXV && at + sizeof entry <= size; at += sizeof entry) {
        memcpy(&entry, note + at, sizeof entry);
        if (entry.a_type == AT_ENTRY) core->entry = entry.a_un.a_val;
        if (entry.a_type == AT_SYSINFO_EHDR) core->vdso = entry.a_un.a_val;
    }
}

static void read_notes(Core *core, uint64_t offset, size_t size) {
    char *notes = must(malloc(size + 1));
    if (pread(core->target->memory, notes, size, (off_t)offset) != (ssize_t)size) size = 0;
    Elf64_Nhdr note;
    for (size_t at = 0; at + sizeof note <= size;) {
        memcpy(&note, notes + at, sizeof note);
        size_t value = (at + sizeof note + note.n_namesz + 3) & ~(size_t)3;
        if (value + note.n_descsz > size) break;
        if (note.n_namesz == sizeof "CORE" && memcmp(notes + at + sizeof note, "CORE", 4) == 0)
            take_note(core, note.n_type, notes + value, note.n_descsz);
        at = (value + note.n_descsz + 3) & ~(size_t)3;
    }
    free(notes);
}

/* Returns how much of a part of the file is there. */
static uint64_t present(Core *core, uint64_t offset, uint64_t size) {
    if (size && offset + size > core->needed) core->needed = offset + size;
    return offset >= core->size ? 0 : size < core->size - offset ? size : core->size - offset;
}

static bool read_part(Core *core, uint64_t offset, void *to, size_t size) {
    return present(core, offset, size) == size &&
           pread(core->target->memory, to, size, (off_t)offset) == (ssize_t)size;
}

static void read_segments(Core *core, const Elf64_Ehdr *header) {
    size_t count = header->e_phnum;
    Elf64_Shdr first;
    if (count == PN_XNUM && read_part(core, header->e_shoff, &first, sizeof first))
        count = first.sh_info;
    Elf64_Phdr segment;
    for (size_t i = 0; i < count && read_part(core, header->e_phoff + i * sizeof segment, &segment,
                                              sizeof segment);
         i++) {
        uint64_t size = present(core, segment.p_offset, segment.p_filesz);
        if (segment.p_type == PT_NOTE) read_notes(core, segment.p_offset, size);
        if (segment.p_type == PT_LOAD && size)
            *APPEND(core->target->extents, core->target->extent_count) =
                (Extent){segment.p_vaddr, size, segment.p_offset};
    }
}

static const char *what_else(const Elf64_Ehdr *header, uint64_t size) {
    static const char *const packed[] = {"\x1f\x8b",         "\xfd\x37zXZ", "\x28\xb5\x2f\xfd",
                                         "\x04\x22\x4d\x18", "BZh",         NULL};
    const char *start = scratch("%.8s", (const char *)header->e_ident);
    if (size == 0) return "is empty; " CURE_FOR_CUT;
    if (any_of(start, starts_with, packed))
        return "is compressed; unpack it first (`coredumpctl dump -o core` does)";
    if (starts_with(start, "ProblemT"))
        return "is a crash report; `apport-unpack` gets the core out";
    if (!starts_with(start, ELFMAG)) return "is not a core file; `gcore PID` makes one";
    if (size < sizeof *header) return "is cut off in its header; " CURE_FOR_CUT;
    if (header->e_type != ET_CORE)
        return "is a program or a library, not a core file; name that with --executable";
    if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_machine != MACHINE)
        return "is from another architecture; inspect it on a machine of that kind";
    return NULL;
}

static int by_start(const void *one, const void *other) {
    uint64_t a = ((const Mapping *)one)->start, b = ((const Mapping *)other)->start;
    return (a > b) - (a < b);
}

static void find_executable(const Core *core, const char *chosen) {
    Image *image = image_at(core->target, core->entry);
    if (!image && chosen && core->needed <= core->size)
        fail("%s lacks the first page of its executable, so %s cannot be placed; dump it again "
             "with bit 4 of /proc/PID/coredump_filter set",
             core->path, chosen);
    if (!image) return;
    snprintf(core->target->program, sizeof core->target->program, "%s", image->path);
    if (chosen ? image_adopt(image, chosen) : image_find_on_disk(image)) return;
    const char *path = chosen ? chosen : image->path;
    const char *cause = access(path, R_OK) == 0 ? "is not the build that dumped it"
                                                : scratch("cannot be read (%s)", strerror(errno));
    fail("%s: the executable %s %s; name the right one (%s, build id %s) with --executable",
         core->path, path, cause, base_name(image->path),
         *image->build_id ? image->build_id : "none");
}

static Core open_file(const char *path) {
    struct stat status;
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0 || fstat(file, &status) != 0) fail("cannot read %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        fail("%s is not a regular file; save the core to one first", path);
    Core core = {path, target_new(file), .size = (uint64_t)status.st_size};
    core.target->dumped = status.st_mtim.tv_sec * SECOND + status.st_mtim.tv_nsec;
    Elf64_Ehdr header = {.e_type = ET_NONE};
    if (read(file, &header, sizeof header) < 0) fail("cannot read %s: %s", path, strerror(errno));
    const char *other = what_else(&header, core.size);
    if (other) fail("%s %s", path, other);
    read_segments(&core, &header);
    return core;
}

Target *core_open(const char *path, const char *executable, bool *whole) {
    Core core = open_file(path);
    Target *target = core.target;
    bool usable = target->task_count > 0 && target->mapping_count > 0;
    *whole = core.needed <= core.size;
    if (!*whole)
        complain("%s is cut off: it has %s of at least %s, so %s; " CURE_FOR_CUT, path,
                 size_in_words((int64_t)core.size), size_in_words((int64_t)core.needed),
                 usable ? "stacks and locks may be missing" : "its list of threads is lost");
    else if (!usable)
        complain("%s is damaged: it lists no threads or no mapped files; dump it again", path);
    if (!usable) exit(failure_status);
    if (core.vdso)
        *APPEND(target->mappings, target->mapping_count) =
            (Mapping){core.vdso, core.vdso + 1, 0, false, must(strdup("[vdso]"))};
    qsort(target->mappings, target->mapping_count, sizeof(Mapping), by_start);
    target_sort_tasks(target);
    records_find(target);
    images_find(target);
    find_executable(&core, executable);
    return target;
}

static void note_missing_file(const Target *target, const Task *task) {
    Image *image = task->frame_count ? image_at(target, task->frames[task->frame_count - 1]) : NULL;
    if (!image || image->module || image->complained) return;
    image->complained = true;
    complain("stacks end at %s, which is missing here or is another build; point --debug-dir at a "
             "directory that has a copy (build id %s)",
             image->path, *image->build_id ? image->build_id : "none");
}

void core_unwind(Target *target, Unwinder *unwinder) {
    records_refresh(target);
    for (size_t i = 0; i < target->task_count; i++) {
        Task *task = &target->tasks[i];
        task->registers = machine_registers(&task->dumped);
        task->glance.call = machine_syscall(&task->dumped, code_at(target, task->registers.pc));
        /* gcore, from outside a pid namespace, writes ids that the process does not know. */
        pid_t own = glibc_tid_of(target, task->registers.handle);
        if (own > 0) task->inner_tid = own;
        task->glance.published = records_wait_of(target, task);
        target_save_stack(target, task);
        if (!unwind_task(unwinder, task)) note_missing_file(target, task);
    }
}
