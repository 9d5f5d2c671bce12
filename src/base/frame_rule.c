#include "base/frame_rule.h"

#include <dlfcn.h>
#include <string.h>

#ifdef __x86_64__
enum { DWARF_FP = 6, DWARF_SP = 7, DWARF_RA = 16 };
#else
enum { DWARF_FP = 29, DWARF_SP = 31, DWARF_RA = 30 };
#endif

/* Pointer encodings, call frame instructions and expression operators, as DWARF numbers them. */
enum {
    PE_ULEB = 1,
    PE_2 = 2,
    PE_4 = 3,
    PE_SIZE = 7,
    PE_SIGNED = 8,
    PE_PCREL = 0x10,
    PE_TABLE = 0x3b
};
enum {
    CFA_NOP,
    CFA_ADVANCE1 = 2,
    CFA_ADVANCE2,
    CFA_ADVANCE4,
    CFA_OFFSET_EXTENDED,
    CFA_RESTORE_EXTENDED,
    CFA_UNDEFINED,
    CFA_SAME_VALUE,
    CFA_REGISTER,
    CFA_REMEMBER,
    CFA_RESTORE_STATE,
    CFA_DEF,
    CFA_DEF_REGISTER,
    CFA_DEF_OFFSET,
    CFA_DEF_EXPRESSION,
    CFA_EXPRESSION,
    CFA_OFFSET_SIGNED,
    CFA_NEGATE_RA = 0x2d,
    CFA_ARGS_SIZE,
    CFA_ADVANCE = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xc0,
};
enum { OP_DEREF = 6, OP_BREG0 = 0x70 };
enum { MOST_REMEMBERED = 4 };

/* Reads zeros past its end. */
typedef struct {
    const uint8_t *at, *end;
} Reader;

typedef struct {
    uint64_t code_scale;
    int64_t data_scale;
    uint8_t encoding;
    bool has_data;
    uintptr_t at, pc; /* the instruction that `rule` is for so far, and the one that is wanted */
    FrameRule rule, initial, remembered[MOST_REMEMBERED];
    size_t depth;
} Machine;

static uint64_t read_fixed(Reader *reader, size_t size) {
    uint64_t value = 0;
    for (size_t i = 0; i < size && reader->at < reader->end; i++)
        value |= (uint64_t)*reader->at++ << 8 * i;
    return value;
}

static int64_t read_leb(Reader *reader, bool is_signed) {
    uint64_t value = 0, byte;
    unsigned shift = 0;
    do {
        byte = read_fixed(reader, 1);
        value |= (byte & 0x7f) << shift;
        shift += 7;
    } while ((byte & 0x80) && shift < 63);
    return (int64_t)(is_signed && (byte & 0x40) ? value | UINT64_MAX << shift : value);
}

static uintptr_t read_pointer(Reader *reader, uint8_t encoding) {
    uintptr_t base = (encoding & 0x70) == PE_PCREL ? (uintptr_t)reader->at : 0;
    unsigned form = encoding & PE_SIZE, size = form == PE_2 ? 2 : form == PE_4 ? 4 : 8;
    if (form == PE_ULEB) return base + (uintptr_t)read_leb(reader, encoding & PE_SIGNED);
    uint64_t value = read_fixed(reader, size),
             sign = encoding & PE_SIGNED ? UINT64_C(1) << (8 * size - 1) : 0;
    return base + ((value ^ sign) - sign);
}

static Reader read_block(Reader *reader) {
    int64_t length = earlier(read_leb(reader, false), reader->end - reader->at);
    reader->at += length;
    return (Reader){reader->at - length, reader->at};
}

static Reader record_at(const uint8_t *at) {
    uint32_t length;
    memcpy(&length, at, sizeof length);
    return (Reader){at + sizeof length, at + sizeof length + (length == UINT32_MAX ? 0 : length)};
}

static SlotBase base_of(int64_t number) {
    return number == DWARF_SP ? BASE_SP : number == DWARF_FP ? BASE_FP : BASE_LOST;
}

/* Only "register plus offset", and perhaps a load from there. */
static Slot read_expression(Reader *reader, bool *loads) {
    Reader block = read_block(reader);
    SlotBase base = base_of((int64_t)read_fixed(&block, 1) - OP_BREG0);
    int64_t offset = read_leb(&block, true);
    *loads = block.end - block.at == 1 && *block.at == OP_DEREF;
    return (Slot){block.at == block.end || *loads ? base : BASE_LOST, offset};
}

static void set_slot(Machine *machine, int64_t number, Slot slot) {
    if (number == DWARF_FP) machine->rule.fp = slot;
    if (number == DWARF_RA) machine->rule.ra = slot;
}

/* An instruction about one register. */
static void run_on_register(Machine *machine, Reader *reader, unsigned code, int64_t number) {
    Slot slot = {code == CFA_SAME_VALUE ? BASE_SAME : BASE_LOST, 0};
    bool loads = false;
    if (code == CFA_OFFSET_EXTENDED || code == CFA_OFFSET_SIGNED)
        slot = (Slot){BASE_CFA, read_leb(reader, code == CFA_OFFSET_SIGNED) * machine->data_scale};
    if (code == CFA_RESTORE_EXTENDED)
        slot = number == DWARF_FP ? machine->initial.fp : machine->initial.ra;
    if (code == CFA_REGISTER) read_leb(reader, false);
    if (code == CFA_EXPRESSION) slot = read_expression(reader, &loads);
    set_slot(machine, number, loads ? (Slot){BASE_LOST, 0} : slot);
}

