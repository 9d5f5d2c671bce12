/* Names a function for a comment in the rules file. The file of its module is read and not mapped,
 * because it may shrink; and only once for each new rule. */
#include <elf.h>
#include <fcntl.h>
#include <string.h>

#include "base/arena.h"
#include "base/syscall.h"
#include "tools/avoid/modules.h"
#include "trace/location.h"

enum { SYMBOLS_AT_ONCE = 512, LONGEST_NAME = 200, MOST_SYMBOL_BYTES = 256 << 20 };

typedef struct {
    long file;
    Elf64_Ehdr header;
    Elf64_Sym symbols[SYMBOLS_AT_ONCE];
    char name[LONGEST_NAME + 1];
} Reader;

static size_t read_at(const Reader *reader, void *into, size_t size, uint64_t offset) {
    long count = SYSCALL(SYS_pread64, reader->file, into, size, offset);
    return count < 0 ? 0 : (size_t)count;
}

static bool read_section(const Reader *reader, uint64_t index, Elf64_Shdr *section) {
    return read_at(reader, section, sizeof *section,
                   reader->header.e_shoff + index * sizeof *section) == sizeof *section;
}

static bool search_table(Reader *reader, const Elf64_Shdr *table, uint64_t address) {
    Elf64_Shdr names = {0};
    if (table->sh_size > MOST_SYMBOL_BYTES || !read_section(reader, table->sh_link, &names))
        return false;
    for (uint64_t done = 0; done < table->sh_size; done += sizeof reader->symbols) {
        size_t size = (size_t)earlier(sizeof reader->symbols, (int64_t)(table->sh_size - done));
        size = read_at(reader, reader->symbols, size, table->sh_offset + done);
        for (const Elf64_Sym *at = reader->symbols; size >= sizeof *at; at++, size -= sizeof *at)
            if (ELF64_ST_TYPE(at->st_info) == STT_FUNC && address - at->st_value < at->st_size)
                return read_at(reader, reader->name, LONGEST_NAME, names.sh_offset + at->st_name);
    }
    return false;
}

static bool search_file(Reader *reader, uint64_t address) {
    if (read_at(reader, &reader->header, sizeof reader->header, 0) != sizeof reader->header ||
        memcmp(reader->header.e_ident, ELFMAG, SELFMAG) != 0)
        return false;
    Elf64_Shdr section = {0};
    for (unsigned i = 0; i < reader->header.e_shnum && read_section(reader, i, &section); i++)
        if ((section.sh_type == SHT_SYMTAB || section.sh_type == SHT_DYNSYM) &&
            search_table(reader, &section, address))
            return true;
    return false;
}

void modules_put_function(RuleText *text, Site site) {
    LoadedModule module;
    Reader *reader = location_module(site, &module) ? arena_try(sizeof *reader) : NULL;
    if (!reader) return;
    reader->file = SYSCALL(SYS_openat, AT_FDCWD, module.path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool named = reader->file >= 0 && search_file(reader, (uintptr_t)site - 1 - module.base);
    if (reader->file >= 0) SYSCALL(SYS_close, reader->file);
    rule_put_name(text, named ? reader->name : module.path);
    arena_give(reader, sizeof *reader);
}
