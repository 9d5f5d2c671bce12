/* Completion mutexes: one thread locks a job's mutex, and a worker unlocks it when the job is done.
 */
#include "provoke.h"

enum { JOBS = 4 };

static pthread_mutex_t jobs[JOBS], guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile bool half_done, finished;

/* The one place where every job's mutex is taken. */
static __attribute__((noinline)) void submit(long job) {
    finished = false;
    LOCK(&jobs[job]);
}

static void complete(long job) {
    finished = true;
    UNLOCK(&jobs[job]);
}

static void hand_over_first_job(void) {
    submit(0);
    actor_join(actor_start(complete, 0));
}

static struct {
    Actor *collector;
    int step;
    bool submitter_waits_last;
} cast;

static void collect_in_an_update(long job) {
    LOCK(&guard);
    half_done = true;
    step_to(cast.step + 1);
    if (!cast.submitter_waits_last) await_main_asleep();
    LOCK(&jobs[job]);
    EXPECT(finished);
    UNLOCK(&jobs[job]);
    half_done = false;
    UNLOCK(&guard);
}

static void complete_once_both_wait(long job) {
    await_main_asleep();
    await_asleep(cast.collector);
    linger_ms(40);
    complete(job);
}

/* Main seems to hold the job while it waits for the collector, which waits for the job. */
static void seem_to_deadlock(long job, bool submitter_waits_last) {
    cast.step = current_step();
    cast.submitter_waits_last = submitter_waits_last;
    submit(job);
    cast.collector = actor_start(collect_in_an_update, job);
    await_step(cast.step + 1);
    if (submitter_waits_last) await_asleep(cast.collector);
    Actor *worker = actor_start(complete_once_both_wait, job);
    LOCK(&guard);
    EXPECT(!half_done);
    UNLOCK(&guard);
    actor_join(worker);
    actor_join(cast.collector);
}

static void fresh_mutex_for_each_job(void) {
    hand_over_first_job();
    for (long job = 1; job < JOBS; job++) seem_to_deadlock(job, job % 2);
}

static void same_mutex_for_each_job(void) {
    hand_over_first_job();
    for (long job = 1; job < JOBS; job++) seem_to_deadlock(0, job % 2);
}

static void mutex_is_initialised_for_each_job(void) {
    hand_over_first_job();
    for (long job = 1; job < JOBS; job++) {
        EXPECT(pthread_mutex_destroy(&jobs[0]) == 0 && pthread_mutex_init(&jobs[0], NULL) == 0);
        seem_to_deadlock(0, job % 2);
    }
}

/* Each of the next scenes waits past a stall for a job. JOB says which: 0, whose mutex has been
 * handed over before, or 1, which is only taken at the same place. */
static long slow_job(void) {
    return strtol(required_setting("JOB"), NULL, 10);
}

static void complete_after_a_stall(long job) {
    await_in_trace("\"stall\"");
    linger_ms(30);
    complete(job);
}

static void await_slow_job(void) {
    Actor *worker = actor_start(complete_after_a_stall, slow_job());
    LOCK(&jobs[slow_job()]);
    EXPECT(finished);
    UNLOCK(&jobs[slow_job()]);
    actor_join(worker);
}

static void submitter_waits(void) {
    hand_over_first_job();
    submit(slow_job());
    await_slow_job();
}

static void submitter_has_exited(void) {
    hand_over_first_job();
    actor_join(actor_start(submit, slow_job()));
    await_slow_job();
}

static void submit_and_sleep(long job) {
    submit(job);
    LOCK(&guard);
    while (current_step() == 0) EXPECT(pthread_cond_wait(&changed, &guard) == 0);
    UNLOCK(&guard);
}

static void submitter_sleeps(void) {
    hand_over_first_job();
    Actor *submitter = actor_start(submit_and_sleep, slow_job());
    await_asleep(submitter);
    await_slow_job();
    LOCK(&guard);
    step_to(1);
    pthread_cond_signal(&changed);
    UNLOCK(&guard);
    actor_join(submitter);
}

/* In the next scenes the first hand-over comes after the loan, which nothing could foresee. */
static bool completes_during_the_loan;

static void be_the_borrower(void) {
    if (completes_during_the_loan) actor_join(actor_start(complete, 0));
}

static void collect_too_early(long borrows) {
    LOCK(&guard);
    step_to(1);
    if (borrows) await_main_asleep();
    LOCK(&jobs[0]);
    if (borrows) be_the_borrower();
    if (!borrows || !completes_during_the_loan) UNLOCK(&jobs[0]);
    UNLOCK(&guard);
}

static void lend_by_mistake(bool job_is_lent, bool during) {
    completes_during_the_loan = during;
    submit(0);
    Actor *collector = actor_start(collect_too_early, job_is_lent);
    await_step(1);
    if (!job_is_lent) await_asleep(collector);
    LOCK(&guard);
    if (!job_is_lent) be_the_borrower();
    UNLOCK(&guard);
    if (!during) actor_join(actor_start(complete, 0));
    actor_join(collector);
    for (long job = 1; job < JOBS; job++) seem_to_deadlock(job, job % 2);
}

static void job_is_lent_and_later_completed(void) {
    lend_by_mistake(true, false);
}

static void job_is_completed_while_lent(void) {
    lend_by_mistake(true, true);
}

static void job_is_the_conveyor_and_later_completed(void) {
    lend_by_mistake(false, false);
}

static void job_is_completed_while_the_conveyor(void) {
    lend_by_mistake(false, true);
}

/* The last scenes take every mutex through one function, and end in a true deadlock. */
static __attribute__((noinline)) void wrapper(pthread_mutex_t *mutex) {
    LOCK(mutex);
}

static void nest_by_wrapper(long side) {
    wrapper(&jobs[1 + side]);
    rendezvous(2);
    wrapper(&jobs[2 - side]);
    UNLOCK(&jobs[2 - side]);
    UNLOCK(&jobs[1 + side]);
}

static void use_wrapper_as_usual(void) {
    for (int round = 0; round < 100; round++) {
        wrapper(&jobs[1 + round % 2]);
        UNLOCK(&jobs[1 + round % 2]);
    }
}

static void deadlock_by_wrapper(bool used_before) {
    start_bystander();
    if (used_before) use_wrapper_as_usual();
    wrapper(&jobs[0]);
    actor_join(actor_start(complete, 0));
    if (!used_before) use_wrapper_as_usual();
    actors_run(nest_by_wrapper, 2);
}

static void wrapper_is_used_before_the_hand_over(void) {
    deadlock_by_wrapper(true);
}

static void wrapper_is_used_after_the_hand_over(void) {
    deadlock_by_wrapper(false);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(fresh_mutex_for_each_job),
        SCENE(same_mutex_for_each_job),
        SCENE(mutex_is_initialised_for_each_job),
        SCENE(submitter_waits),
        SCENE(submitter_has_exited),
        SCENE(submitter_sleeps),
        SCENE(job_is_lent_and_later_completed),
        SCENE(job_is_completed_while_lent),
        SCENE(job_is_the_conveyor_and_later_completed),
        SCENE(job_is_completed_while_the_conveyor),
        SCENE(wrapper_is_used_before_the_hand_over),
        SCENE(wrapper_is_used_after_the_hand_over),
    };
    return PLAY(scenes);
}
