/* Memory for the lock path, which may not call malloc. All of it comes zeroed. */
#pragma once

#include <stddef.h>

/* Returns NULL if the system has no memory to give. */
void *arena_try(size_t size);

/* The same, but falls back on a small reserve: for what a lock call needs in order to work. */
void *arena_try_reserve(size_t size);
/* Sleeps briefly, with the program's signal mask. So no guard may be locked, and no thread frozen.
 */
void arena_await_memory(void);
/* Waits for memory if it must: programs ignore a failed lock call, and would run on unlocked. */
void *arena_take(size_t size) __attribute__((returns_nonnull));

/* `size` is what was asked for. NULL is ignored. */
void arena_give(void *memory, size_t size);

void arena_after_fork(void);
