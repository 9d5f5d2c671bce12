#include "symbols/callees.h"

#include <string.h>

#define LONGEST_BODY 65536

typedef struct {
    Dwfl_Module *module;
    Elf *elf;
    bool is_x86;
} Code;

/* The bytes from `address` to the end of its section, if that is code. */
static const uint8_t *code_at(const Code *code, uint64_t address, size_t *size) {
    GElf_Shdr header;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(code->elf, section));) {
        if (!gelf_getshdr(section, &header) || !(header.sh_flags & SHF_EXECINSTR) ||
            address - header.sh_addr >= header.sh_size)
            continue;
        const Elf_Data *data = elf_getdata(section, NULL);
        if (!data || !data->d_buf || data->d_size != header.sh_size) return NULL;
        *size = header.sh_size - (address - header.sh_addr);
        return (const uint8_t *)data->d_buf + (address - header.sh_addr);
    }
    return NULL;
}

static int32_t word_at(const uint8_t *bytes) {
    int32_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static int64_t signed_bits(uint32_t word, int first, int count) {
    int64_t sign = INT64_C(1) << (count - 1);
    return (((int64_t)(word >> first) & (2 * sign - 1)) ^ sign) - sign;
}

static const char *name_in_table(const Code *code, size_t table, size_t index) {
    Elf_Scn *section = elf_getscn(code->elf, table);
    GElf_Shdr header;
    GElf_Sym symbol;
    if (!section || !gelf_getshdr(section, &header) ||
        !gelf_getsym(elf_getdata(section, NULL), (int)index, &symbol))
        return NULL;
    return elf_strptr(code->elf, header.sh_link, symbol.st_name);
}

/* The function whose address the dynamic linker puts in this slot; NULL if it is no such slot. */
static const char *import_at(const Code *code, uint64_t slot) {
    GElf_Shdr header;
    GElf_Rela entry;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(code->elf, section));) {
        if (!gelf_getshdr(section, &header) || header.sh_type != SHT_RELA) continue;
        Elf_Data *data = elf_getdata(section, NULL);
        /* From the end: the many relative relocations, which name nothing, come first. */
        for (int i = (int)(header.sh_size / sizeof entry); i-- > 0;) {
            if (!gelf_getrela(data, i, &entry) ||
                GELF_R_TYPE(entry.r_info) ==
                    (code->is_x86 ? R_X86_64_RELATIVE : R_AARCH64_RELATIVE))
                break;
            if (entry.r_offset == slot)
                return name_in_table(code, header.sh_link, GELF_R_SYM(entry.r_info));
        }
    }
    return NULL;
}

/* The slot that a stub of the procedure linkage table jumps through; 0 if this is no stub. */
static uint64_t slot_of_stub(const Code *code, uint64_t address, const uint8_t *bytes) {
    if (code->is_x86) {
        size_t at = memcmp(bytes, "\xf3\x0f\x1e\xfa", 4) == 0 ? 4 : 0; /* endbr64 */
        at += bytes[at] == 0xf2;                                       /* bnd */
        if (bytes[at] != 0xff || bytes[at + 1] != 0x25) return 0;
        return address + at + 6 + (uint64_t)word_at(bytes + at + 2);
    }
    size_t at = (uint32_t)word_at(bytes) == 0xd503245f ? 4 : 0; /* bti c */
    uint32_t adrp = (uint32_t)word_at(bytes + at), load = (uint32_t)word_at(bytes + at + 4);
    if ((adrp & 0x9f00001f) != 0x90000010 || (load & 0xffc003ff) != 0xf9400211) return 0;
    uint64_t pages = (uint64_t)(signed_bits(adrp, 5, 19) * 4 + (adrp >> 29 & 3));
    return ((address + at) & ~UINT64_C(0xfff)) + (pages << 12) + (uint64_t)(load >> 10 & 0xfff) * 8;
}

