/* What a module's symbols and DWARF say about an address. */
#ifndef INHERIT_DEBUGINFO_H
#define INHERIT_DEBUGINFO_H

#include "symbols/modules.h"

/* The frames of the code at `address`, innermost first and at least one. Each has what is known of
 * `function`, `file`, `line`, `inlined`, `folded` and `guards` (C++ lock guards in scope). */
json_t *debuginfo_frames(Dwfl_Module *module, uint64_t address);

/* Whether the code at `address` is where a signal handler returns to. */
bool debuginfo_is_signal_return(Dwfl_Module *module, uint64_t address);

#define MOST_RANGES 16
typedef struct {
    uint64_t start, end;
} Range;

typedef struct {
    Range ranges[MOST_RANGES];
    int count; /* 0 if they are not known */
    bool has_parameters;
} Body;

/* The code of the one among the address's frames, inlined or not, that has this `function`. */
Body debuginfo_body(Dwfl_Module *module, uint64_t address, const char *function);

/* Sets `variable` and `name`, such as "bank" and "bank.accounts[2].lock", if they are known. */
void debuginfo_name_lock(Dwfl_Module *module, uint64_t address, json_t *lock);

/* Shared by the two halves of the implementation. */
const char *demangled(const char *symbol);
const char *die_text(Dwarf_Die *die, unsigned attribute);
Dwarf_Word die_number(Dwarf_Die *die, unsigned attribute);
bool die_type(Dwarf_Die *die, Dwarf_Die *type);
/* Whether functions or variables can be defined among the DIE's children. */
bool die_is_container(Dwarf_Die *die);
/* The unit itself or, with -gsplit-dwarf, its counterpart in the .dwo file. */
Dwarf_Die unit_tree(Dwarf_Die unit);

#define DEEPEST_DIE 128
#define FOR_EACH_CHILD(child, parent)                          \
    for (bool more = dwarf_child(parent, &(child)) == 0; more; \
         more = dwarf_siblingof(&(child), &(child)) == 0)

#endif
