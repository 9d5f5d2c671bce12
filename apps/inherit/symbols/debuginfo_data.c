/* From a data address to a variable and the member inside it. */
#include "symbols/debuginfo.h"

#include <dwarf.h>
#include <inttypes.h>

static bool lives_at(Dwarf_Die *variable, Dwarf_Addr wanted) {
    Dwarf_Attribute location, indexed;
    Dwarf_Op *operations;
    Dwarf_Addr address;
    size_t count;
    if (!dwarf_attr(variable, DW_AT_location, &location) ||
        dwarf_getlocation(&location, &operations, &count) != 0 || count != 1)
        return false;
    if (operations->atom == DW_OP_addr) return operations->number == wanted;
    return operations->atom == DW_OP_addrx &&
           dwarf_getlocation_attr(&location, operations, &indexed) == 0 &&
           dwarf_formaddr(&indexed, &address) == 0 && address == wanted;
}

static bool find_variable(Dwarf_Die *parent, Dwarf_Addr address, Dwarf_Die *found, int level) {
    Dwarf_Die child;
    if (level == DEEPEST_DIE) return false;
    FOR_EACH_CHILD(child, parent) {
        if (dwarf_tag(&child) == DW_TAG_variable && lives_at(&child, address)) {
            *found = child;
            return true;
        }
        if (die_is_container(&child) && find_variable(&child, address, found, level + 1))
            return true;
    }
    return false;
}

static Dwarf_Word size_of(Dwarf_Die *type) {
    Dwarf_Word size;
    return dwarf_aggregate_size(type, &size) == 0 ? size : 0;
}

/* Both of these move `type` and `offset` one step inwards, and return that step as C writes it. */
static const char *enter_array(Dwarf_Die *type, Dwarf_Word *offset) {
    Dwarf_Word stride = size_of(type);
    Dwarf_Die range;
    const char *step = "";
    FOR_EACH_CHILD(range, type) {
        Dwarf_Word count = die_number(&range, DW_AT_count);
        if (count == 0) count = die_number(&range, DW_AT_upper_bound) + 1;
        stride = count ? stride / count : 0;
        if (stride == 0) return NULL;
        step = scratch("%s[%" PRIu64 "]", step, *offset / stride);
        *offset %= stride;
    }
    return die_type(type, type) ? step : NULL;
}

static const char *enter_struct(Dwarf_Die *type, Dwarf_Word *offset) {
    static const char *const internal[] = {"_M_", "__", NULL};
    Dwarf_Die member, inner;
    FOR_EACH_CHILD(member, type) {
        int tag = dwarf_tag(&member);
        if (tag != DW_TAG_member && tag != DW_TAG_inheritance) continue;
        if (dwarf_hasattr(&member, DW_AT_declaration) || !die_type(&member, &inner)) continue;
        Dwarf_Word start = die_number(&member, DW_AT_data_member_location), size = size_of(&inner);
        /* An empty base class shares its address with the first member. */
        if (*offset < start || *offset - start >= size || size == 1) continue;
        const char *name = die_text(&member, DW_AT_name);
        *offset -= start;
        *type = inner;
        return !*name || any_of(name, starts_with, internal) ? "" : scratch(".%s", name);
    }
    return NULL;
}

static const char *member_path(Dwarf_Die *variable, Dwarf_Word *offset) {
    static const char *const locks[] = {"pthread_mutex_t", "pthread_rwlock_t", "mtx_t",
                                        "inherit_mutex_t", NULL};
    const char *path = "";
    Dwarf_Die type;
    if (!die_type(variable, &type)) return path;
    for (int level = 0; level < DEEPEST_DIE; level++) {
        if (any_of(die_text(&type, DW_AT_name), equal, locks)) break;
        int tag = dwarf_tag(&type);
        const char *step = NULL;
        if (tag == DW_TAG_array_type)
            step = enter_array(&type, offset);
        else if (tag == DW_TAG_structure_type || tag == DW_TAG_class_type)
            step = enter_struct(&type, offset);
        else if (tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type)
            step = die_type(&type, &type) ? "" : NULL;
        if (!step) break;
        path = scratch("%s%s", path, step);
    }
    return path;
}

void debuginfo_name_lock(Dwfl_Module *module, uint64_t address, json_t *lock) {
    GElf_Sym symbol;
    GElf_Off offset;
    const char *name = dwfl_module_addrinfo(module, address, &offset, &symbol, NULL, NULL, NULL);
    if (!name || offset >= symbol.st_size) return;
    name = demangled(name);
    set_text(lock, "variable", name);

    Dwarf_Addr bias;
    Dwarf *dwarf = dwfl_module_getdwarf(module, &bias);
    Dwarf_Die tree, variable;
    for (Dwarf_CU *unit = NULL;
         dwarf && dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &tree, NULL) == 0;) {
        tree = unit_tree(tree);
        if (!find_variable(&tree, address - offset - bias, &variable, 0)) continue;
        name = scratch("%s%s", name, member_path(&variable, &offset));
        break;
    }
    set_text(lock, "name", offset ? scratch("%s+%" PRIu64, name, offset) : name);
}
