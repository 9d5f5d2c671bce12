/* The bytes of a recording, for the library and the command alike; see docs/schedules.md.
 *
 * Every process of a tree maps the one file. A thread appends records to chunks of its own, and
 * commits them with one store, so the file is whole whenever the program dies. */
#pragma once

#include "base/atomics.h"

#define RECORDING_MAGIC "inherit record\n"
#define SCHEDULE_MAGIC "inherit schedule" /* the first words of one in text */

enum {
    RECORDING_VERSION = 1,
    CHUNK_UNIT = 128, /* also the room for the header */
    SMALLEST_RECORDING = 4096,
    LARGEST_CHUNK = 1 << 16,
    LONGEST_NUMBER = 10,
    LONGEST_PLACE = 8192,
    MOST_THREADS = 1 << 24,
    MAIN_THREAD = 1,
    SITE_MARK_MASK = 0xfff, /* the bits of a site that are the same wherever its module is loaded */
};

/* The bytes of the file whose record locks mean "being set up" and "being written or replayed". */
enum { LOCK_BYTE_SETUP, LOCK_BYTE_IN_USE };

typedef enum { STOP_NONE, STOP_LIMIT, STOP_NO_SPACE } StopReason;

typedef struct {
    char magic[sizeof RECORDING_MAGIC];
    uint32_t version;
    _Atomic uint32_t stopped; /* a StopReason */
    uint64_t limit;
    _Atomic uint64_t used;      /* bytes handed out */
    _Atomic uint32_t chunks;    /* that have been begun */
    _Atomic uint32_t processes; /* numbers handed out */
    uint64_t seal; /* 0, or SEALED plus the CRC-32 that the file has with 0 here; the command's */
} RecordingHeader;

#define SEALED (UINT64_C(1) << 32)

typedef struct {
    _Atomic uint32_t size; /* 0 if its writer died before beginning it */
    uint32_t process, thread;
    uint32_t index;         /* among its thread's chunks */
    _Atomic uint64_t state; /* a packed ChunkState */
    uint8_t bytes[];
} Chunk;

typedef struct {
    uint32_t length;
    uint32_t repeats; /* of the last event, beyond the records */
    uint32_t sum;     /* of the chunk's first four fields and its records */
} ChunkState;

enum { MOST_REPEATS = 0xffff };

enum {
    PROCESS_FORKED = 1,
    PROCESS_PARTIAL = 2, /* calls that the schedule does not list are free */
};

/* The whole of a chunk of thread 0. Each exec makes a new process. */
typedef struct {
    uint32_t parent; /* 0 for a root */
    uint32_t flags;
    uint32_t forker, ordinal; /* it is that thread's nth fork */
    uint32_t arguments;       /* a hash */
    uint32_t build;           /* a hash that a rebuild changes */
    int32_t pid;
    uint32_t born; /* with `pid`, it names a process while recording */
    char name[64];
} ProcessRecord;

/* clang-format off */
#define DEEDS(ROW)                                                          \
    /*  deed     waiting      trying          timed            object */    \
    ROW(LOCK,    "lock",      "trylock",      "timedlock",     "mutex")     \
    ROW(READ,    "rdlock",    "tryrdlock",    "timedrdlock",   "rwlock")    \
    ROW(WRITE,   "wrlock",    "trywrlock",    "timedwrlock",   "rwlock")    \
    ROW(CREATE,  "create",    NULL,           NULL,            NULL)        \
    ROW(JOIN,    "join",      "tryjoin",      "timedjoin",     NULL)        \
    ROW(SIGNAL,  "signal",    NULL,           NULL,            "condition") \
    ROW(WAKE,    "wait",      NULL,           "timedwait",     "condition") \
    ROW(POST,    "sem_post",  NULL,           NULL,            "semaphore") \
    ROW(TAKE,    "sem_wait",  "sem_trywait",  "sem_timedwait", "semaphore") \
    ROW(ONCE,    "once",      NULL,           NULL,            "once")      \
    ROW(BARRIER, "barrier",   NULL,           NULL,            "barrier")   \
    ROW(STEP,    "step",      NULL,           NULL,            "data")      \
    ROW(END,     "end",       NULL,           NULL,            NULL)        \
    ROW(EXIT,    "exit",      NULL,           NULL,            NULL)        \
    ROW(ANY,     "any",       NULL,           NULL,            NULL)        \
    ROW(SPIN,    "spin_lock", "spin_trylock", NULL,            "spin")
/* clang-format on */

#define DEED_ID(deed, ...) DEED_##deed,
typedef enum { DEEDS(DEED_ID) DEED_COUNT } Deed;
typedef enum { MANNER_WAIT, MANNER_TRY, MANNER_TIMED, MANNER_COUNT } Manner;

/* A deed and its manner. */
typedef uint8_t Verb;
#define VERB(deed, manner) ((Verb)((deed) | (manner) << 4))

static inline Deed verb_deed(Verb verb) {
    return (Deed)(verb & 15);
}

static inline Manner verb_manner(Verb verb) {
    return (Manner)(verb >> 4);
}

typedef enum {
    RESULT_OK,
    RESULT_BUSY,
    RESULT_TIMEOUT,
    RESULT_BORROWED,
    RESULT_OTHER,       /* another thread ran the once routine, or was the barrier's serial one */
    RESULT_INTERRUPTED, /* by a signal handler or a cancellation */
    RESULT_ERROR,
    RESULT_FREE, /* of a relaxed schedule: the call may end in any way, or not be made */
    RESULT_COUNT
} Result;

