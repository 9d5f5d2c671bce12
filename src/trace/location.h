/* Where the process runs, read at the start: later a sandbox or a chdir may hide it. */
#pragma once

#include <limits.h>
#include <sys/utsname.h>

#include "base/line.h"

typedef struct {
    struct utsname system;
    char directory[PATH_MAX + 1]; /* with a closing slash; empty if unknown */
    char program[PATH_MAX];
} Location;

/* Constant once location_start has returned. */
extern HIDDEN Location location;

void location_start(void);

typedef struct {
    const char *path; /* as the loader has it */
    uintptr_t base;
    const unsigned char *build_id;
    size_t build_id_size; /* 0 if it has none */
} LoadedModule;

/* Takes no lock. False for an address outside every module. */
bool location_module(const void *address, LoadedModule *module);

/* These write the values that docs/trace.md defines. A NULL site or lock writes nothing. */
void line_module_path(Line *line, const char *path);
void line_site(Line *line, const char *key, Site site);
void line_stack(Line *line, const char *key, const Site *frames, size_t count);
void line_lock(Line *line, const char *key, const void *lock, bool is_rwlock);
void line_object(Line *line, const char *key, const void *lock, const char *type);

/* Writes `thread` and, if it can be read, `thread_name`. */
void line_thread(Line *line, int32_t tid);

/* The same for the caller. Reading the name costs more than the rest of a `call` line. */
void line_own_thread(Line *line, bool may_be_stale);
