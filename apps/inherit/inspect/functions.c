/* What the images say about an address. */
#include "inspect/images.h"

#include "symbols/modules.h"

#include <dwarf.h>
#include <inttypes.h>
#include <string.h>

Image *image_at(const Target *target, uint64_t address) {
    for (size_t i = 0; i < target->image_count; i++)
        if (address >= target->images[i].start && address < target->images[i].end)
            return &target->images[i];
    return NULL;
}

Image *image_with_role(const Target *target, unsigned role) {
    for (size_t i = 0; i < target->image_count; i++)
        if (target->images[i].role == role) return &target->images[i];
    return NULL;
}

uint64_t image_symbol(const Image *image, const char *name) {
    int count = image && image->module ? dwfl_module_getsymtab(image->module) : 0;
    for (int i = 1; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *found =
            dwfl_module_getsym_info(image->module, i, &symbol, &address, NULL, NULL, NULL);
        if (found && symbol.st_shndx != SHN_UNDEF && equal(found, name)) return address;
    }
    return 0;
}

/* The symbol's `name` and `start`, kept since libdw goes through the whole table each time. */
static const json_t *symbol_at(const Target *target, uint64_t address) {
    Image *image = image_at(target, address - 1);
    if (!image || !image->module) return NULL;
    if (!image->symbols) image->symbols = must(json_object());
    json_t *known = json_object_getn(image->symbols, (const char *)&address, sizeof address);
    if (known) return known;
    known = must(json_object());
    json_object_setn_new_nocheck(image->symbols, (const char *)&address, sizeof address, known);
    GElf_Sym symbol;
    GElf_Off offset;
    const char *name =
        dwfl_module_addrinfo(image->module, address - 1, &offset, &symbol, NULL, NULL, NULL);
    if (!name || offset >= symbol.st_size) return known;
    set_text(known, "name", name);
    set_number(known, "start", (int64_t)(address - 1 - offset));
    return known;
}

const char *function_name(const Target *target, uint64_t address) {
    return get_text(symbol_at(target, address), "name");
}

/* The file's bytes round an address, as far as its segment goes. */
static Code bytes_at(const Image *image, uint64_t address) {
    Dwarf_Addr bias;
    size_t size = 0;
    Elf *elf = image && image->module ? dwfl_module_getelf(image->module, &bias) : NULL;
    const char *file = elf ? elf_rawfile(elf, &size) : NULL;
    for (size_t i = 0; file && i < image->segment_count; i++) {
        const Elf64_Phdr *segment = &image->segments[i];
        uint64_t into = address - image->bias - segment->p_vaddr;
        if (segment->p_type == PT_LOAD && into <= segment->p_filesz && segment->p_offset <= size &&
            segment->p_filesz <= size - segment->p_offset)
            return (Code){(const uint8_t *)file + segment->p_offset + into, address, into,
                          segment->p_filesz - into};
    }
    return (Code){.address = address};
}

static Code unwinding_index(const Image *image) {
    for (size_t i = 0; image && i < image->segment_count; i++)
        if (image->segments[i].p_type == PT_GNU_EH_FRAME)
            return bytes_at(image, image->bias + image->segments[i].p_vaddr);
    return (Code){.bytes = NULL};
}

static int32_t number_at(Code index, size_t offset) {
    int32_t number;
    memcpy(&number, index.bytes + offset, sizeof number);
    return number;
}

/* .eh_frame_hdr, as every linker encodes it, has a sorted table of each function's start. A
 * static program may lack it. */
uint64_t function_start(const Target *target, uint64_t address) {
    enum { COUNT_AT = 8, TABLE_AT = 12, ROW_SIZE = 8 };
    static const uint8_t usual[] = {1, DW_EH_PE_pcrel | DW_EH_PE_sdata4, DW_EH_PE_udata4,
                                    DW_EH_PE_datarel | DW_EH_PE_sdata4};
    Code index = unwinding_index(image_at(target, address - 1));
    if (index.after < TABLE_AT || memcmp(index.bytes, usual, sizeof usual) != 0)
        return (uint64_t)get_number(symbol_at(target, address), "start");
    size_t low = 0, high = (uint32_t)number_at(index, COUNT_AT);
    if (high > (index.after - TABLE_AT) / ROW_SIZE) return 0;
    uint64_t found = 0;
    while (low < high) {
        size_t middle = (low + high) / 2;
        uint64_t start = index.address + (uint64_t)number_at(index, TABLE_AT + middle * ROW_SIZE);
        if (start < address)
            found = start, low = middle + 1;
        else
            high = middle;
    }
    return found;
}

Code code_at(const Target *target, uint64_t address) {
    enum { USUAL_REACH = 256 };
    Code code = bytes_at(image_at(target, address - 1), address);
    uint64_t start = function_start(target, address), reach = start ? address - start : USUAL_REACH;
    if (reach < code.before) code.before = reach;
    return code;
}

bool image_describe(const Target *target, uint64_t address, json_t *object) {
    Image *image = image_at(target, address);
    if (!image) return false;
    set_text(object, "module", image->path);
    set_text(object, "build_id", image->build_id);
    set_text(object, "offset", scratch("0x%" PRIx64, address - image->bias));
    if (image->is_astray && image->file >= 0) modules_offer(object, image->file);
    image->is_astray = false;
    return true;
}
