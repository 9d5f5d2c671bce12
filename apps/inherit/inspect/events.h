/* Tasks, written as a trace has them. */
#ifndef INHERIT_EVENTS_H
#define INHERIT_EVENTS_H

#include "inspect/target.h"

/* A new event with the fields of every line. */
json_t *event_new(const char *name, pid_t pid, const char *program);

/* A new link. `waiter` is the task of the link before it, or NULL. */
json_t *link_of_task(const Target *target, const Task *task, const Task *waiter);

/* A new link for the owner that `waiter` waits for, which is no task. */
json_t *link_of_absent_owner(const Target *target, const Task *waiter);

/* Sets `groups`: a link for each different stack among the tasks, the commonest first. */
void event_add_groups(const Target *target, json_t *event, Task *const *tasks, size_t count);

#endif
