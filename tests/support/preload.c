#include "preload.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define TRACE "inherit-trace.jsonl"
#define OUTPUT "output"

enum { POLL_MS = 2, TIMEOUT_MS = 45000, MOST_WORDS = 24 };

static char scratch[] = "/tmp/inherit-test-XXXXXX";

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void remove_scratch(void) {
    nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_directory(void) {
    static bool made;
    if (!made) {
        ck_assert(mkdtemp(scratch) && chdir(scratch) == 0);
        atexit(remove_scratch);
        made = true;
    }
    return scratch;
}

static char *formatted(const char *format, const char *first, const char *second) {
    char *text;
    ck_assert(asprintf(&text, format, first, second) >= 0);
    return text;
}

/* TEST_BUILD_DIRECTORY names a cross build, whose scenes this native runner then plays. */
static const char *build_directory(void) {
    const char *given = getenv("TEST_BUILD_DIRECTORY");
    return given ? given : BUILD_DIRECTORY;
}

const char *library_path(void) {
    static char path[PATH_MAX];
    const char *given = getenv("TEST_BUILD_DIRECTORY") ? NULL : getenv("TEST_LIBRARY");
    if (!*path)
        snprintf(path, sizeof path, "%s/%s", build_directory(),
                 given ? given : "shim/libinherit.so");
    return path;
}

const char *program_path(const char *name) {
    if (name[0] == '/') return name;
    if (strchr(name, '/')) return formatted("%s/tests/%s", build_directory(), name);
    return formatted("%s/tests/preload/programs/%s", build_directory(), name);
}

const char *preload_with(const char *other, bool other_first) {
    return formatted("LD_PRELOAD=%s:%s", other_first ? other : library_path(),
                     other_first ? library_path() : other);
}

char *read_file(const char *path) {
    char *text = NULL;
    size_t size = 0;
    FILE *file = fopen(path, "r");
    bool empty = !file || getdelim(&text, &size, '\0', file) < 0;
    if (file) fclose(file);
    if (!empty) return text;
    free(text);
    return strdup("");
}

json_t *read_events(const char *path) {
    json_t *events = json_array();
    char *text = read_file(path);
    for (char *rest, *line = strtok_r(text, "\n", &rest); line;
         line = strtok_r(NULL, "\n", &rest)) {
        json_error_t error;
        json_t *event = json_loads(line, JSON_REJECT_DUPLICATES, &error);
        if (!event) ck_abort_msg("%s in %.300s", error.text, line);
        json_array_append_new(events, event);
    }
    free(text);
    return events;
}

static bool trace_has(const char *event) {
    char wanted[64], *text = read_file(TRACE);
    snprintf(wanted, sizeof wanted, "\"event\":\"%s\"", event);
    const char *found = strstr(text, wanted);
    bool whole = found && strchr(found, '\n');
    free(text);
    return whole;
}

/* With TEST_EMULATOR, a qemu-user command, the library must go to the guest only. */
static void become_scene(const Plan *plan) {
    const char *program = program_path(plan->program);
    char *words[MOST_WORDS] = {0}, **word = words, *emulator = getenv("TEST_EMULATOR");
    char *preload = plan->native ? NULL : formatted("%s=%s", "LD_PRELOAD", library_path());
    char *path = getenv("PATH"), *prefix = getenv("QEMU_LD_PREFIX");
    clearenv();
    if (path) setenv("PATH", path, 1);
    if (prefix) setenv("QEMU_LD_PREFIX", prefix, 1);
    if (emulator) setenv("TEST_EMULATOR", emulator, 1);
    for (int i = 0; i < COUNT(plan->settings) && plan->settings[i]; i++) {
        if (strncmp(plan->settings[i], "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0)
            preload = (char *)plan->settings[i];
        else
            putenv((char *)plan->settings[i]);
    }
    if (emulator) *word++ = emulator;
    if (emulator && preload) *word++ = "-E", *word++ = preload;
    if (!emulator && preload) putenv(preload);
    for (int i = 0; i < COUNT(plan->under) && plan->under[i]; i++) *word++ = (char *)plan->under[i];
    *word++ = (char *)program;
    *word = (char *)plan->scene;

    int output = open(OUTPUT, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0600);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    execvp(words[0], words);
    perror(words[0]);
    _exit(127);
}

/* The scene stays in the test's process group, which Check kills when the test ends.
 * TEST_TIMEOUT_MS shortens the wait for one that hangs. */
static int await_scene(const Plan *plan, pid_t child) {
    const char *patience = getenv("TEST_TIMEOUT_MS");
    long stop_at_ms = patience ? strtol(patience, NULL, 10) : TIMEOUT_MS;
    bool stopping = false;
    for (long waited = 0; waited < stop_at_ms; waited += POLL_MS) {
        int status;
        if (waitpid(child, &status, WNOHANG) == child)
            return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
        if (!stopping && (plan->stop_at ? trace_has(plan->stop_at) : plan->stop_after_ms > 0)) {
            stopping = true;
            stop_at_ms = waited + plan->stop_after_ms;
        }
        usleep(POLL_MS * 1000);
    }
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    ck_assert_msg(stopping, "it hung: %.1000s\ntrace: %.2000s", read_file(OUTPUT),
                  read_file(TRACE));
    return STATUS_STOPPED;
}

static void describe_plan(const Plan *plan) {
    char settings[256] = "";
    for (int i = 0; i < COUNT(plan->settings) && plan->settings[i]; i++) {
        size_t length = strlen(settings);
        snprintf(settings + length, sizeof settings - length, " %.60s", plan->settings[i]);
    }
    describe_case("%s %s%s%s", plan->program, plan->scene ? plan->scene : "", settings,
                  plan->native ? ", on glibc" : "");
}

Outcome run_plan(Plan plan) {
    describe_plan(&plan);
    scratch_directory();
    struct stat status;
    if (lstat(TRACE, &status) == 0 && S_ISREG(status.st_mode)) unlink(TRACE);
    pid_t child = fork();
    ck_assert(child >= 0);
    if (child == 0) become_scene(&plan);
    Outcome outcome = {.status = await_scene(&plan, child)};
    outcome.output = read_file(OUTPUT);
    if (outcome.status == STATUS_SKIPPED) skip_case(outcome.output);
    outcome.events = read_events(TRACE);
    return outcome;
}

Outcome run_to_success(Plan plan) {
    Outcome outcome = run_plan(plan);
    ck_assert_msg(outcome.status == 0, "it gave %d: %.1500s", outcome.status, outcome.output);
    return outcome;
}

Outcome run_like_glibc(Plan plan) {
    static const char *const variants[] = {"INHERIT_MODE=tunnel", "INHERIT_FAIRNESS=fifo",
                                           "INHERIT_TRACE_LEVEL=counts", "INHERIT_MODE=inherit"};
    int spare = 0;
    while (plan.settings[spare]) ck_assert(++spare < COUNT(plan.settings));
    plan.native = true;
    Outcome native = run_to_success(plan), outcome = {0};
    plan.native = false;
    for (int i = 0; i < COUNT(variants); i++) {
        free((char *)outcome.output);
        plan.settings[spare] = variants[i];
        outcome = run_to_success(plan);
        size_t at = 0, line = 0;
        for (; native.output[at] && native.output[at] == outcome.output[at]; at++)
            if (native.output[at] == '\n') line = at + 1;
        ck_assert_msg(native.output[at] == outcome.output[at],
                      "it differs from glibc:\n%.200s\nglibc:\n%.200s", outcome.output + line,
                      native.output + line);
        ck_assert_int_eq(count_events(&outcome, "loan") + count_events(&outcome, "deadlock"), 0);
    }
    free((char *)native.output);
    return outcome;
}

void skip_if_emulated(const char *reason) {
    if (getenv("TEST_EMULATOR")) skip_case(reason);
}

int count_text(const char *text, const char *wanted) {
    int count = 0;
    for (; (text = strstr(text, wanted)); text++) count++;
    return count;
}

static json_t *find_event(const Outcome *outcome, const char *event, int n) {
    for (size_t i = 0; i < json_array_size(outcome->events); i++) {
        json_t *line = json_array_get(outcome->events, i);
        if (strcmp(text_at(line, "event"), event) == 0 && n-- == 0) return line;
    }
    return NULL;
}

int count_events(const Outcome *outcome, const char *event) {
    int count = 0;
    for (size_t i = 0; i < json_array_size(outcome->events); i++)
        count += strcmp(text_at(json_array_get(outcome->events, i), "event"), event) == 0;
    return count;
}

json_t *nth_event(const Outcome *outcome, const char *event, int n) {
    json_t *line = find_event(outcome, event, n);
    ck_assert_msg(line, "the trace has no %s number %d", event, n);
    return line;
}

json_t *field(json_t *value, const char *path) {
    while (value && *path) {
        size_t length = strcspn(path, ".");
        value = json_is_array(value) ? json_array_get(value, strtoul(path, NULL, 10))
                                     : json_object_getn(value, path, length);
        path += length + (path[length] == '.');
    }
    return value;
}

const char *text_at(json_t *value, const char *path) {
    const char *text = json_string_value(field(value, path));
    return text ? text : "";
}

long long number_at(json_t *value, const char *path) {
    json_t *number = field(value, path);
    return json_is_integer(number) ? json_integer_value(number) : -1;
}
