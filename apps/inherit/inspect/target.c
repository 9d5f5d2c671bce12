#include "inspect/target.h"

#include "inspect/records.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Frames beyond this are read in place: the outer ones seldom change. */
#define STACK_BYTES_SAVED ((size_t)32 << 10)

Target *target_new(int memory) {
    Target *target = must(calloc(1, sizeof *target));
    target->memory = memory;
    return target;
}

void target_drop_mappings(Target *target) {
    for (size_t i = 0; i < target->mapping_count; i++) free(target->mappings[i].path);
    free(target->mappings);
    target->mappings = NULL;
    target->mapping_count = 0;
}

void target_free(Target *target) {
    target_drop_mappings(target);
    for (size_t i = 0; i < target->task_count; i++) free(target->tasks[i].stack);
    free(target->extents);
    free(target->tasks);
    records_free(target);
    close(target->memory);
    free(target);
}

static ssize_t read_piece(const Target *target, uint64_t address, void *to, size_t size) {
    if (target->via) return pread(target->memory, to, size, (off_t)address);
    for (size_t i = 0; i < target->extent_count; i++) {
        const Extent *extent = &target->extents[i];
        uint64_t into = address - extent->start;
        if (into >= extent->size) continue;
        return pread(target->memory, to, size < extent->size - into ? size : extent->size - into,
                     (off_t)(extent->offset + into));
    }
    return 0;
}

size_t target_read_some(const Target *target, uint64_t address, void *to, size_t size) {
    size_t done = 0;
    for (ssize_t got; done < size; done += (size_t)got)
        if ((got = read_piece(target, address + done, (char *)to + done, size - done)) <= 0) break;
    return done;
}

bool target_read(const Target *target, uint64_t address, void *to, size_t size) {
    return target_read_some(target, address, to, size) == size;
}

uint32_t target_word(const Target *target, uint64_t address) {
    uint32_t word;
    return target_read(target, address, &word, sizeof word) ? word : 0;
}

uint64_t target_pointer(const Target *target, uint64_t address) {
    uint64_t pointer;
    return target_read(target, address, &pointer, sizeof pointer) ? pointer : 0;
}

static int against_mapping(const void *key, const void *element) {
    uint64_t address = *(const uint64_t *)key;
    const Mapping *mapping = element;
    return address < mapping->start ? -1 : address >= mapping->end;
}

const Mapping *target_mapping(const Target *target, uint64_t address) {
    if (!target->mappings) return NULL;
    return bsearch(&address, target->mappings, target->mapping_count, sizeof(Mapping),
                   against_mapping);
}

bool mapping_has_plain_file(const Mapping *mapping) {
    return *mapping->path == '/' &&
           (!starts_with(mapping->path, "/dev/") || starts_with(mapping->path, "/dev/shm/"));
}

/* A task begins with its id. */
static int by_tid(const void *one, const void *other) {
    pid_t a = *(const pid_t *)one, b = *(const pid_t *)other;
    return (a > b) - (a < b);
}

void target_sort_tasks(Target *target) {
    if (target->tasks) qsort(target->tasks, target->task_count, sizeof(Task), by_tid);
}

Task *target_task(const Target *target, pid_t tid) {
    if (!target->tasks) return NULL;
    return bsearch(&tid, target->tasks, target->task_count, sizeof(Task), by_tid);
}

Task *target_inner_task(const Target *target, pid_t inner_tid) {
    Task *task = target_task(target, inner_tid);
    if (task && task->inner_tid == inner_tid) return task;
    for (size_t i = 0; i < target->task_count; i++)
        if (target->tasks[i].inner_tid == inner_tid) return &target->tasks[i];
    return NULL;
}

void target_save_stack(const Target *target, Task *task) {
    uint64_t top = task->registers.values[REGISTER_SP];
    const Mapping *mapping = target_mapping(target, top);
    size_t size = STACK_BYTES_SAVED;
    if (mapping && mapping->end - top < size) size = mapping->end - top;
    task->stack = must(realloc(task->stack, size));
    task->stack_words = target_read_some(target, top, task->stack, size) / sizeof *task->stack;
}