static bool run_one(Machine *machine, Reader *reader, unsigned code) {
    FrameRule *rule = &machine->rule;
    switch (code) {
    case CFA_ADVANCE1:
    case CFA_ADVANCE2:
    case CFA_ADVANCE4:
        machine->at += read_fixed(reader, (size_t)1 << (code - CFA_ADVANCE1)) * machine->code_scale;
        return true;
    case CFA_OFFSET_EXTENDED:
    case CFA_RESTORE_EXTENDED:
    case CFA_UNDEFINED:
    case CFA_SAME_VALUE:
    case CFA_REGISTER:
    case CFA_EXPRESSION:
    case CFA_OFFSET_SIGNED:
        run_on_register(machine, reader, code, read_leb(reader, false));
        return true;
    case CFA_REMEMBER:
        if (machine->depth == MOST_REMEMBERED) return false;
        machine->remembered[machine->depth++] = *rule;
        return true;
    case CFA_RESTORE_STATE:
        if (machine->depth == 0) return false;
        *rule = machine->remembered[--machine->depth];
        return true;
    case CFA_DEF:
    case CFA_DEF_REGISTER:
    case CFA_DEF_OFFSET:
        if (code != CFA_DEF_OFFSET) rule->cfa.base = base_of(read_leb(reader, false));
        if (code != CFA_DEF_REGISTER) rule->cfa.offset = read_leb(reader, false);
        rule->cfa_is_saved = false;
        return true;
    case CFA_DEF_EXPRESSION:
        rule->cfa = read_expression(reader, &rule->cfa_is_saved);
        return true;
    case CFA_ARGS_SIZE:
        read_leb(reader, false);
        return true;
    default:
        return code == CFA_NOP || code == CFA_NEGATE_RA;
    }
}

static bool run(Machine *machine, Reader *reader) {
    while (reader->at < reader->end && machine->at <= machine->pc) {
        unsigned code = *reader->at++, operand = code % CFA_ADVANCE;
        if (code >= CFA_OFFSET)
            run_on_register(machine, reader,
                            code >= CFA_RESTORE ? CFA_RESTORE_EXTENDED : CFA_OFFSET_EXTENDED,
                            operand);
        else if (code >= CFA_ADVANCE)
            machine->at += operand * machine->code_scale;
        else if (!run_one(machine, reader, code))
            return false;
    }
    return true;
}

/* The entry that many functions share. */
static bool run_common(Machine *machine, Reader reader) {
    read_fixed(&reader, sizeof(uint32_t) + 1); /* its id and version */
    const uint8_t *letter = reader.at;
    while (read_fixed(&reader, 1)) continue;
    machine->code_scale = (uint64_t)read_leb(&reader, false);
    machine->data_scale = read_leb(&reader, true);
    if (read_leb(&reader, false) != DWARF_RA) return false;
    machine->has_data = *letter == 'z';
    for (Reader data = machine->has_data ? read_block(&reader) : reader; *letter; letter++) {
        if (*letter == 'R') machine->encoding = (uint8_t)read_fixed(&data, 1);
        if (*letter == 'L') read_fixed(&data, 1);
        if (*letter == 'P') read_pointer(&data, (uint8_t)read_fixed(&data, 1));
        if (*letter == 'S') machine->rule.is_signal = true;
    }
    return run(machine, &reader);
}

/* The entry of the last function that begins at or before `pc`, from the linker's sorted table. */
static const uint8_t *find_entry(uintptr_t pc) {
    struct dl_find_object module;
    if (_dl_find_object((void *)pc, &module) != 0 || !module.dlfo_eh_frame) return NULL;
    const uint8_t *header = module.dlfo_eh_frame;
    if (header[0] != 1 || header[2] != PE_4 || header[3] != PE_TABLE) return NULL;
    Reader reader = {header + 4, header + 4 + 2 * sizeof(uint64_t)};
    read_pointer(&reader, header[1]);
    size_t low = 0, high = read_pointer(&reader, PE_4);
    const int32_t(*table)[2] = (const void *)reader.at;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)(header + table[middle][0]) <= pc)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? header + table[low - 1][1] : NULL;
}

bool frame_rule_find(uintptr_t pc, FrameRule *rule) {
    const uint8_t *entry = find_entry(pc);
    if (!entry) return false;
    Machine machine = {.pc = pc};
    Reader reader = record_at(entry);
    uint64_t back = read_fixed(&reader, sizeof(uint32_t));
    if (!back || !run_common(&machine, record_at(entry + sizeof(uint32_t) - back))) return false;
    machine.at = machine.rule.function = read_pointer(&reader, machine.encoding);
    machine.initial = machine.rule;
    if (pc - machine.at >= read_pointer(&reader, machine.encoding & PE_SIZE)) return false;
    if (machine.has_data) read_block(&reader);
    if (!run(&machine, &reader)) return false;
    *rule = machine.rule;
    return true;
}
