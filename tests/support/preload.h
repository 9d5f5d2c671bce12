/* Runs a scene of a plain program under the built library, and reads its trace. */
#ifndef TESTS_PRELOAD_H
#define TESTS_PRELOAD_H

#include <jansson.h>
#include <stdbool.h>

#include "suite.h"

enum { STATUS_STOPPED = -1 };

/* Settings by which the scenes choose their mutexes; the numbers are stage.h's AS_ flags. */
#define PLAIN_MUTEX "MUTEX=0"
#define ROBUST_MUTEX "MUTEX=0x100"
#define INHERITING_MUTEX "MUTEX=0x200"
#define ROBUST_INHERITING_MUTEX "MUTEX=0x300"
#define CEILING_MUTEX "MUTEX=0x400"
#define SHARED_MUTEX "MUTEX=0x800"
#define ROBUST_SHARED_MUTEX "MUTEX=0x900"

typedef struct {
    const char *program; /* NAME in tests/preload/programs, FOLDER/NAME in tests, or absolute */
    const char *scene;
    const char *settings[6]; /* NAME=value; they override LD_PRELOAD and all else */
    const char *under[4];    /* a command to run the program, such as valgrind */
    bool native;             /* without the library */
    const char *stop_at;     /* for a scene that hangs: kill it once the trace has this event, */
    long stop_after_ms;      /* and this much longer has passed */
} Plan;

/* It lasts until the test's process ends. */
typedef struct {
    int status;         /* the exit code, 128 + a signal, or STATUS_STOPPED */
    const char *output; /* stdout and stderr */
    json_t *events;     /* of the default trace; a line that is not JSON fails the test */
} Outcome;

/* The scene starts in `scratch_directory`, which is removed when the test's process ends. If it
 * exits with STATUS_SKIPPED, the case ends there as skipped. */
Outcome run_plan(Plan plan);
#define RUN(...) run_plan((Plan){.program = __VA_ARGS__})

/* Fails unless the scene exits with 0. */
Outcome run_to_success(Plan plan);
#define RUN_OK(...) run_to_success((Plan){.program = __VA_ARGS__})

/* Fails unless the scene succeeds natively and in each mode that locks, with the same output and no
 * loan. Returns the outcome of inherit mode. */
Outcome run_like_glibc(Plan plan);
#define RUN_LIKE_GLIBC(...) run_like_glibc((Plan){.program = __VA_ARGS__})

/* For a test that the emulator cannot play. */
void skip_if_emulated(const char *reason);

const char *scratch_directory(void);

/* The shipped library, or the one that TEST_LIBRARY names in the build directory. */
const char *library_path(void);
const char *program_path(const char *name);

/* A setting that preloads another library as well. */
const char *preload_with(const char *other, bool other_first);

/* A missing file reads as empty. */
char *read_file(const char *path);
int count_text(const char *text, const char *wanted);
json_t *read_events(const char *path);

int count_events(const Outcome *outcome, const char *event);

/* Fails if there are not that many. */
json_t *nth_event(const Outcome *outcome, const char *event, int n);

/* A path is keys and indexes joined by dots, as in "cycle.0.wants". Missing gives NULL, "" or -1.
 */
json_t *field(json_t *value, const char *path);
const char *text_at(json_t *value, const char *path);
long long number_at(json_t *value, const char *path);

#endif
