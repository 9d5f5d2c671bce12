/* Owners that only the stacks reveal. */
#include "inspect/waits.h"

#include "inspect/frames.h"
#include "inspect/glibc.h"

static bool has_frame_in(const Target *target, const Task *task, size_t first, uint64_t function) {
    for (size_t i = first; function && i < task->frame_count; i++)
        if (function_start(target, task->frames[i]) == function) return true;
    return false;
}

/* The frames of a task's own wait for the object do not show that it is inside. */
static size_t first_outer_frame(const Target *target, const Task *task, const Task *waiter) {
    return task->wait.object == waiter->wait.object ? frames_in_runtime(target, task) : 0;
}

/* One function of glibc both waits and calls the routine, and it keeps the control's address. */
static bool runs_once(const Target *target, const Task *task, const Task *waiter) {
    return has_frame_in(target, task, first_outer_frame(target, task, waiter),
                        function_start(target, waiter->frames[0])) &&
           frames_keep(task, waiter->wait.object, SIZE_MAX);
}

static bool called_the_guard(const Target *target, const Task *task, size_t frame) {
    return frame > 0 && frame <= frames_in_runtime(target, task) + 1 &&
           task->wait.in == IN_INITIALISER;
}

/* While a static is not initialised, only its initialiser gets past the code that tests its guard.
 */
static bool runs_initialiser(const Target *target, const Task *task, const Task *waiter) {
    for (size_t i = 0; i < task->frame_count; i++)
        if (!called_the_guard(target, task, i) &&
            machine_refers_to(code_at(target, task->frames[i]), waiter->wait.object))
            return true;
    return false;
}

/* The allocator was interrupted by a signal, or is blocked in writing its statistics. */
static bool is_allocating(const Target *target, const Task *task, const Task *waiter) {
    for (size_t i = first_outer_frame(target, task, waiter); i < task->frame_count; i++) {
        const Image *image = image_at(target, task->frames[i]);
        if (image && image->role == IMAGE_LIBC &&
            frames_mention(target, task, i, i + 1, glibc_allocator_functions))
            return true;
    }
    return false;
}

/* In glibc's condition, the count of waiters comes just before the two futexes. */
static bool sleeps_on_condition(const Target *target, const Task *task, const Task *waiter) {
    Futex futex;
    (void)target;
    if (*task->glance.published.kind)
        return task->wait.in == IN_CONDITION && task->wait.object == waiter->wait.object;
    return task->wait.in == IN_CONDITION && syscall_futex(&task->glance.call, &futex) &&
           futex.address - waiter->wait.object - 4 <= 4;
}

typedef bool Sign(const Target *target, const Task *task, const Task *waiter);

static Sign *sign_for(const TaskWait *wait) {
    if (wait->in == IN_ONCE) return runs_once;
    if (wait->in == IN_INITIALISER) return runs_initialiser;
    if (wait->in == IN_CONDITION_DESTROY) return sleeps_on_condition;
    return wait->in == IN_OTHER_LOCK && equal(wait->type, MALLOC_LOCK) ? is_allocating : NULL;
}

/* A search goes through every stack, so it is made once for each object. */
static bool copy_from_earlier(const Target *target, Task *waiter) {
    for (const Task *task = target->tasks; task < waiter; task++) {
        if (!task->stuck || task->wait.in != waiter->wait.in ||
            task->wait.object != waiter->wait.object)
            continue;
        waiter->wait.owner = task->wait.owner;
        return true;
    }
    return false;
}

void owner_infer(const Target *target, Task *waiter) {
    Sign *sign = sign_for(&waiter->wait);
    if (!sign || copy_from_earlier(target, waiter)) return;
    Task *found = NULL;
    for (Task *task = target->tasks; task < target->tasks + target->task_count; task++) {
        if (!sign(target, task, waiter)) continue;
        if (found && sign != sleeps_on_condition) return;
        if (!found || task->stuck) found = task;
    }
    if (!found) return;
    waiter->wait.owner = (Owner){OWNER_TASK, found, .inferred = sign != sleeps_on_condition};
    if (sign == sleeps_on_condition && found->wait.object) waiter->wait.object = found->wait.object;
}
