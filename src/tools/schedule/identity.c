#include "tools/schedule/identity.h"

#include <elf.h>
#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>

#include "base/line.h"
#include "base/platform.h"
#include "base/settings_table.h"
#include "base/syscall.h"

#define ELDER_POLL (200 * MICROSECOND)

enum { ELDER_POLLS = 2500, PROC_PATH_SIZE = 96, FIELDS_FROM_NAME_TO_BIRTH = 20 };

static char *append_pid(char *path, pid_t pid) {
    char digits[DIGITS_SIZE];
    return stpcpy(path, format_number(digits, (uint32_t)pid, 10));
}

/* Returns the length, which is 0 if there is no such file. The text is terminated. */
static size_t read_proc(pid_t pid, const char *name, char *text, size_t size) {
    char path[PROC_PATH_SIZE];
    stpcpy(append_pid(stpcpy(path, "/proc/"), pid), name);
    long file = SYSCALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long length = file < 0 ? 0 : SYSCALL(SYS_read, file, text, size - 1);
    if (file >= 0) SYSCALL(SYS_close, file);
    if (length < 0) length = 0;
    text[length] = '\0';
    return (size_t)length;
}

static uint32_t take_number(const char **at) {
    uint32_t number = 0;
    for (; **at >= '0' && **at <= '9'; ++*at) number = number * 10 + (uint32_t)(**at - '0');
    return number;
}

uint64_t identity_of(pid_t pid) {
    char text[512] = "";
    read_proc(pid, "/stat", text, sizeof text);
    const char *at = strrchr(text, ')');
    if (!at) return (uint32_t)pid;
    for (int spaces = 0; *at && spaces < FIELDS_FROM_NAME_TO_BIRTH; at++) spaces += *at == ' ';
    return (uint64_t)take_number(&at) << 32 | (uint32_t)pid;
}

uint64_t identity_of_parent(void) {
    return identity_of((pid_t)SYSCALL(SYS_getppid));
}

/* A debugger changes the first word to a full path, so `whole` says whether that counts. */
static uint32_t hash_command(pid_t pid, bool whole) {
    char text[2048] = "";
    size_t length = read_proc(pid, "/cmdline", text, sizeof text), from = whole ? 0 : strlen(text);
    return sum_bytes(SUM_START, text + from, length - from);
}

static void note_birth(ProcessRecord *record) {
    record->pid = platform_pid();
    record->born = (uint32_t)(identity_of(record->pid) >> 32);
}

void identity_describe(ProcessRecord *record) {
    const char *path = (const char *)getauxval(AT_EXECFN);
    if (!path) path = "";
    const char *slash = strrchr(path, '/');
    strncpy(record->name, slash ? slash + 1 : path, sizeof record->name - 1);
    note_birth(record);
    record->arguments = hash_command(record->pid, false);
    /* The sizes of the segments change with nearly any change of the code. */
    record->build = sum_bytes(SUM_START, (const void *)getauxval(AT_PHDR),
                              getauxval(AT_PHNUM) * sizeof(Elf64_Phdr));
}

void identity_note_fork(ProcessRecord *record, uint32_t forker, uint32_t ordinal) {
    record->flags = PROCESS_FORKED;
    record->forker = forker;
    record->ordinal = ordinal;
    note_birth(record);
}

void identity_await_elders(bool (*has_checked_in)(uint64_t identity)) {
    char name[PROC_PATH_SIZE], children[1024] = "";
    pid_t self = platform_pid(), parent = (pid_t)SYSCALL(SYS_getppid);
    stpcpy(append_pid(stpcpy(name, "/task/"), parent), "/children");
    read_proc(parent, name, children, sizeof children);
    uint32_t command = hash_command(self, true);
    _Atomic uint32_t never = 0;
    int polls = 0;
    for (const char *at = children; *at; at += *at != '\0') { /* oldest first */
        pid_t elder = (pid_t)take_number(&at);
        if (elder == self) return;
        while (hash_command(elder, true) == command && !has_checked_in(identity_of(elder)) &&
               polls++ < ELDER_POLLS)
            platform_wait(&never, 0, ELDER_POLL);
    }
}

void setting_path(char *path, const char *value) {
    size_t length;
    value = setting_trim(value, &length);
    memcpy(path, value, length);
    path[length] = '\0';
}
