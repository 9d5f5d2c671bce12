#include "inspect/records.h"

#include "inspect/images.h"
#include "state/layout.h"

#include <stdlib.h>
#include <string.h>

/* These bound the work on a damaged process. */
#define LARGEST_DATA ((size_t)256 << 10)
#define LARGEST_RECORD 8192
#define MOST_RECORDS 100000
#define MOST_HOLDS 4096

typedef struct {
    pid_t tid;
    OwnerKind as_owner; /* OWNER_UNKNOWN if the record is unused */
    uint32_t wait_serial, hold_count;
    uint64_t wait, holds, hold_stacks;
} Record;

struct Records {
    Layout layout;
    Record *by_id; /* from id 1 */
    size_t count;
};

static uint32_t records_in(const Target *target, const Layout *layout) {
    uint32_t count = target_word(target, (uint64_t)layout->last_id);
    return count < MOST_RECORDS ? count : MOST_RECORDS;
}

/* A program that links the core library and is preloaded too has two, of which one is unused. */
static void consider(Target *target, uint64_t address) {
    Layout layout;
    if (!target_read(target, address, &layout, sizeof layout) || (uint64_t)layout.self != address)
        return;
    if (layout.version != LAYOUT_VERSION || layout.thread.size > LARGEST_RECORD) {
        complain("process %d has a libinherit that this command does not know (layout %u, not %d), "
                 "so its mutexes are not followed; use the inherit that came with it",
                 target->pid, layout.version, LAYOUT_VERSION);
        return;
    }
    if (layout.size < sizeof layout)
        memset((char *)&layout + layout.size, 0, sizeof layout - layout.size);
    if (target->records && records_in(target, &layout) == 0) return;
    if (!target->records) target->records = must(calloc(1, sizeof *target->records));
    target->records->layout = layout;
}

/* Initialised data follows the other parts of its file, so it is never at offset 0. */
void records_find(Target *target) {
    char *bytes = must(malloc(LARGEST_DATA));
    for (size_t i = 0; i < target->mapping_count; i++) {
        const Mapping *mapping = &target->mappings[i];
        if (!mapping->writable || !mapping_has_plain_file(mapping) || mapping->offset == 0 ||
            mapping->end - mapping->start > LARGEST_DATA)
            continue;
        size_t size =
            target_read_some(target, mapping->start, bytes, mapping->end - mapping->start);
        const char *found = memmem(bytes, size, LAYOUT_MAGIC, sizeof LAYOUT_MAGIC);
        if (found) consider(target, mapping->start + (uint64_t)(found - bytes));
    }
    free(bytes);
}

void records_free(Target *target) {
    if (target->records) free(target->records->by_id);
    free(target->records);
    target->records = NULL;
}

bool records_lie_within(const Target *target, uint64_t start, uint64_t end) {
    uint64_t address = target->records ? (uint64_t)target->records->layout.self : 0;
    return address >= start && address < end;
}

static uint64_t member(const char *record, uint32_t offset, size_t size) {
    uint64_t value = 0;
    if (offset <= LARGEST_RECORD - size) memcpy(&value, record + offset, size);
    return value;
}

static Record read_record(const Target *target, uint64_t address, uint32_t generation) {
    const Layout *layout = &target->records->layout;
    char bytes[LARGEST_RECORD] = {0};
    if (!target_read(target, address, bytes, layout->thread.size)) return (Record){.tid = 0};
    uint64_t life = member(bytes, layout->thread.life, 4);
    bool forked = member(bytes, layout->thread.generation, 4) != generation;
    return (Record){.tid = (pid_t)member(bytes, layout->thread.tid, 4),
                    .as_owner = life == layout->thread.exited  ? OWNER_EXITED
                                : life != layout->thread.alive ? OWNER_UNKNOWN
                                : forked                       ? OWNER_FORKED
                                                               : OWNER_TASK,
                    .wait_serial = (uint32_t)member(bytes, layout->thread.wait_serial, 4),
                    .hold_count = (uint32_t)member(bytes, layout->thread.hold_count, 4),
                    .wait = member(bytes, layout->thread.wait, 8),
                    .hold_stacks = member(bytes, layout->hold_stacks.pointer, 8),
                    .holds = member(bytes, layout->thread.holds, 8)};
}

void records_refresh(Target *target) {
    Records *records = target->records;
    if (!records) return;
    const Layout *layout = &records->layout;
    uint32_t generation = target_word(target, (uint64_t)layout->fork_generation);
    size_t count = records_in(target, layout);
    records->by_id = must(reallocarray(records->by_id, count + 1, sizeof(Record)));
    records->count = 0;
    for (uint64_t block = 0; block < 32 && records->count < count; block++) {
        uint64_t first =
            target_pointer(target, (uint64_t)layout->blocks + block * layout->block_stride);
        for (uint64_t i = 0; i < (uint64_t)layout->first_block << block && records->count < count;
             i++)
            records->by_id[records->count++] =
                read_record(target, first + i * layout->thread.size, generation);
    }
}