/* A record is a tag, then numbers of seven bits a byte. A tag below these is an event's verb, then
 * its site and object. */
enum {
    TAG_HAS_RESULT = 0x40, /* added to a verb: a result follows the object */
    TAG_THREAD = 0x80,     /* parent, ordinal: a thread's first record */
    TAG_REPEAT,            /* times: the last event again */
    TAG_AFTER,             /* thread, event: the last event came after that one */
    TAG_PAUSE,  /* milliseconds that the last event, or a repeat just before, took to come */
    TAG_SITE,   /* number, mark, length, text */
    TAG_OBJECT, /* number, 0, length, text */
};

typedef struct {
    uint8_t tag; /* 0 for an event */
    Verb verb;
    Result result;
    uint64_t first, second;
    const char *text; /* a site or a lock, as the trace would have it; not terminated */
    size_t length;
} Record;

/* Writing. */

HOT_INLINE uint8_t *put_number(uint8_t *at, uint64_t number) {
    for (; number >= 0x80; number >>= 7) *at++ = (uint8_t)(number | 0x80);
    *at = (uint8_t)number;
    return at + 1;
}

HOT_INLINE uint8_t *put_pair(uint8_t *at, uint8_t tag, uint64_t first, uint64_t second) {
    *at = tag;
    return put_number(put_number(at + 1, first), second);
}

HOT_INLINE uint8_t *put_single(uint8_t *at, uint8_t tag, uint64_t number) {
    *at = tag;
    return put_number(at + 1, number);
}

HOT_INLINE uint8_t *put_event(uint8_t *at, Verb verb, Result result, uint32_t site,
                              uint32_t object) {
    at = put_pair(at, result == RESULT_OK ? verb : verb | TAG_HAS_RESULT, site, object);
    return result == RESULT_OK ? at : put_number(at, result);
}

HOT_INLINE uint32_t sum_bytes(uint32_t sum, const void *bytes, size_t length) {
    /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): it cannot split a word */
    for (size_t i = 0; i < length; i++) sum = (sum ^ ((const uint8_t *)bytes)[i]) * 16777619U;
    return sum;
}

#define SUM_START 2166136261U

/* The repeats are added to the sum, so that it covers them too. */
HOT_INLINE uint64_t chunk_state_pack(ChunkState state) {
    return (uint64_t)(state.sum + state.repeats) << 32 | state.repeats << 16 | state.length;
}

HOT_INLINE ChunkState chunk_state(const Chunk *chunk) {
    /* Acquire: pairs with the release in chunk_commit. */
    uint64_t word = atomic_load_explicit(&chunk->state, memory_order_acquire);
    uint32_t repeats = (uint32_t)word >> 16;
    return (ChunkState){word & 0xffff, repeats, (uint32_t)(word >> 32) - repeats};
}

HOT_INLINE void chunk_commit(Chunk *chunk, ChunkState state) {
    /* Release: pairs with the acquire in chunk_state. */
    atomic_store_explicit(&chunk->state, chunk_state_pack(state), memory_order_release);
}

/* Commits the records up to `end`, which must account for any repeats. */
HOT_INLINE void chunk_extend(Chunk *chunk, const uint8_t *end) {
    ChunkState state = chunk_state(chunk);
    uint32_t length = (uint32_t)(end - chunk->bytes);
    uint32_t sum = sum_bytes(state.sum, chunk->bytes + state.length, length - state.length);
    chunk_commit(chunk, (ChunkState){length, 0, sum});
}

void chunk_begin(Chunk *chunk, uint32_t size, uint32_t process, uint32_t thread, uint32_t index);

/* Reading. Nothing here trusts the bytes. */

/* NULL if `size` bytes start with a sound header; otherwise why not. */
const char *recording_fault(const RecordingHeader *header, uint64_t size);

/* The chunk after `chunk`, the first for NULL; or NULL at the end, and at a chunk that is out of
 * bounds. */
const Chunk *recording_next(const RecordingHeader *header, uint64_t size, const Chunk *chunk);

/* Whether its checksum is right. */
bool chunk_is_sound(const Chunk *chunk);

/* NULL unless the chunk is a whole, sound process record. */
const ProcessRecord *chunk_process(const Chunk *chunk);

typedef struct {
    const uint8_t *at, *end;
    uint32_t repeats;
    bool failed;
} RecordReader;

RecordReader chunk_reader(const Chunk *chunk);

/* False at the end, and at bytes that are no record, which set `failed`. */
bool record_read(RecordReader *reader, Record *record);

/* NULL if there is no such verb. */
const char *verb_name(Verb verb);
const char *result_name(Result result);
bool verb_can_have(Verb verb, Result result);
/* What kind of object it acts on, or NULL. */
const char *verb_object(Verb verb);

/* What a replay's processes share, in a file that the command makes: one for each recorded process,
 * by number. */
#define CLAIMS_VARIABLE "INHERIT_REPLAY_CLAIMS"
typedef struct {
    _Atomic uint64_t holder; /* 0, or the pid and birth of the process that replays it */
    _Atomic uint64_t over;   /* it has been followed to its end, or has diverged */
} Claim;
