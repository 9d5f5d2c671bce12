/* The tool that records: each event is written with the one before it on the same object.
 *
 * An event takes its place while its thread has the lock, or before it lets another thread go on,
 * so every constraint points back in time. Unlocks need no events: the lock itself orders them. */
#include "base/settings.h"
#include "sync/mutex.h"
#include "sync/tracked.h"
#include "tools/schedule/names.h"
#include "tools/schedule/occurrence.h"
#include "tools/tool.h"

/* A shorter time between a thread's events is not worth telling the replay's watchdog. */
#define SHORTEST_PAUSE (250 * MILLISECOND)

enum { SEEN_SLOTS = 4, UNTIMED_REPEATS = 32 };
_Static_assert((MOST_REPEATS + 1) % UNTIMED_REPEATS == 0, "count_again cannot overflow");

typedef struct {
    Track track;
    const void *mutex; /* the last that it waited for and took, and its name */
    Name *mutex_name;
    uint32_t children, forks;
    bool busy;      /* keeps an exit from a signal handler out of a half-written event */
    unsigned steps; /* nesting */
    Name *stepping;
    /* The call that the thread is in, if it may never return. */
    Name *open_object;
    Site open_site;
    Verb open_verb;
    Mark seen[SEEN_SLOTS]; /* events that it is known to be after; see observe */
} Recorder;

static _Thread_local Recorder *own __attribute__((tls_model("initial-exec")));

static struct {
    Recorder *main; /* until the main thread takes it */
    _Atomic uint32_t threads, strays;
    _Atomic bool exited;
} process;

static Recorder *new_recorder(uint32_t parent, uint32_t ordinal) {
    static Recorder idle; /* never written: every hook first asks whether the tape has stopped */
    if (tape_is_stopped()) return &idle;
    Recorder *recorder = arena_take(sizeof *recorder);
    track_begin(&recorder->track, add_relaxed(process.threads, 1) + 1, parent, ordinal);
    return recorder;
}

/* A stray is a thread that glibc started for itself. */
static NOINLINE Recorder *adopt(void) {
    bool is_main = platform_tid() == tape.self.pid;
    return own = is_main ? process.main : new_recorder(0, add_relaxed(process.strays, 1) + 1);
}

/* NULL if nothing is to be written. */
HOT_INLINE Recorder *recorder_of_thread(void) {
    Recorder *recorder = likely(own) ? own : adopt();
    return unlikely(tape_is_stopped() || recorder->steps) ? NULL : recorder;
}

HOT_INLINE Mark of_another(const Recorder *recorder, Mark mark) {
    return mark_thread(mark) == recorder->track.number ? 0 : mark;
}

HOT_INLINE bool write_event(Recorder *recorder, Verb verb, Result result, const Name *object,
                            Site site, Mark after) {
    Track *track = &recorder->track;
    Note note = {verb, (uint8_t)result, object ? load_relaxed(object->number) : 0, site};
    int64_t now = platform_clock(CLOCK_MONOTONIC_COARSE), pause = now - track->last_time;
    track->last_time = now;
    if (likely(pause < SHORTEST_PAUSE)) pause = 0;
    if (!after && !pause && track_repeat(track, &note)) return true;
    recorder->busy = true;
    order_for_handlers();
    uint32_t place = site ? load_relaxed(names_find(track, TAG_SITE, site)->number) : 0;
    bool written = track_write_event(track, &note, place, after, pause);
    order_for_handlers();
    recorder->busy = false;
    return written;
}

/* For a thread that has the object to itself. */
HOT_INLINE void follow(Recorder *recorder, Verb verb, Result result, Name *object, Site site) {
    if (write_event(recorder, verb, result, object, site,
                    of_another(recorder, load_relaxed(object->last))))
        store_relaxed(object->last, track_mark(&recorder->track));
}

/* For one that has not. Its event is in the file before any other can name it. */
static void follow_among_others(Recorder *recorder, Verb verb, Name *object, Site site) {
    /* Acquire and release, here and in observe: pair with each other. */
    Mark expected = atomic_load_explicit(&object->last, memory_order_acquire);
    if (!write_event(recorder, verb, RESULT_OK, object, site, of_another(recorder, expected)))
        return;
    Mark found =
        atomic_exchange_explicit(&object->last, track_mark(&recorder->track), memory_order_acq_rel);
    if (found != expected) track_write_after(&recorder->track, found);
}

