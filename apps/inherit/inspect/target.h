/* The process under inspection, whether it is alive (live.h) or a core file (core.h). */
#ifndef INHERIT_TARGET_H
#define INHERIT_TARGET_H

#include "inspect/task.h"

#include <limits.h>

typedef struct Image Image;
typedef struct Records Records;

typedef struct {
    uint64_t start, end, offset;
    bool writable;
    char *path; /* empty if it maps no file */
} Mapping;

/* Memory that a core file holds. */
typedef struct {
    uint64_t start, size, offset;
} Extent;

typedef struct {
    pid_t pid;
    pid_t via;       /* a living thread, whose entry in /proc has the memory; 0 for a core */
    int memory;      /* /proc/PID/mem, or the core file */
    int64_t watched; /* for how long; 0 if one look is all there is */
    int64_t dumped;  /* when, for a core; in nanoseconds since the epoch */
    char program[PATH_MAX];
    Mapping *mappings; /* by address */
    Extent *extents;
    Image *images;
    Task *tasks; /* by thread id */
    size_t mapping_count, extent_count, image_count, task_count;
    Records *records; /* NULL unless the library is loaded */
} Target;

/* Takes the descriptor. */
Target *target_new(int memory);
void target_free(Target *target);

/* Makes room for one more at the end of an array, and returns that, zeroed. */
#define APPEND(array, count) ((array) = grown(array, count, sizeof *(array)), &(array)[(count)++])

/* Returns how many bytes could be read from the start. */
size_t target_read_some(const Target *target, uint64_t address, void *to, size_t size);
bool target_read(const Target *target, uint64_t address, void *to, size_t size);
/* These give 0 for what cannot be read. */
uint32_t target_word(const Target *target, uint64_t address);
uint64_t target_pointer(const Target *target, uint64_t address);

void target_drop_mappings(Target *target);
const Mapping *target_mapping(const Target *target, uint64_t address);

/* Whether it is of a file that is safe to read through it, which a device may not be. */
bool mapping_has_plain_file(const Mapping *mapping);

void target_sort_tasks(Target *target);
Task *target_task(const Target *target, pid_t tid);
/* By the id that the process itself knows; see Task.inner_tid. */
Task *target_inner_task(const Target *target, pid_t inner_tid);

/* Copies the top of the stack, from the task's registers. */
void target_save_stack(const Target *target, Task *task);

#endif
