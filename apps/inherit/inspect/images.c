/* Finding the images, and their files. */
#include "inspect/images.h"

#include "inspect/records.h"
#include "symbols/modules.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define DELETED " (deleted)"
#define VDSO "[vdso]"
#define LARGEST_REBUILT ((uint64_t)256 << 20)

static void put_hex(char *text, const void *bits, size_t length) {
    for (size_t i = 0; i < length && i < MOST_BUILD_ID_BYTES; i++)
        snprintf(text + 2 * i, 3, "%02x", ((const unsigned char *)bits)[i]);
}

static void read_build_id(const Target *target, Image *image, const Elf64_Phdr *segment) {
    unsigned char notes[1024];
    size_t padding = segment->p_align == 8 ? 7 : 3;
    size_t size =
        target_read_some(target, image->bias + segment->p_vaddr, notes,
                         segment->p_memsz < sizeof notes ? segment->p_memsz : sizeof notes);
    Elf64_Nhdr note;
    for (size_t at = 0; at + sizeof note <= size;) {
        memcpy(&note, notes + at, sizeof note);
        size_t value = (at + sizeof note + note.n_namesz + padding) & ~padding;
        if (value + note.n_descsz > size) return;
        if (note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof "GNU")
            put_hex(image->build_id, notes + value, note.n_descsz);
        at = (value + note.n_descsz + padding) & ~padding;
    }
}

