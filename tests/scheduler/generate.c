/* Random programs. Each uses a random subset of the features, since a program that has them all
 * seldom gets deep into any one. */
#include <stdlib.h>
#include <string.h>

#include "program.h"
#include "random.h"

enum { LONGEST_BODY = 12 };

typedef struct {
    Random random;
    char text[MAX_PROGRAM_TEXT];
    size_t length;
    int locks, threads;
    bool any_order, tries, conditions, hangs, joins, naps, cancels;
    int held[LONGEST_BODY], held_count;
} Writer;

static void put(Writer *writer, int character) {
    writer->text[writer->length++] = (char)character;
}

static void put_step(Writer *writer, Verb verb, int object) {
    put(writer, ' ');
    put(writer, (int)verb);
    put(writer, object);
}

static int pick(Writer *writer, int bound) {
    return (int)random_below(&writer->random, (unsigned)bound);
}

static bool holds(const Writer *writer, int lock) {
    for (int i = 0; i < writer->held_count; i++)
        if (writer->held[i] == lock) return true;
    return false;
}

static void put_lock(Writer *writer) {
    int lock = pick(writer, writer->locks);
    LockType type = (LockType)writer->text[lock];
    bool may_relock =
        checks_its_owner(type) || (writer->hangs && type != TYPE_RWLOCK && pick(writer, 4) == 0);
    if (holds(writer, lock) && !may_relock) return;
    Verb verb = type == TYPE_RWLOCK && pick(writer, 2) ? DO_READ : DO_LOCK;
    if (writer->tries && pick(writer, 3) == 0) verb = pick(writer, 2) ? DO_TRY : DO_TIMED_LOCK;
    put_step(writer, verb, 'a' + lock);
    writer->held[writer->held_count++] = lock;
}

static void put_unlock(Writer *writer) {
    int place = writer->any_order ? pick(writer, writer->held_count) : writer->held_count - 1;
    put_step(writer, DO_UNLOCK, 'a' + writer->held[place]);
    writer->held_count--;
    memmove(&writer->held[place], &writer->held[place + 1],
            (size_t)(writer->held_count - place) * sizeof *writer->held);
}

static void put_condition_step(Writer *writer) {
    static const Verb waits[] = {DO_WAIT, DO_WAIT, DO_TIMED_WAIT};
    int lock = pick(writer, writer->locks);
    if (writer->text[lock] == TYPE_RWLOCK) return;
    if (holds(writer, lock) && pick(writer, 3))
        put_step(writer, RANDOM_ITEM(&writer->random, waits), 'a' + lock);
    else
        put_step(writer, pick(writer, 2) ? DO_SIGNAL : DO_BROADCAST, 'a' + lock);
}

/* A thread joins only the next one, so no thread is joined twice and joins alone make no cycle. */
static void put_thread(Writer *writer, int id) {
    bool may_join = writer->joins && id + 1 < writer->threads;
    writer->held_count = 0;
    if ((writer->joins || writer->cancels) && pick(writer, 3) == 0)
        put_step(writer, DO_SET_CANCELLATION,
                 '0' + (writer->cancels && pick(writer, 3) ? CANCELLATION_ASYNCHRONOUS
                                                           : CANCELLATION_DISABLED));
    for (int left = 3 + pick(writer, LONGEST_BODY - 2); left > 0; left--) {
        int roll = pick(writer, 12);
        if (roll < 3 && writer->held_count > 0) {
            put_unlock(writer);
        } else if ((roll == 3 || roll == 4) && writer->conditions) {
            put_condition_step(writer);
        } else if (roll == 5 && writer->naps) {
            put_step(writer, DO_NAP, '1' + pick(writer, 9));
        } else if (roll == 6 && may_join) {
            put_step(writer, DO_JOIN, '1' + id);
            may_join = false;
        } else if (roll == 7 && writer->cancels) {
            put_step(writer, DO_CANCEL, '0' + pick(writer, writer->threads));
        } else {
            put_lock(writer);
        }
    }
    int abandoned = writer->hangs && pick(writer, 4) == 0 ? 1 + pick(writer, 2) : 0;
    while (writer->held_count > abandoned) put_unlock(writer);
    for (int lock = 0; writer->conditions && lock < writer->locks; lock++)
        if (writer->text[lock] != TYPE_RWLOCK) put_step(writer, DO_BROADCAST, 'a' + lock);
}

void program_generate(Program *program, uint64_t seed) {
    static const char *const palettes[] = {"d",    "dr",   "ddrrean", "ddrrean",
                                           "ddrf", "ddrw", "drefw"};
    Writer writer = {.random = random_from(seed, 2)};
    Random *random = &writer.random;
    writer.locks = 1 + pick(&writer, MAX_LOCKS);
    writer.threads = 2 + pick(&writer, MAX_THREADS - 1);
    writer.any_order = !one_in(random, 3);
    writer.tries = one_in(random, 3);
    writer.conditions = one_in(random, 3);
    writer.hangs = one_in(random, 4);
    writer.joins = one_in(random, 4);
    writer.naps = one_in(random, 3);
    writer.cancels = one_in(random, writer.joins || writer.conditions ? 2 : 8);

    const char *palette = RANDOM_ITEM(random, palettes);
    for (int lock = 0; lock < writer.locks; lock++)
        put(&writer, palette[pick(&writer, (int)strlen(palette))]);
    for (int id = 0; id < writer.threads; id++) {
        if (id > 0) put(&writer, ' ');
        put(&writer, id == 0 ? ':' : '|');
        put_thread(&writer, id);
    }
    if (program_parse(program, writer.text)) abort();

    program->fifo = one_in(random, 3);
    program->many_cpus = one_in(random, 2);
    program->layout = random_below(random, 256);
    program->stall_after = one_in(random, 3) ? 2 * SECOND : 5 * MILLISECOND;
    if (one_in(random, 8)) program->rescue_after = random_below(random, 3) * MILLISECOND;
    program->avoids = one_in(random, 3);
}
