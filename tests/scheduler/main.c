#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/settings_table.h"
#include "examples.h"
#include "interpreter.h"

static const char usage[] =
    "Usage: scheduler MODE [OPTION...]\n"
    "Runs libinherit's core under a deterministic scheduler, and checks its promises.\n\n"
    "  --seeds COUNT [--from SEED]    random programs, each under one random schedule\n"
    "  --seed SEED                    replay one of those, showing each call\n"
    "  --examples [--deeper N]        every schedule of the built-in programs, within each\n"
    "                                 one's bound on preemptions plus N\n"
    "  --program TEXT [--deeper N]    the same for one program (see program.h), with bound N\n"
    "  --program TEXT --replay LIST [--fifo]\n"
    "                                 replay one of those, showing each call\n";

typedef struct {
    uint64_t schedules, steps, loans, rescues, hung, digest;
    uint64_t repeats; /* runs with several loans, and too short for a gate to time out */
} Totals;

static __attribute__((noreturn)) void reject(const char *what, const char *text) {
    fprintf(stderr, "scheduler: %s: '%s'; see --help\n", what, text);
    exit(2);
}

/* Returns false if the run failed. */
static bool run(const Program *program, const Schedule *schedule, Totals *totals) {
    Outcome result = run_program(program, schedule);
    totals->schedules++;
    totals->steps += result.steps;
    totals->loans += result.loans;
    totals->rescues += result.rescues;
    totals->hung += result.hung;
    totals->repeats += result.loans > 1 && !result.may_have_lost_patience;
    totals->digest = hash_mix(totals->digest, result.digest);
    if (result.failure[0]) printf("FAILED: %s\n", result.failure);
    return !result.failure[0];
}

static void print_totals(const char *name, const Totals *totals) {
    printf("%s: %" PRIu64 " schedules, %" PRIu64 " steps, %" PRIu64 " loans (%" PRIu64
           " rescues), %" PRIu64 " incurable hangs, digest %016" PRIx64 "\n",
           name, totals->schedules, totals->steps, totals->loans, totals->rescues, totals->hung,
           totals->digest);
}

static bool run_seeds(uint64_t from, uint64_t count, bool verbose) {
    Totals totals = {0};
    Program program;
    Schedule schedule = {.seeded = true, .verbose = verbose};
    bool passed = true;
    for (schedule.seed = from; passed && totals.schedules < count; schedule.seed++) {
        program_generate(&program, schedule.seed);
        if (verbose)
            printf("%s%s\n%s, %s, rescue after %" PRId64 " ms\n", program.avoids ? "!" : "",
                   program.text, program.fifo ? "fifo" : "eventual",
                   program.many_cpus ? "spinning" : "one CPU",
                   program.rescue_after == DURATION_NEVER ? -1
                                                          : program.rescue_after / MILLISECOND);
        passed = run(&program, &schedule, &totals);
        if (!passed) printf("Replay with: --seed %" PRIu64 "\n", schedule.seed);
        if (totals.schedules % 100000 == 0 && totals.schedules < count)
            print_totals("so far", &totals);
    }
    print_totals("seeds", &totals);
    return passed;
}

static void print_replay(const Program *program, const Schedule *schedule) {
    printf("Replay with: --program '%s'%s --replay '", program->text,
           program->fifo ? " --fifo" : "");
    for (unsigned i = 0; i < schedule->detour_count; i++)
        printf("%s%u:%u", i ? "," : "", schedule->detours[i].decision, schedule->detours[i].option);
    puts("'");
}

/* Runs the schedule, then each that adds one later detour within the budget of preemptions. */
static bool explore(const Program *program, Schedule *schedule, unsigned budget, bool must_finish,
                    Totals *totals) {
    bool passed = run(program, schedule, totals);
    if (passed && must_finish && outcome.hung) passed = (puts("FAILED: the program hung"), false);
    if (passed && schedule->detour_count == MAX_DETOURS)
        passed = (puts("FAILED: too many detours to finish the search"), false);
    if (!passed) print_replay(program, schedule);

    unsigned depth = schedule->detour_count, end = outcome.decisions;
    unsigned first = depth ? schedule->detours[depth - 1].decision + 1 : 0;
    if (!passed || first >= end) return passed;
    Decision *later = malloc((end - first) * sizeof *later);
    if (!later) abort();
    memcpy(later, schedule->decisions + first, (end - first) * sizeof *later);
    for (unsigned at = first; at < end; at++) {
        Decision decision = later[at - first];
        unsigned options = budget ? decision.options : decision.free_options;
        for (unsigned option = 1; passed && option < options; option++) {
            schedule->detours[depth] = (Detour){at, option};
            schedule->detour_count = depth + 1;
            passed = explore(program, schedule, budget - (option >= decision.free_options),
                             must_finish, totals);
        }
    }
    free(later);
    return passed;
}

static void parse_program(Program *program, const char *text) {
    const char *error = program_parse(program, text);
    if (error) reject(error, text);
}