/* A core leaves out what the files have. */
static void read_constant(const Target *target, uint64_t address, char *text, size_t size) {
    if (target_read_some(target, address, text, size) > 0) return;
    Code constant = code_at(target, address);
    if (constant.bytes) memcpy(text, constant.bytes, size < constant.after ? size : constant.after);
}

static Published read_wait(const Target *target, const Record *record) {
    const Layout *layout = &target->records->layout;
    uint64_t kind = target_word(target, record->wait + layout->wait.kind);
    if (kind >= layout->kind_count) return (Published){.object = 0};
    Published wait = {.object = target_pointer(target, record->wait + layout->wait.object),
                      .serial = record->wait_serial,
                      .is_glibcs = target_pointer(target, record->wait + layout->wait.ops) != 0};
    uint64_t name =
        target_pointer(target, (uint64_t)layout->kind_names + kind * layout->kind_stride);
    read_constant(target, name, wait.kind, sizeof wait.kind - 1);
    if (!wait.is_glibcs && strstr(wait.kind, "mutex"))
        wait.user = target_word(target, wait.object) >> (layout->mutex.id_shift & 31);
    return wait;
}

Published records_wait_of(const Target *target, const Task *task) {
    for (size_t i = 0; target->records && i < target->records->count; i++) {
        const Record *record = &target->records->by_id[i];
        if (record->tid == task->inner_tid && record->as_owner == OWNER_TASK && record->wait)
            return read_wait(target, record);
    }
    return (Published){.object = 0};
}

/* The frames of the thread's latest slot for the lock, if they are of this hold; or 0. */
static uint64_t find_hold_stack(const Target *target, const Record *record, uint64_t lock,
                                uint64_t site) {
    const Layout *layout = &target->records->layout;
    uint64_t frames = 0, latest = 0;
    for (uint64_t i = 0;
         record->hold_stacks && i < layout->hold_stacks.slot_count && i < MOST_HOLDS; i++) {
        uint64_t slot = record->hold_stacks + i * layout->hold_stacks.slot_size;
        if (target_pointer(target, slot + layout->hold_stacks.lock) != lock) continue;
        uint64_t serial = target_pointer(target, slot + layout->hold_stacks.serial);
        if (serial < latest) continue;
        latest = serial;
        frames = slot + layout->hold_stacks.frames;
    }
    return frames && target_pointer(target, frames) == site ? frames : 0;
}

uint64_t records_hold_frame(const Target *target, const Owner *owner, size_t index) {
    if (!owner->hold_stack || index >= target->records->layout.hold_stacks.frame_count ||
        index >= MOST_FRAMES)
        return 0;
    return target_pointer(target, owner->hold_stack + index * sizeof(uint64_t));
}

static Owner owner_from(const Target *target, const Record *record, uint64_t lock, uint64_t site) {
    Owner owner = {record->as_owner, .tid = record->tid, .taken_at = site,
                   .hold_stack = find_hold_stack(target, record, lock, site)};
    if (owner.kind == OWNER_TASK) owner.task = target_inner_task(target, record->tid);
    if (owner.kind == OWNER_TASK && !owner.task) owner.kind = OWNER_EXITED;
    return owner;
}

/* Returns where the thread took the lock, or 0. A reader counts against readers too, since
 * it keeps out the writer behind which they wait. */
static uint64_t find_hold(const Target *target, const Record *record, const TaskWait *wait) {
    const Layout *layout = &target->records->layout;
    for (uint64_t i = 0; i < record->hold_count && i < MOST_HOLDS; i++) {
        uint64_t hold = record->holds + i * layout->hold.size;
        if (target_pointer(target, hold + layout->hold.lock) == wait->object)
            return target_pointer(target, hold + layout->hold.site);
    }
    return 0;
}

static int promise_of(const Owner *owner) {
    if (owner->kind != OWNER_TASK) return owner->kind == OWNER_UNKNOWN ? 0 : 4;
    return !owner->task->stuck ? 1 : owner->task->wait.in < IN_JOIN ? 2 : 3;
}

static void find_holder(const Target *target, TaskWait *wait) {
    Owner best = {.kind = OWNER_UNKNOWN};
    for (size_t i = 0; i < target->records->count; i++) {
        const Record *record = &target->records->by_id[i];
        uint64_t site = record->as_owner == OWNER_UNKNOWN ? 0 : find_hold(target, record, wait);
        if (!site) continue;
        Owner owner = owner_from(target, record, wait->object, site);
        if (promise_of(&owner) > promise_of(&best)) best = owner;
    }
    if (best.kind != OWNER_UNKNOWN) wait->owner = best;
}

void records_find_owner(const Target *target, Task *task) {
    const Records *records = target->records;
    TaskWait *wait = &task->wait;
    uint32_t user = task->glance.published.user;
    if (!records || wait->in < IN_MUTEX || !wait->object) return;
    if (user == 0)
        find_holder(target, wait);
    else if (user > records->count || records->by_id[user - 1].as_owner == OWNER_UNKNOWN)
        wait->owner = (Owner){.kind = OWNER_CORRUPT};
    else
        wait->owner = owner_from(target, &records->by_id[user - 1], wait->object,
                                 target_pointer(target, wait->object + records->layout.mutex.site));
}