/* The target can name any path, and opening a FIFO or a device could block. */
static int open_regular(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return -1;
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

/* A core need not have an image's first page. The file at the same path is then taken on trust. */
static size_t read_first_page(const Target *target, const Mapping *mapping, void *to, size_t size) {
    size_t got = target_read_some(target, mapping->start, to, size);
    int file = got || target->via ? -1 : open_regular(mapping->path);
    if (file < 0) return got;
    ssize_t from_file = pread(file, to, size, 0);
    close(file);
    return from_file > 0 ? (size_t)from_file : 0;
}

static bool read_segments(const Target *target, const Mapping *mapping, Image *image) {
    union {
        Elf64_Ehdr header;
        char bytes[4096];
    } page;
    size_t got = read_first_page(target, mapping, &page, sizeof page);
    if (got < sizeof page.header || memcmp(page.bytes, ELFMAG, SELFMAG) != 0 ||
        page.header.e_machine != MACHINE || page.header.e_phnum > MOST_SEGMENTS ||
        page.header.e_phoff > got ||
        page.header.e_phnum * sizeof(Elf64_Phdr) > got - page.header.e_phoff)
        return false;
    image->segment_count = page.header.e_phnum;
    memcpy(image->segments, page.bytes + page.header.e_phoff,
           image->segment_count * sizeof(Elf64_Phdr));
    return true;
}

/* Returns false for an ELF file that was mapped as data: that is all in one piece. */
static bool place(const Target *target, const Mapping *mapping, Image *image) {
    const Elf64_Phdr *first = NULL, *last = NULL;
    for (size_t i = 0; i < image->segment_count; i++) {
        if (image->segments[i].p_type != PT_LOAD) continue;
        last = &image->segments[i];
        if (!first) first = last;
    }
    if (!first) return false;
    image->start = mapping->start;
    image->bias = mapping->start - (first->p_vaddr - first->p_offset);
    image->end = image->bias + last->p_vaddr + last->p_memsz;
    const Mapping *other = target_mapping(target, image->bias + last->p_vaddr);
    return first == last || last->p_filesz == 0 ||
           (other && other != mapping && equal(other->path, mapping->path));
}

static void give_role(const Target *target, Image *image) {
    static const char *const libc[] = {"libc.so.6", "libc-2.", "libpthread", NULL};
    static const char *const loader[] = {"ld-linux", "ld-2.", NULL};
    if (any_of(base_name(image->path), starts_with, libc)) image->role = IMAGE_LIBC;
    if (any_of(base_name(image->path), starts_with, loader)) image->role = IMAGE_LOADER;
    if (equal(image->path, VDSO)) image->role = IMAGE_VDSO;
    if (records_lie_within(target, image->start, image->end)) image->role = IMAGE_OURS;
}

static char *without_deleted(const char *path) {
    size_t length = strlen(path), mark = strlen(DELETED);
    bool deleted = length > mark && equal(path + length - mark, DELETED);
    return must(strndup(path, deleted ? length - mark : length));
}

void images_find(Target *target) {
    elf_version(EV_CURRENT);
    uint64_t reached = 0;
    for (size_t i = 0; i < target->mapping_count; i++) {
        const Mapping *mapping = &target->mappings[i];
        Image image = {.file = -1};
        if (mapping->offset != 0 || mapping->start < reached ||
            !(mapping_has_plain_file(mapping) || equal(mapping->path, VDSO)) ||
            !read_segments(target, mapping, &image) || !place(target, mapping, &image))
            continue;
        image.path = without_deleted(mapping->path);
        for (size_t j = 0; j < image.segment_count; j++)
            if (image.segments[j].p_type == PT_NOTE)
                read_build_id(target, &image, &image.segments[j]);
        give_role(target, &image);
        reached = image.end;
        *APPEND(target->images, target->image_count) = image;
    }
}

/* Where the target shows no build id, the sizes of the segments are the best sign, and the image
 * takes the file's id. */
static bool match_build(Image *image, Elf *elf) {
    char found[sizeof image->build_id] = "";
    const void *bits = NULL;
    size_t count;
    const Elf64_Phdr *segments = elf64_getphdr(elf);
    if (!segments || elf_getphdrnum(elf, &count) != 0) return false;
    ssize_t length = dwelf_elf_gnu_build_id(elf, &bits);
    put_hex(found, bits, length > 0 ? (size_t)length : 0);
    if (*image->build_id) return equal(found, image->build_id);
    if (count != image->segment_count ||
        memcmp(segments, image->segments, count * sizeof *segments) != 0)
        return false;
    memcpy(image->build_id, found, sizeof found);
    return true;
}

bool image_adopt(Image *image, const char *path) {
    int file = open_regular(path);
    if (file < 0) return false;
    Elf *elf = elf_begin(file, ELF_C_READ_MMAP, NULL);
    bool same = elf && match_build(image, elf);
    elf_end(elf);
    if (!same) return close(file), false;
    image->file = file;
    image->is_astray = !equal(path, image->path);
    return true;
}

/* For a file that an upgrade has replaced, and for the vDSO. What was loaded has the unwinding
 * tables and the exported symbols. */
static void rebuild_from_memory(const Target *target, Image *image) {
    if (image->end - image->start > LARGEST_REBUILT) return;
    image->file = memfd_create("image", MFD_CLOEXEC);
    bool whole = image->file >= 0;
    for (size_t i = 0; whole && i < image->segment_count; i++) {
        const Elf64_Phdr *segment = &image->segments[i];
        if (segment->p_type != PT_LOAD || segment->p_filesz > LARGEST_REBUILT) continue;
        char *bytes = must(malloc(segment->p_filesz + 1));
        whole = target_read(target, image->bias + segment->p_vaddr, bytes, segment->p_filesz);
        if (whole && segment->p_offset == 0 && segment->p_filesz >= sizeof(Elf64_Ehdr)) {
            Elf64_Ehdr *header = (Elf64_Ehdr *)bytes; /* the sections were not loaded */
            header->e_shoff = header->e_shnum = header->e_shstrndx = 0;
        }
        whole =
            whole && pwrite(image->file, bytes, segment->p_filesz, (off_t)segment->p_offset) >= 0;
        free(bytes);
    }
    image->is_astray = whole && image->role == IMAGE_VDSO;
    if (whole) return;
    close(image->file);
    image->file = -1;
}

static bool adopt_from_process(const Target *target, Image *image) {
    const Mapping *first = target_mapping(target, image->start);
    return (*image->build_id && image_adopt(image, image->path)) ||
           image_adopt(image, scratch("/proc/%d/root%s", target->via, image->path)) ||
           image_adopt(image, scratch("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, target->via,
                                      first->start, first->end)) ||
           image_adopt(image, scratch("/proc/%d/exe", target->via)) ||
           image_adopt(image, image->path);
}

bool image_find_on_disk(Image *image) {
    if (image_adopt(image, image->path)) return true;
    json_t *site = must(json_object());
    set_text(site, "module", image->path);
    set_text(site, "build_id", image->build_id);
    Dwfl_Module *module = module_of(site)->elf;
    json_decref(site);
    const char *path = NULL;
    if (module) dwfl_module_info(module, NULL, NULL, NULL, NULL, NULL, &path, NULL);
    return path && image_adopt(image, path);
}

static int find_no_debuginfo(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr base,
                             const char *file, const char *link, GElf_Word crc, char **found) {
    (void)module, (void)data, (void)name, (void)base, (void)file, (void)link, (void)crc,
        (void)found;
    return -1;
}

Dwfl *images_open(Target *target) {
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = find_no_debuginfo};
    Dwfl *session = must(dwfl_begin(&callbacks));
    for (size_t i = 0; i < target->image_count; i++) {
        Image *image = &target->images[i];
        bool found = image->file >= 0 ||
                     (image->role != IMAGE_VDSO && (target->via ? adopt_from_process(target, image)
                                                                : image_find_on_disk(image)));
        if (!found) rebuild_from_memory(target, image);
        if (image->file < 0) continue;
        image->module =
            dwfl_report_elf(session, image->path, image->path, image->file, image->bias, true);
        if (image->module) continue;
        close(image->file);
        image->file = -1;
    }
    dwfl_report_end(session, NULL, NULL);
    return session;
}

void images_close(Target *target, Dwfl *session) {
    dwfl_end(session); /* closes the files */
    for (size_t i = 0; i < target->image_count; i++) {
        free(target->images[i].path);
        json_decref(target->images[i].symbols);
    }
    free(target->images);
    target->images = NULL;
    target->image_count = 0;
}