/* For an event that no other need come after. */
static void observe(Recorder *recorder, Verb verb, Result result, Name *object, Site site) {
    Mark after = of_another(recorder, atomic_load_explicit(&object->last, memory_order_acquire));
    Mark *seen = &recorder->seen[load_relaxed(object->number) % SEEN_SLOTS];
    write_event(recorder, verb, result, object, site, after == *seen ? 0 : after);
    *seen = after;
}

static NOINLINE void write_interruption(Recorder *recorder) {
    Site site = recorder->open_site;
    recorder->open_site = NULL;
    if (recorder->open_object)
        observe(recorder, recorder->open_verb, RESULT_INTERRUPTED, recorder->open_object, site);
    else
        write_event(recorder, recorder->open_verb, RESULT_INTERRUPTED, NULL, site, 0);
}

/* An event inside another call comes from a signal handler, or follows a cancellation. */
HOT_INLINE Recorder *recorder_for_event(void) {
    Recorder *recorder = recorder_of_thread();
    if (recorder && unlikely(recorder->open_site)) write_interruption(recorder);
    return recorder;
}

static bool is_borrowed(const Request *request) {
    LockRef lock = request->lock;
    return lock.ops ? tracked_is_borrowed(lock.object)
                    : mutex_own_bits(lock.object) & WORD_BORROWED;
}

static NOINLINE void write_lock_call(const Thread *self, const Request *request, int error) {
    Recorder *recorder = recorder_for_event();
    if (unlikely(!recorder)) return;
    Verb verb = verb_of_request(request);
    Result result = result_of(verb, error);
    Name *object = names_find(&recorder->track, TAG_OBJECT, request->lock.object);
    if (unlikely(result != RESULT_OK)) {
        write_event(recorder, verb, result, object, request->site, 0);
    } else if (request->access == ACCESS_READ) {
        follow_among_others(recorder, verb, object, request->site);
    } else {
        bool borrowed = unlikely(load_relaxed(self->borrowed_count)) && is_borrowed(request);
        follow(recorder, verb, borrowed ? RESULT_BORROWED : RESULT_OK, object, request->site);
        recorder->mutex =
            verb == VERB(DEED_LOCK, MANNER_WAIT) && !borrowed ? request->lock.object : NULL;
        recorder->mutex_name = object;
    }
}

/* A loop round one mutex that no other thread touches needs no look-up, and seldom the clock. */
HOT_INLINE bool count_again(Recorder *recorder, const Request *request) {
    Track *track = &recorder->track;
    if (recorder->mutex != request->lock.object || track->last.site != request->site ||
        request_can_fail(request) ||
        load_relaxed(recorder->mutex_name->last) != track_mark(track) || recorder->steps ||
        recorder->open_site || tape_is_stopped())
        return false;
    ChunkState state = chunk_state(track->chunk);
    if (++state.repeats % UNTIMED_REPEATS == 0) return false;
    chunk_commit(track->chunk, state);
    track->events++;
    store_relaxed(recorder->mutex_name->last, track_mark(track));
    return true;
}

static void after_acquire(Thread *self, void *state, const Request *request, int error) {
    (void)state;
    if (!own || error || load_relaxed(self->borrowed_count) || !count_again(own, request))
        write_lock_call(self, request, error);
}

static Name *object_of(Recorder *recorder, const Act *act) {
    if (!act->object || !verb_object(verb_of_act(act))) return NULL;
    return names_find(&recorder->track, TAG_OBJECT, act->object);
}

static void begin_step(Recorder *recorder, const Act *act) {
    Name *object = names_find(&recorder->track, TAG_OBJECT, act->object ? act->object : &process);
    recorder->steps = 1;
    recorder->stepping = object;
    guard_lock_unmasked(&object->step_guard, GUARD_STEP);
    follow(recorder, verb_of_act(act), RESULT_OK, object, act->site);
}

