#include "schedule/recording.h"

#include "util/util.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

static Recording map_open(const char *path, int descriptor) {
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        fail("cannot read %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        fail("cannot read %s: %s", path,
             S_ISDIR(status.st_mode) ? strerror(EISDIR) : "it is not a regular file");
    size_t size = (size_t)status.st_size;
    const void *bytes = mmap(NULL, size ? size : 1, PROT_READ, MAP_SHARED, descriptor, 0);
    if (bytes == MAP_FAILED) fail("cannot read %s: %s", path, strerror(errno));
    return (Recording){path, bytes, size};
}

Recording recording_map(const char *path) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    Recording recording = map_open(path, descriptor);
    close(descriptor);
    return recording;
}

void recording_unmap(Recording *recording) {
    munmap((void *)recording->header, recording->size ? recording->size : 1);
    recording->header = NULL;
}

bool recording_is_binary(const Recording *recording) {
    /* Without the line's end, which a transfer as text may have changed. */
    size_t length = strlen(RECORDING_MAGIC) - 1;
    return recording->size >= length && memcmp(recording->header, RECORDING_MAGIC, length) == 0;
}

void recording_refuse(const Recording *recording, const char *fault) {
    fail("cannot use the recording %s: %s", recording->path, fault);
}

static uint64_t seal_of(const RecordingHeader *header, uint64_t size) {
    static const uint64_t blank = 0;
    const Bytef *bytes = (const Bytef *)header;
    size_t at = offsetof(RecordingHeader, seal), rest = at + sizeof blank;
    uLong crc = crc32_z(crc32_z(0, bytes, at), (const Bytef *)&blank, sizeof blank);
    return SEALED | crc32_z(crc, bytes + rest, size - rest);
}

static bool can_be_read(const Chunk *chunk) {
    if (!chunk_is_sound(chunk)) return false;
    if (chunk->thread == 0) return chunk_state(chunk).length == 0 || chunk_process(chunk);
    RecordReader reader = chunk_reader(chunk);
    for (Record record; record_read(&reader, &record);) continue;
    return !reader.failed;
}

void recording_check(const Recording *recording) {
    const RecordingHeader *header = recording->header;
    const char *fault = recording_fault(header, recording->size);
    if (fault) recording_refuse(recording, fault);
    /* Acquire: pairs with the release in the library, which may still be writing. */
    uint32_t begun = atomic_load_explicit(&header->chunks, memory_order_acquire), found = 0;
    EACH_CHUNK (chunk, recording) {
        found++;
        if (chunk->process == 0 || chunk->process > load_relaxed(header->processes) ||
            !can_be_read(chunk))
            recording_refuse(recording, scratch("it is damaged in the chunk at byte %td",
                                                (const char *)chunk - (const char *)header));
    }
    if (found < begun)
        recording_refuse(recording, scratch("it is damaged: only %" PRIu32 " of its %" PRIu32
                                            " chunks can be found",
                                            found, begun));
    if (header->seal && header->seal != seal_of(header, recording->size))
        recording_refuse(recording, "it is damaged: its checksum is wrong");
}

bool recording_is_in_use(int descriptor) {
    struct flock lock = {.l_type = F_WRLCK, .l_start = LOCK_BYTE_IN_USE, .l_len = 1};
    return fcntl(descriptor, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

bool is_same_file(const char *one, const char *other) {
    struct stat first, second;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static void trim_open(const char *path, int descriptor) {
    Recording recording = map_open(path, descriptor);
    if (!recording_fault(recording.header, recording.size) && !recording.header->seal) {
        uint64_t used = load_relaxed(recording.header->used),
                 seal = seal_of(recording.header, used);
        if (ftruncate(descriptor, (off_t)used) != 0 ||
            pwrite(descriptor, &seal, sizeof seal, offsetof(RecordingHeader, seal)) < 0)
            complain("cannot finish the recording %s: %s", path, strerror(errno));
    }
    recording_unmap(&recording);
}

bool recording_trim(const char *path) {
    int descriptor = open(path, O_RDWR | O_CLOEXEC);
    if (descriptor < 0) return true;
    struct flock setup = {.l_type = F_WRLCK, .l_start = LOCK_BYTE_SETUP, .l_len = 1};
    fcntl(descriptor, F_OFD_SETLKW, &setup);
    bool idle = !recording_is_in_use(descriptor);
    if (idle) trim_open(path, descriptor);
    close(descriptor);
    return idle;
}
