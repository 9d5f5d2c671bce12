/* From a code address to functions and lines. */
#include "symbols/debuginfo.h"

#include "symbols/wrapper_names.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

char *__cxa_demangle(const char *symbol, char *buffer, size_t *length, int *status);

static const char *without_rust_hash(const char *name) {
    size_t length = strlen(name), tail = strlen("::h") + 16;
    if (length <= tail || !starts_with(name + length - tail, "::h") ||
        strspn(name + length - 16, "0123456789abcdef") != 16)
        return name;
    return scratch("%.*s", (int)(length - tail), name);
}

const char *demangled(const char *symbol) {
    /* Drops symbol versions and the compiler's suffixes: ".constprop.0", ".cold", ".1". */
    symbol = scratch("%.*s", (int)strcspn(symbol, ".@"), symbol);
    char *plain = starts_with(symbol, "_Z") ? __cxa_demangle(symbol, NULL, NULL, NULL) : NULL;
    if (plain) symbol = scratch("%s", plain);
    free(plain);
    return without_rust_hash(symbol);
}

const char *die_text(Dwarf_Die *die, unsigned attribute) {
    Dwarf_Attribute found;
    const char *text = dwarf_formstring(dwarf_attr_integrate(die, attribute, &found));
    return text ? text : "";
}

Dwarf_Word die_number(Dwarf_Die *die, unsigned attribute) {
    Dwarf_Attribute found;
    Dwarf_Word number;
    return dwarf_formudata(dwarf_attr_integrate(die, attribute, &found), &number) == 0 ? number : 0;
}

bool die_type(Dwarf_Die *die, Dwarf_Die *type) {
    Dwarf_Attribute found;
    return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &found), type) != NULL;
}

bool die_is_container(Dwarf_Die *die) {
    int tag = dwarf_tag(die);
    return tag == DW_TAG_namespace || tag == DW_TAG_class_type || tag == DW_TAG_structure_type ||
           tag == DW_TAG_union_type || tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block ||
           tag == DW_TAG_module;
}

Dwarf_Die unit_tree(Dwarf_Die unit) {
    uint8_t type = 0;
    Dwarf_Die split = {.addr = NULL};
    dwarf_cu_info(unit.cu, NULL, &type, NULL, &split, NULL, NULL, NULL);
    return type == DW_UT_skeleton && split.addr ? split : unit;
}

typedef struct {
    Dwarf_Die unit;                /* has the line table */
    Dwarf_Die tree;                /* has the functions: the same, or a split unit */
    Dwarf_Die scopes[DEEPEST_DIE]; /* those that contain the address, outermost first */
    int depth;
} Position;

/* Clang writes no .debug_aranges, so the index may miss and every unit must be asked. */
static bool find_unit(Dwarf *dwarf, Dwarf_Addr address, Position *position) {
    Dwarf_CU *unit = NULL;
    bool found = dwarf_addrdie(dwarf, address, &position->unit) != NULL;
    while (!found && dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &position->unit, NULL) == 0)
        found = dwarf_haspc(&position->unit, address) > 0;
    if (found) position->tree = unit_tree(position->unit);
    return found;
}

/* dwarf_getscopes misses functions defined inside a namespace or a lambda's class. */
static bool find_scopes(Dwarf_Die *parent, Dwarf_Addr address, Position *position, int level) {
    Dwarf_Die child;
    if (level == DEEPEST_DIE) return false;
    FOR_EACH_CHILD(child, parent) {
        bool container = die_is_container(&child);
        if (!container && dwarf_tag(&child) != DW_TAG_inlined_subroutine) continue;
        if (dwarf_haspc(&child, address) > 0) {
            position->scopes[position->depth++] = child;
            find_scopes(&child, address, position, level + 1);
            return true;
        }
        if (container && position->depth == 0 && find_scopes(&child, address, position, level + 1))
            return true;
    }
    return false;
}

static bool contains(const char *text, const char *part) {
    return strstr(text, part) != NULL;
}

static bool is_abseils_lock(const char *function) {
    static const char *const parts[] = {
        "Mutex", "CondVar", "SpinLock", "synchronization_internal", "AbslInternal", NULL};
    return (starts_with(function, "absl::") || starts_with(function, "AbslInternal")) &&
           any_of(name_qualified(function), contains, parts);
}

static void set_function(json_t *frame, const char *symbol) {
    static const char *const standard[] = {"_ZNSt",  "_ZNKSt",        "_ZSt",
                                           "_ZZNSt", "_ZN9__gnu_cxx", NULL};
    static const char *const wrappers[] = {"__gthread_", "__glibcxx_rwlock_", "__libcpp_",
                                           "std::sys::", "std::sync::",       "std::thread::",
                                           NULL};
    const char *name = demangled(symbol);
    set_text(frame, "function", name);
    if (any_of(symbol, starts_with, standard) || any_of(name, starts_with, wrappers) ||
        is_abseils_lock(name))
        json_object_set_new(frame, "folded", json_true());
}

static json_t *new_frame(Position *position, const char *file, int64_t line) {
    static const char *const headers[] = {
        "/include/c++/",  "/bits/gthr", "-gnu/bits/", "/include/bits/",
        "/boost/thread/", "/rustc/",    NULL};
    json_t *frame = must(json_object());
    if (!file || line <= 0) return frame;
    const char *directory = die_text(&position->unit, DW_AT_comp_dir);
    if (*file != '/' && *directory == '/') file = scratch("%s/%s", directory, file);
    char *direct = strstr(file, "./") ? realpath(file, NULL) : NULL;
    set_text(frame, "file", direct ? direct : file);
    set_number(frame, "line", line);
    if (any_of(direct ? direct : file, contains, headers))
        json_object_set_new(frame, "folded", json_true());
    free(direct);
    return frame;
}

