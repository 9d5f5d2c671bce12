#include "inspect/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATH_SIZE 64

static bool read_text(const char *path, char *text, size_t size) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return false;
    ssize_t got = read(descriptor, text, size - 1);
    int error = errno;
    close(descriptor);
    errno = error;
    text[got > 0 ? got : 0] = '\0';
    return got > 0;
}

/* The entry under task/ is of the one thread, and does not add up the others. */
static const char *thread_path(char path[PATH_SIZE], pid_t tid, const char *name) {
    snprintf(path, PATH_SIZE, "/proc/%d/task/%d/%s", tid, tid, name);
    return path;
}

/* The last number on a line of `status`. A thread's name cannot pass for one: the kernel escapes
 * its newlines. */
static int64_t last_number(const char *status, const char *label) {
    const char *at = strstr(status, label);
    if (!at) return 0;
    const char *tab = memrchr(at, '\t', 1 + strcspn(at + 1, "\n"));
    return tab ? strtoll(tab, NULL, 10) : 0;
}

bool procfs_status(pid_t tid, Status *status) {
    char path[PATH_SIZE], text[16384];
    if (!read_text(thread_path(path, tid, "status"), text, sizeof text)) return false;
    const char *state = strstr(text, "\nState:\t"), *name = text + strlen("Name:\t");
    if (!state) return false;
    *status = (Status){.state = state[strlen("\nState:\t")],
                       .process = (pid_t)last_number(text, "\nTgid:"),
                       .parent = (pid_t)last_number(text, "\nPPid:"),
                       .inner_tid = (pid_t)last_number(text, "\nNSpid:"),
                       .user = (unsigned)last_number(text, "\nUid:"),
                       .switches = last_number(text, "\nvoluntary_ctxt_switches:") +
                                   last_number(text, "\nnonvoluntary_ctxt_switches:")};
    if (!status->inner_tid) status->inner_tid = tid;
    for (size_t i = 0; i + 1 < sizeof status->name && *name && *name != '\n'; i++, name++) {
        bool escaped = *name == '\\' && name[1];
        name += escaped;
        status->name[i] = (char)(escaped && *name == 'n' ? '\n' : *name);
    }
    return true;
}

/* The file has "running", or "-1 SP PC", or the number, six arguments, SP and PC. */
bool procfs_syscall(pid_t tid, Syscall *call) {
    char path[PATH_SIZE], text[256], *at;
    *call = (Syscall){.number = NO_SYSCALL};
    if (!read_text(thread_path(path, tid, "syscall"), text, sizeof text)) return false;
    if (starts_with(text, "running")) return true;
    long number = strtol(text, &at, 10);
    if (number >= 0) call->number = number;
    for (size_t i = 0; number >= 0 && i < COUNT_OF(call->arguments); i++)
        call->arguments[i] = strtoull(at, &at, 16);
    call->sp = strtoull(at, &at, 16);
    call->pc = strtoull(at, &at, 16);
    return true;
}

static Ids numbers_in(const char *path) {
    Ids found = {NULL, 0};
    DIR *directory = opendir(path);
    if (!directory) return found;
    for (struct dirent *entry; (entry = readdir(directory));) {
        pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
        if (id > 0) *APPEND(found.ids, found.count) = id;
    }
    closedir(directory);
    return found;
}

Ids procfs_threads(pid_t pid) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "/proc/%d/task", pid);
    return numbers_in(path);
}

pid_t procfs_living_thread(pid_t pid) {
    Ids threads = procfs_threads(pid);
    pid_t found = 0;
    Status status;
    for (size_t i = 0; !found && i < threads.count; i++)
        if (procfs_status(threads.ids[i], &status) && !status_is_dead(&status))
            found = threads.ids[i];
    free(threads.ids);
    return found;
}

bool ids_have(Ids ids, pid_t id) {
    for (size_t i = 0; i < ids.count; i++)
        if (ids.ids[i] == id) return true;
    return false;
}

Ids procfs_descendants(pid_t root, Ids except) {
    Ids all = numbers_in("/proc"), found = {NULL, 0};
    pid_t *parents = must(calloc(all.count + 1, sizeof *parents));
    Status status;
    for (size_t i = 0; i < all.count; i++)
        if (!ids_have(except, all.ids[i]) && procfs_status(all.ids[i], &status))
            parents[i] = status.parent;
    for (size_t next = 0; next <= found.count; next++) {
        pid_t parent = next ? found.ids[next - 1] : root;
        for (size_t i = 0; i < all.count; i++) {
            if (parents[i] != parent) continue;
            parents[i] = 0;
            *APPEND(found.ids, found.count) = all.ids[i];
        }
    }
    free(parents);
    free(all.ids);
    return found;
}

static ino_t namespace_of(pid_t tid) {
    char path[PATH_SIZE];
    struct stat status;
    return stat(thread_path(path, tid, "ns/pid"), &status) == 0 ? status.st_ino : 0;
}

static pid_t find_thread(pid_t pid, pid_t inner_tid) {
    Ids threads = procfs_threads(pid);
    pid_t found = 0;
    Status status;
    for (size_t i = 0; !found && i < threads.count; i++)
        if (procfs_status(threads.ids[i], &status) && status.inner_tid == inner_tid)
            found = threads.ids[i];
    free(threads.ids);
    return found;
}

pid_t procfs_outer_tid(const Task *viewer, pid_t inner_tid) {
    if (viewer->tid == viewer->inner_tid) return inner_tid;
    Ids all = numbers_in("/proc");
    ino_t space = namespace_of(viewer->tid);
    pid_t found = 0;
    for (size_t i = 0; !found && i < all.count; i++)
        if (namespace_of(all.ids[i]) == space) found = find_thread(all.ids[i], inner_tid);
    free(all.ids);
    return found;
}

/* "START-END PERMISSIONS OFFSET DEVICE INODE PATH" */
static void add_mapping(Target *target, char *at) {
    Mapping *mapping = APPEND(target->mappings, target->mapping_count);
    mapping->start = strtoull(at, &at, 16);
    mapping->end = strtoull(at + 1, &at, 16);
    mapping->writable = starts_with(at, " rw-p");
    mapping->offset = strtoull(at + strlen(" rw-p"), &at, 16);
    at += strcspn(at, "/[");
    mapping->path = must(strndup(at, strcspn(at, "\n")));
}

void procfs_read_mappings(Target *target) {
    char path[PATH_SIZE], *line = NULL;
    size_t capacity = 0;
    FILE *file = fopen(thread_path(path, target->via, "maps"), "re");
    if (!file) return;
    target_drop_mappings(target);
    while (getline(&line, &capacity, file) > 0) add_mapping(target, line);
    free(line);
    fclose(file);
}

const char *procfs_line(const char *path) {
    char text[256];
    if (!read_text(path, text, sizeof text)) return "";
    return scratch("%.*s", (int)strcspn(text, "\n"), text);
}