static bool explore_both_ways(const char *text, unsigned bound, bool must_finish, Totals *totals) {
    Program program;
    parse_program(&program, text);
    Decision *decisions = calloc(MAX_STEPS, sizeof *decisions);
    if (!decisions) abort();
    bool passed = true;
    for (int fifo = 0; passed && fifo <= 1; fifo++) {
        program.fifo = fifo;
        passed = explore(&program, &(Schedule){.decisions = decisions}, bound, must_finish, totals);
    }
    free(decisions);
    return passed;
}

static bool explore_examples(unsigned deeper) {
    for (const Example *example = examples; example->name; example++) {
        Totals totals = {0};
        unsigned bound = example->bound + deeper;
        bool passed = explore_both_ways(example->text, bound, true, &totals);
        if (passed && (totals.loans > 0) != (example->expectation != NEVER_LENDS))
            passed = (puts(totals.loans ? "FAILED: it lent" : "FAILED: it never lent"), false);
        if (passed && example->expectation == LENDS_ONCE && totals.repeats)
            passed = (puts("FAILED: promise 6: a deadlock was met twice"), false);
        printf("bound %u, ", bound);
        print_totals(example->name, &totals);
        if (!passed) return false;
    }
    return true;
}

/* Reads a number up to `limit`, leaving `*text` after it. */
static uint64_t read_number(const char **text, uint64_t limit) {
    char *end;
    errno = 0;
    uint64_t number = strtoull(*text, &end, 10);
    if (**text < '0' || **text > '9' || errno || number > limit) reject("a bad number", *text);
    *text = end;
    return number;
}

static uint64_t parse_number(const char *text, uint64_t limit) {
    const char *rest = text;
    uint64_t number = read_number(&rest, limit);
    if (*rest) reject("a bad number", text);
    return number;
}

static bool replay(const char *text, const char *list, bool fifo) {
    Program program;
    parse_program(&program, text);
    program.fifo = fifo;
    Schedule schedule = {.verbose = true};
    for (const char *at = list; *at; at += *at == ',') {
        if (schedule.detour_count == MAX_DETOURS) reject("too many detours", list);
        Detour *detour = &schedule.detours[schedule.detour_count++];
        detour->decision = (unsigned)read_number(&at, MAX_STEPS);
        if (*at++ != ':') reject("a detour is DECISION:OPTION", list);
        detour->option = (unsigned)read_number(&at, MAX_THREADS);
    }
    Totals totals = {0};
    bool passed = run(&program, &schedule, &totals);
    print_totals("replay", &totals);
    return passed;
}

/* So that a crash in the core also says how to replay it. */
static void on_crash(int number) {
    if (scheduler_current() == NOBODY) _Exit(128 + number);
    scheduler_fail("T%d crashed with signal %d", scheduler_current(), number);
}

int main(int argc, char **argv) {
    enum { SEEDS, SEED, EXAMPLES, PROGRAM, FROM, DEEPER, REPLAY, FIFO, HELP, OPTIONS };
    static const struct option options[OPTIONS + 1] = {
        {"seeds", required_argument, NULL, SEEDS},   {"seed", required_argument, NULL, SEED},
        {"examples", no_argument, NULL, EXAMPLES},   {"program", required_argument, NULL, PROGRAM},
        {"from", required_argument, NULL, FROM},     {"deeper", required_argument, NULL, DEEPER},
        {"replay", required_argument, NULL, REPLAY}, {"fifo", no_argument, NULL, FIFO},
        {"help", no_argument, NULL, HELP},
    };
    const char *values[OPTIONS] = {[FROM] = "1", [DEEPER] = "0"};
    unsigned given = 0;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option >= OPTIONS) return 2;
        values[option] = optarg;
        given |= 1U << option;
    }
    if (optind < argc) reject("an unexpected argument", argv[optind]);
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct sigaction crash = {.sa_handler = on_crash, .sa_flags = SA_NODEFER};
    sigaction(SIGSEGV, &crash, NULL);
    sigaction(SIGABRT, &crash, NULL);
    sigaction(SIGFPE, &crash, NULL);

#define USED_AS(required, optional) ((given & ~(optional)) == (required))
    if (USED_AS(1U << SEEDS, 1U << FROM))
        return !run_seeds(parse_number(values[FROM], INT64_MAX),
                          parse_number(values[SEEDS], INT64_MAX), false);
    if (USED_AS(1U << SEED, 0U)) return !run_seeds(parse_number(values[SEED], INT64_MAX), 1, true);
    if (USED_AS(1U << PROGRAM | 1U << REPLAY, 1U << FIFO))
        return !replay(values[PROGRAM], values[REPLAY], given & 1U << FIFO);
    unsigned deeper = (unsigned)parse_number(values[DEEPER], 9);
    if (USED_AS(1U << EXAMPLES, 1U << DEEPER)) return !explore_examples(deeper);
    if (USED_AS(1U << PROGRAM, 1U << DEEPER)) {
        Totals totals = {0};
        bool passed = explore_both_ways(values[PROGRAM], deeper, false, &totals);
        print_totals("program", &totals);
        return !passed;
    }
    fputs(usage, given & 1U << HELP ? stdout : stderr);
    return given & 1U << HELP ? 0 : 2;
}
