#include "launch/program.h"

#include "util/util.h"

#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#define MOST_INTERPRETERS 5

typedef struct {
    bool is_elf;
    GElf_Ehdr header;
    char loader[256]; /* empty if it has none */
    char start[256];  /* the first bytes */
} Binary;

static Binary inspect(const char *path) {
    Binary binary = {.is_elf = false};
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) return binary;
    elf_version(EV_CURRENT);
    Elf *elf = pread(descriptor, binary.start, sizeof binary.start - 1, 0) > 0
                   ? elf_begin(descriptor, ELF_C_READ_MMAP, NULL)
                   : NULL;
    binary.is_elf = elf && gelf_getehdr(elf, &binary.header);
    GElf_Phdr segment;
    for (int i = 0; binary.is_elf && gelf_getphdr(elf, i, &segment); i++)
        if (segment.p_type == PT_INTERP &&
            pread(descriptor, binary.loader, sizeof binary.loader - 1, (off_t)segment.p_offset) < 0)
            binary.loader[0] = '\0';
    elf_end(elf);
    close(descriptor);
    return binary;
}

static int why_not_runnable(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0) return errno;
    if (S_ISDIR(status.st_mode)) return EISDIR;
    return S_ISREG(status.st_mode) && access(path, X_OK) == 0 ? 0 : EACCES;
}

static const char *search_path(const char *name) {
    if (strchr(name, '/')) return name;
    const char *list = getenv("PATH");
    char *rest = scratch("%s", list ? list : "/bin:/usr/bin");
    for (const char *directory; (directory = strsep(&rest, ":"));) {
        const char *path = scratch("%s/%s", *directory ? directory : ".", name);
        if (why_not_runnable(path) == 0) return path;
    }
    return NULL;
}

/* What a "#!" line really runs, looking through env; NULL if that cannot be told. */
static const char *interpreter_of(const Binary *script) {
    char *line = scratch("%.*s", (int)strcspn(script->start + 2, "\n"), script->start + 2), *rest;
    const char *word = strtok_r(line, " \t", &rest);
    if (!word || !equal(base_name(word), "env")) return word;
    while ((word = strtok_r(NULL, " \t", &rest)) && (*word == '-' || strchr(word, '='))) continue;
    return word ? search_path(word) : NULL;
}

static const char *architecture_of(const Binary *binary) {
    static const struct {
        int machine;
        const char *name;
    } names[] = {{EM_386, "x86"},         {EM_X86_64, "x86-64"}, {EM_ARM, "ARM"},
                 {EM_AARCH64, "AArch64"}, {EM_RISCV, "RISC-V"},  {EM_PPC64, "PowerPC"},
                 {EM_S390, "s390"},       {EM_MIPS, "MIPS"}};
    const char *name = scratch("machine %d", binary->header.e_machine);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (names[i].machine == binary->header.e_machine) name = names[i].name;
    return scratch("%d-bit %s", binary->header.e_ident[EI_CLASS] == ELFCLASS32 ? 32 : 64, name);
}

/* The loader ignores a preload's path whenever exec raises privilege. */
static const char *privilege_of(const char *path) {
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID)))
        return NULL;
    bool setgid = (status.st_mode & S_ISGID) && (status.st_mode & S_IXGRP);
    if ((status.st_mode & S_ISUID) && status.st_uid != getuid()) return "is setuid";
    if (setgid && status.st_gid != getgid()) return "is setgid";
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        return "has file capabilities";
    if ((status.st_mode & S_ISUID) || setgid)
        complain("%s is %s: the preload takes hold for you, its owner, but would not for others",
                 path, setgid ? "setgid" : "setuid");
    return NULL;
}

static const char *obstacle_in(const char *path, const Binary *binary, const Binary *library,
                               bool *foreign) {
    if (binary->is_elf) {
        *foreign = true;
        if (binary->header.e_machine != library->header.e_machine ||
            binary->header.e_ident[EI_CLASS] != library->header.e_ident[EI_CLASS])
            return scratch("is built for another architecture (%s; the library is %s)",
                           architecture_of(binary), architecture_of(library));
        if (strstr(binary->loader, "musl")) return "uses musl, and the library needs glibc";
        *foreign = false;
        /* The loader itself has no loader, and honours LD_PRELOAD. */
        if (!*binary->loader && !starts_with(base_name(path), "ld-") &&
            !starts_with(base_name(path), "ld.so"))
            return "is statically linked, so it loads no library; link it without -static";
    }
    const char *privilege = privilege_of(path);
    if (!privilege) return NULL;
    return scratch("%s, so the loader ignores LD_PRELOAD; run a copy made with cp", privilege);
}

Program program_find(char **words, const char *library_path) {
    Program program = {.path = search_path(words[0]), .words = words};
    int error = program.path ? why_not_runnable(program.path) : ENOENT;
    if (error) {
        failure_status = error == ENOENT ? 127 : 126;
        bool is_here = !program.path && why_not_runnable(words[0]) == 0;
        fail("cannot run %s: %s%s", words[0], program.path ? strerror(error) : "not found in PATH",
             is_here ? scratch("; did you mean ./%s?", words[0]) : "");
    }
    Binary library = inspect(library_path);
    if (!library.is_elf || library.header.e_type != ET_DYN)
        fail("%s is not a shared library", library_path);

    const char *path = program.path;
    for (int depth = 0; path && depth < MOST_INTERPRETERS; depth++) {
        Binary binary = inspect(path);
        if (starts_with(binary.start, "#!")) {
            path = interpreter_of(&binary);
            continue;
        }
        const char *obstacle = obstacle_in(path, &binary, &library, &program.foreign);
        if (obstacle)
            program.obstacle =
                scratch("the preload cannot take hold: %s%s %s", path,
                        depth ? scratch(", the interpreter of %s,", program.path) : "", obstacle);
        break;
    }
    return program;
}

void program_exec(const Program *program) {
    /* execvp hands a file without "#!" to the shell, which is wrong for a foreign binary. */
    if (program->foreign)
        execv(program->path, program->words);
    else
        execvp(program->path, program->words);
    int error = errno;
    complain("cannot run %s: %s", program->path,
             error == ENOENT ? "its loader or #! interpreter is missing" : strerror(error));
    _exit(error == ENOENT ? 127 : 126);
}