/* NULL if no function starts there. */
static const char *function_at(const Code *code, uint64_t address) {
    enum { LONGEST_STUB = 12 };
    GElf_Sym symbol;
    GElf_Off offset;
    size_t size;
    const uint8_t *bytes = code_at(code, address, &size);
    if (!bytes) return NULL;
    uint8_t stub[LONGEST_STUB] = {0};
    memcpy(stub, bytes, size < sizeof stub ? size : sizeof stub);
    uint64_t slot = slot_of_stub(code, address, stub);
    if (slot) return import_at(code, slot);
    const char *name =
        dwfl_module_addrinfo(code->module, address, &offset, &symbol, NULL, NULL, NULL);
    return name && offset == 0 && GELF_ST_TYPE(symbol.st_info) == STT_FUNC ? name : NULL;
}

static const char *jump_to(const Code *code, const Body *body, uint64_t target) {
    for (int i = 0; i < body->count; i++)
        if (target >= body->ranges[i].start && target < body->ranges[i].end) return NULL;
    return function_at(code, target);
}

/* Each returns the callee if a call starts at `bytes`, and then sets its `length`. */
static const char *x86_call(const Code *code, const Body *body, uint64_t address,
                            const uint8_t *bytes, size_t *length) {
    if (*length >= 5 && (bytes[0] == 0xe8 || bytes[0] == 0xe9)) {
        uint64_t target = address + (*length = 5) + (uint64_t)word_at(bytes + 1);
        return bytes[0] == 0xe8 ? function_at(code, target) : jump_to(code, body, target);
    }
    if (*length >= 6 && bytes[0] == 0xff && (bytes[1] == 0x15 || bytes[1] == 0x25)) {
        const char *name = import_at(code, address + (*length = 6) + (uint64_t)word_at(bytes + 2));
        return name ? name : "";
    }
    if (*length < 2) return NULL;
    *length = 2;
    if (bytes[0] == 0xeb) return jump_to(code, body, address + 2 + (uint64_t)(int8_t)bytes[1]);
    bool is_indirect = bytes[0] == 0xff && ((bytes[1] & 0x38) == 0x10 || (bytes[1] & 0xf8) == 0xe0);
    return is_indirect ? "" : NULL;
}

static const char *aarch64_call(const Code *code, const Body *body, uint64_t address,
                                const uint8_t *bytes, size_t *length) {
    if (*length < 4 || address % 4) return NULL;
    *length = 4;
    uint32_t word = (uint32_t)word_at(bytes);
    uint64_t target = address + (uint64_t)(signed_bits(word, 0, 26) * 4);
    if (word >> 26 == 0x25) return function_at(code, target);   /* bl */
    if (word >> 26 == 0x05) return jump_to(code, body, target); /* b */
    return (word & 0xffdffc1f) == 0xd61f0000 ? "" : NULL;       /* blr, br */
}

static bool scan(const Code *code, const Body *body, Range range, json_t *calls) {
    size_t size, end = range.end - range.start;
    const uint8_t *bytes = code_at(code, range.start, &size);
    if (!bytes || end > size || end > LONGEST_BODY) return false;
    for (size_t at = 0; at < end;) {
        size_t length = end - at;
        const char *name = (code->is_x86 ? x86_call : aarch64_call)(code, body, range.start + at,
                                                                    bytes + at, &length);
        at += name && *name ? length : 1;
        if (!name) continue;
        json_t *call = must(json_object());
        set_text(call, "name", demangled(name));
        set_number(call, "returns_to", (int64_t)(range.start + at + (*name ? 0 : length - 1)));
        json_array_append_new(calls, call);
    }
    return true;
}

json_t *callees_of(Dwfl_Module *module, const Body *body) {
    GElf_Addr bias;
    GElf_Ehdr header;
    Code code = {module, dwfl_module_getelf(module, &bias), false};
    if (!code.elf || !gelf_getehdr(code.elf, &header) || body->count == 0) return NULL;
    code.is_x86 = header.e_machine == EM_X86_64;
    json_t *calls = must(json_array());
    for (int i = 0; i < body->count; i++) {
        if (scan(&code, body, body->ranges[i], calls)) continue;
        json_decref(calls);
        return NULL;
    }
    return calls;
}