static void end_step(Recorder *recorder) {
    recorder->steps = 0;
    guard_unlock_unmasked(&recorder->stepping->step_guard, GUARD_STEP);
}

static int before_act(Thread *self, void *state, const Act *act) {
    (void)self, (void)state;
    if (act->kind == ACT_STEP && own && own->steps) own->steps++;
    Recorder *recorder = recorder_for_event();
    if (!recorder) return HOOK_PROCEED;
    if (act->kind == ACT_STEP) {
        begin_step(recorder, act);
    } else if (act->kind == ACT_CREATE) { /* the new thread may end the process at once */
        write_event(recorder, verb_of_act(act), RESULT_OK, NULL, act->site, 0);
    } else if (act_can_be_interrupted(act)) {
        recorder->open_object = object_of(recorder, act);
        recorder->open_verb = verb_of_act(act);
        recorder->open_site = act->site;
    }
    return HOOK_PROCEED;
}

static void after_act(Thread *self, void *state, const Act *act, int error) {
    (void)self, (void)state;
    if (act->kind == ACT_STEP && own && own->steps && --own->steps == 0) end_step(own);
    if (act->kind == ACT_STEP || act->kind == ACT_CREATE) return;
    if (own && own->open_site && error != EINTR) own->open_site = NULL;
    Recorder *recorder = recorder_for_event();
    if (!recorder || error == EINTR) return;
    Verb verb = verb_of_act(act);
    Result result = result_of(verb, error);
    Name *object = object_of(recorder, act);
    if (!object || act->kind == ACT_BARRIER || (result != RESULT_OK && result != RESULT_OTHER))
        write_event(recorder, verb, result, object, act->site, 0);
    else if (act->kind == ACT_WAKE || result == RESULT_OTHER)
        observe(recorder, verb, result, object, act->site);
    else
        follow_among_others(recorder, verb, object, act->site);
}

static uintptr_t before_create(Thread *self, void *state) {
    (void)self, (void)state;
    Recorder *parent = recorder_of_thread();
    return parent ? (uintptr_t)new_recorder(parent->track.number, ++parent->children) : 0;
}

static void after_birth(Thread *self, void *state, uintptr_t word) {
    (void)self, (void)state;
    own = (Recorder *)word;
}

static void write_last(Deed deed) {
    Recorder *recorder = recorder_for_event();
    if (recorder) write_event(recorder, VERB(deed, MANNER_WAIT), RESULT_OK, NULL, NULL, 0);
}

static void thread_exit(Thread *self, void *state) {
    (void)self, (void)state;
    if (own && own->steps) end_step(own);
    write_last(DEED_END);
}

static void finish(void) {
    if (is_normal_exit() && !(own && own->busy) && first_time(&process.exited))
        write_last(DEED_EXIT);
}

static void forget(void *state, const void *lock) {
    (void)state;
    names_forget(lock);
}

static void before_fork(void) {
    Recorder *recorder = recorder_of_thread();
    if (recorder) recorder->forks++;
}

static void after_fork(void) {
    if (own && own->steps) end_step(own);
    tape_after_fork(own ? own->track.number : 0, own ? own->forks : 0);
    names_after_fork();
    store_relaxed(process.threads, 0);
    store_relaxed(process.strays, 0);
    store_relaxed(process.exited, false);
    own = process.main = new_recorder(0, 0);
}

static bool start(void) {
    if (!settings.record_path) return false;
    if (settings.mode != MODE_INHERIT) WARN("INHERIT_RECORD needs INHERIT_MODE=inherit");
    if (settings.mode != MODE_INHERIT || !tape_open()) return false;
    process.main = new_recorder(0, 0);
    return true;
}

const Tool record_tool = {.sees_spin_locks = true,
                          .start = start,
                          .before_fork = before_fork,
                          .after_fork = after_fork,
                          .finish = finish,
                          .thread_exit = thread_exit,
                          .after_acquire = after_acquire,
                          .before_act = before_act,
                          .after_act = after_act,
                          .before_create = before_create,
                          .after_birth = after_birth,
                          .forget = forget};
