#include "tools/schedule/cast.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>

#include "base/arena.h"
#include "base/platform.h"
#include "base/settings.h"
#include "base/syscall.h"
#include "base/warn.h"
#include "tools/schedule/identity.h"

Cast cast;
static char path[PATH_MAX];
static Claim *claims;
static uint32_t processes;

void cast_refuse(const char *fault) {
    WARN("cannot replay ", path, ": ", fault);
}

/* Returns the address, or a negated errno value. */
static long map(const char *name, bool writable, uint64_t *size) {
    struct stat status = {0};
    long file = SYSCALL(SYS_openat, AT_FDCWD, name,
                        (writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (file < 0) return file;
    SYSCALL(SYS_fstat, file, &status);
    *size = (uint64_t)status.st_size;
    struct flock in_use = {.l_type = F_RDLCK, .l_start = LOCK_BYTE_IN_USE, .l_len = 1};
    SYSCALL(SYS_fcntl, file, F_OFD_SETLK, &in_use); /* the mapping keeps it */
    long memory = SYSCALL(SYS_mmap, NULL, *size ? *size : 1,
                          PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, file, 0);
    SYSCALL(SYS_close, file);
    return memory;
}

/* Without the command's file, each program knows only of itself and its forks. */
static void map_claims(void) {
    const char *name = settings_variable(CLAIMS_VARIABLE);
    uint64_t size = 0, wanted = ((uint64_t)processes + 1) * sizeof *claims;
    long memory = name ? map(name, true, &size) : -1;
    claims = memory >= 0 && size >= wanted ? (Claim *)memory : arena_take(wanted);
}

/* Relaxed, here and below: a claim guards no data. */
static uint32_t claimed_by(uint64_t identity) {
    uint32_t number = processes;
    while (number > 0 && load_relaxed(claims[number].holder) != identity) number--;
    return number;
}

static bool has_claimed(uint64_t identity) {
    return claimed_by(identity);
}

/* How well a recorded process fits this one; 0 is not at all. */
static int fitness(const ProcessRecord *record) {
    const ProcessRecord *self = &cast.self;
    bool same_parent = record->parent == self->parent;
    if ((record->flags ^ self->flags) & PROCESS_FORKED) return 0;
    if (self->flags & PROCESS_FORKED)
        return same_parent && record->forker == self->forker && record->ordinal == self->ordinal;
    if (record->name[0] && strcmp(record->name, self->name) != 0) return 0;
    return 1 + (record->arguments == self->arguments) + 2 * same_parent;
}

static const Chunk *find_fittest(void) {
    const Chunk *best = NULL;
    int best_fitness = 0;
    for (const Chunk *chunk = NULL; (chunk = recording_next(cast.header, cast.size, chunk));) {
        const ProcessRecord *record = chunk_process(chunk);
        if (record && chunk->process == cast.self.parent)
            cast.partial = record->flags & PROCESS_PARTIAL; /* in case there is none */
        if (!record || chunk->process == 0 || chunk->process > processes ||
            load_relaxed(claims[chunk->process].holder) || fitness(record) <= best_fitness)
            continue;
        best = chunk;
        best_fitness = fitness(record);
    }
    return best;
}

static void claim(void) {
    cast.process = 0;
    for (const Chunk *chunk; (chunk = find_fittest());) {
        uint64_t nobody = 0;
        if (!atomic_compare_exchange_strong_explicit(&claims[chunk->process].holder, &nobody,
                                                     identity_in(&cast.self), memory_order_relaxed,
                                                     memory_order_relaxed))
            continue;
        const ProcessRecord *record = (const ProcessRecord *)chunk->bytes;
        cast.process = chunk->process;
        cast.partial = record->flags & PROCESS_PARTIAL;
        cast.rebuilt = record->build && record->build != cast.self.build;
        return;
    }
}

static const char *find_fault(void) {
    const char *fault = recording_fault(cast.header, cast.size);
    if (fault) return fault;
    /* Acquire: pairs with the release in tape_take. */
    uint32_t begun = atomic_load_explicit(&cast.header->chunks, memory_order_acquire), found = 0;
    for (const Chunk *chunk = NULL; (chunk = recording_next(cast.header, cast.size, chunk));
         found++)
        if (chunk->thread == 0 && !chunk_is_sound(chunk)) return "it is damaged";
    return found < begun ? "it is damaged" : NULL;
}

bool cast_open(void) {
    setting_path(path, settings.replay_path);
    long memory = map(path, false, &cast.size);
    cast.header = (const RecordingHeader *)memory;
    const char *fault = memory < 0 ? strerrordesc_np((int)-memory) : find_fault();
    if (fault) {
        bool is_text =
            memory >= 0 && memmem(cast.header, cast.size, SCHEDULE_MAGIC, strlen(SCHEDULE_MAGIC));
        cast_refuse(is_text ? "a schedule in text needs `inherit run --replay`" : fault);
        return false;
    }
    processes = load_relaxed(cast.header->processes);
    map_claims();
    identity_describe(&cast.self);
    cast.self.parent = claimed_by(identity_in(&cast.self));
    if (!cast.self.parent && (cast.self.parent = claimed_by(identity_of_parent())))
        identity_await_elders(has_claimed);
    claim();
    return true;
}

void cast_after_fork(uint32_t forker, uint32_t ordinal) {
    if (!cast.process) return;
    cast.self.parent = cast.process;
    identity_note_fork(&cast.self, forker, ordinal);
    claim();
}

void cast_mark_over(void) {
    store_relaxed(claims[cast.process].over, true);
}
