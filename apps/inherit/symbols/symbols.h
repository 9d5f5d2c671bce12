/* Turns the sites, stacks and locks of a trace into frames and names.
 *
 * `event` is the line that holds them: its time dates a module that has no build id. */
#ifndef INHERIT_SYMBOLS_H
#define INHERIT_SYMBOLS_H

#include "util/util.h"

/* A new array of frames for a stack or for one site; empty for anything else. Frames are shared,
 * and have `module` and `offset` or `address`, the members of debuginfo_frames, and `problem`.
 * A lock wrapper is `folded` and `wrapper`; the return from a signal handler is `signal`. */
json_t *symbols_stack(const json_t *event, const json_t *sites);

/* Puts a folded copy in the place of a frame, and returns that. */
json_t *frames_fold(json_t *frames, size_t index);

/* The frame that a reader wants: the innermost that is not folded, else the outermost; or NULL. */
json_t *symbols_place(const json_t *frames);

/* Hashes the innermost `depth` frames that are not folded, by source line where that is known. */
uint64_t symbols_hash(uint64_t hash, const json_t *event, const json_t *sites, int depth);

/* Gives a frame its line of `source`, unless the file is missing or newer than the module. */
void symbols_add_source(json_t *frame);

/* A new object with `name`, `type`, `address` and, for a global, `variable`; NULL for no lock. */
json_t *symbols_lock(const json_t *event, const json_t *lock);

/* Scratch strings: "bank.c:14" or "bank+0x11c9", with the directory if `full`; and that followed
 * by " in transfer". */
const char *frame_location(const json_t *frame, bool full);
const char *frame_in_words(const json_t *frame);

#endif
