/* Where the lock path meets the optional tools: the only calls that go up the layers. src/tools
 * implements them, and tools/tool.h says when each comes. No fast path calls one. */
#pragma once

#include "state/thread.h"

enum { HOOK_PROCEED = -1 };

/* A bit for each tool that sees every call. A hint: slow_path_enter acts on it. */
extern HIDDEN _Atomic unsigned hooks_active;

void hooks_start(void);
void hooks_finish(void);
void hooks_thread_start(Thread *self); /* with signals blocked; it sets `self->tools` */
void hooks_forget(const void *lock);

/* These need `self->tools`. */
void hooks_thread_exit(Thread *self);
int hooks_before_acquire(Thread *self, Request *request);
void hooks_before_wait(Thread *self, const Request *request);
void hooks_after_acquire(Thread *self, const Request *request, int result);
void hooks_before_release(Thread *self, LockRef lock, Site site);
void hooks_after_release(Thread *self);
int64_t hooks_before_sleep(Thread *self);
