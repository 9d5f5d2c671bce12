#include "inspect/frames.h"

#include <string.h>

static bool is_runtime(const Target *target, uint64_t address) {
    static const char *const in_static_libc[] = {"__futex_",      "__lll_",   "__pthread_",
                                                 "___pthread_",   "pthread_", "__new_sem_",
                                                 "do_futex_wait", "syscall",  NULL};
    const Image *image = image_at(target, address - 1);
    if (image && image->role != IMAGE_OTHER) return true;
    return !image_with_role(target, IMAGE_LIBC) &&
           any_of(function_name(target, address), starts_with, in_static_libc);
}

size_t frames_in_runtime(const Target *target, const Task *task) {
    size_t count = 0;
    while (count < task->frame_count && is_runtime(target, task->frames[count])) count++;
    return count;
}

const char *frames_call(const Target *target, const Task *task) {
    static const char *const prefixes[] = {"_IO_", "__libc_", "___", "__"};
    size_t count = frames_in_runtime(target, task);
    const char *name =
        count && count < task->frame_count ? function_name(target, task->frames[count - 1]) : "";
    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (starts_with(name, prefixes[i])) name += strlen(prefixes[i]);
    return equal(name, "syscall") ? "" : scratch("%.*s", (int)strcspn(name, "@."), name);
}

static bool contains(const char *text, const char *word) {
    return strstr(text, word) != NULL;
}

bool frames_mention(const Target *target, const Task *task, size_t first, size_t end,
                    const char *const *words) {
    for (size_t i = first; i < end && i < task->frame_count; i++)
        if (any_of(function_name(target, task->frames[i]), contains, words)) return true;
    return false;
}

bool frames_keep(const Task *task, uint64_t value, size_t words) {
    for (size_t i = 0; i < REGISTER_COUNT; i++)
        if (task->registers.values[i] == value) return true;
    for (size_t i = 0; i < words && i < task->stack_words; i++)
        if (task->stack[i] == value) return true;
    return false;
}