static json_t *caller_frame(Position *position, Dwarf_Die *inlined) {
    Dwarf_Files *files;
    const char *file = NULL;
    if (dwarf_getsrcfiles(&position->unit, &files, NULL) == 0)
        file = dwarf_filesrc(files, die_number(inlined, DW_AT_call_file), NULL, NULL);
    return new_frame(position, file, (int64_t)die_number(inlined, DW_AT_call_line));
}

static void note_guards(json_t *frame, Dwarf_Die *scope) {
    Dwarf_Die child, type;
    FOR_EACH_CHILD(child, scope) {
        if (dwarf_tag(&child) != DW_TAG_variable || !die_type(&child, &type) ||
            dwarf_peel_type(&type, &type) != 0 || !name_is_guard_type(die_text(&type, DW_AT_name)))
            continue;
        int64_t line = (int64_t)die_number(&child, DW_AT_decl_line);
        if (line <= 0 || line >= get_number(frame, "line")) continue;
        json_t *guard = append_to(frame, "guards", json_object());
        set_text(guard, "name", die_text(&child, DW_AT_name));
        set_number(guard, "line", line);
    }
}

/* The nearest symbol is not good enough: in a stripped module it is some other function. */
static const char *symbol_at(Dwfl_Module *module, uint64_t address) {
    GElf_Sym symbol;
    GElf_Off offset;
    const char *name = dwfl_module_addrinfo(module, address, &offset, &symbol, NULL, NULL, NULL);
    return name && offset < symbol.st_size ? name : "";
}

static const char *function_name(Dwarf_Die *scope) {
    const char *linkage = die_text(scope, DW_AT_linkage_name);
    return *linkage ? linkage : die_text(scope, DW_AT_name);
}

json_t *debuginfo_frames(Dwfl_Module *module, uint64_t address) {
    Position position = {.depth = 0};
    Dwarf_Addr bias = 0;
    Dwarf *dwarf = dwfl_module_getdwarf(module, &bias);
    const char *file = NULL, *symbol = symbol_at(module, address);
    int number = 0;
    if (dwarf && find_unit(dwarf, address - bias, &position)) {
        find_scopes(&position.tree, address - bias, &position, 0);
        Dwarf_Line *line = dwarf_getsrc_die(&position.unit, address - bias);
        if (line && dwarf_lineno(line, &number) == 0) file = dwarf_linesrc(line, NULL, NULL);
    }
    json_t *frames = must(json_array()), *frame = new_frame(&position, file, number);
    while (position.depth > 0) {
        Dwarf_Die *scope = &position.scopes[--position.depth];
        note_guards(frame, scope);
        if (dwarf_tag(scope) == DW_TAG_lexical_block) continue;
        const char *linkage = die_text(scope, DW_AT_linkage_name);
        const char *name = function_name(scope);
        if (dwarf_tag(scope) != DW_TAG_inlined_subroutine) {
            /* A static C++ function has its full name only in the symbol table. */
            if (*linkage || (*name && !starts_with(symbol, "_Z"))) symbol = name;
            break;
        }
        set_function(frame, name);
        json_object_set_new(frame, "inlined", json_true());
        json_array_append_new(frames, frame);
        frame = caller_frame(&position, scope);
    }
    set_function(frame, symbol);
    json_array_append_new(frames, frame);
    return frames;
}

static bool has_parameters(Dwarf_Die *scope) {
    Dwarf_Attribute attribute;
    Dwarf_Die origin, child;
    if (dwarf_formref_die(dwarf_attr(scope, DW_AT_abstract_origin, &attribute), &origin))
        scope = &origin;
    FOR_EACH_CHILD(child, scope) {
        if (dwarf_tag(&child) == DW_TAG_formal_parameter) return true;
    }
    return false;
}

static Body body_of(Dwarf_Die *scope, Dwarf_Addr bias) {
    Body body = {.has_parameters = has_parameters(scope)};
    Dwarf_Addr base, start, end;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(scope, at, &base, &start, &end)) > 0;) {
        if (body.count == MOST_RANGES) return (Body){.count = 0};
        if (start < end) body.ranges[body.count++] = (Range){start + bias, end + bias};
    }
    return body;
}

Body debuginfo_body(Dwfl_Module *module, uint64_t address, const char *function) {
    Position position = {.depth = 0};
    Dwarf_Addr bias = 0;
    Dwarf *dwarf = dwfl_module_getdwarf(module, &bias);
    if (dwarf && find_unit(dwarf, address - bias, &position))
        find_scopes(&position.tree, address - bias, &position, 0);
    while (position.depth > 0) {
        Dwarf_Die *scope = &position.scopes[--position.depth];
        int tag = dwarf_tag(scope);
        if (tag == DW_TAG_subprogram ||
            (tag == DW_TAG_inlined_subroutine && equal(demangled(function_name(scope)), function)))
            return body_of(scope, bias);
    }
    GElf_Sym symbol;
    GElf_Off offset;
    if (!dwfl_module_addrinfo(module, address, &offset, &symbol, NULL, NULL, NULL) ||
        offset >= symbol.st_size)
        return (Body){.count = 0};
    return (Body){{{address - offset, address - offset + symbol.st_size}}, 1, false};
}

bool debuginfo_is_signal_return(Dwfl_Module *module, uint64_t address) {
    Dwarf_Addr bias;
    Dwarf_CFI *rules = dwfl_module_eh_cfi(module, &bias);
    Dwarf_Frame *frame;
    bool is_signal = false;
    if (!rules || dwarf_cfi_addrframe(rules, address - bias, &frame) != 0) return false;
    dwarf_frame_info(frame, NULL, NULL, &is_signal);
    free(frame);
    return is_signal;
}
