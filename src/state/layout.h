/* Where `inherit inspect` finds the library's records, from outside the process or in its core.
 *
 * The library may be stripped, and of another version than the command. So it keeps one Layout in
 * its data, which the command finds by the magic. Adding a member at the end keeps the version. */
#pragma once

#include <stdint.h>

#define LAYOUT_MAGIC "inherit\177layout\1"
#define LAYOUT_VERSION 1

/* A member's number is an offset in bytes unless it says otherwise. */
typedef struct {
    char magic[sizeof LAYOUT_MAGIC];
    const void *self;       /* tells the Layout from a copy of it */
    uint32_t version, size; /* a member beyond the size counts as 0 */

    /* Block n has `first_block << n` records; their ids count from 1. */
    uint32_t first_block, block_stride;
    const void *blocks;          /* the first block's pointer to its records */
    const void *last_id;         /* 32 bits */
    const void *fork_generation; /* 32 bits; a record of another did not survive a fork */
    const void *kind_names;      /* the first kind of wait's pointer to its state in the trace */
    uint32_t kind_stride, kind_count;

    struct {
        uint32_t size, tid, life, generation, wait, wait_serial, holds, hold_count;
        uint32_t alive, exited; /* values of `life` */
    } thread;
    struct {
        uint32_t kind, object, ops; /* `ops` is NULL for an inheritance lock */
    } wait;
    struct {
        uint32_t size, lock, site;
    } hold;
    struct {
        uint32_t site;
        uint32_t id_shift; /* of the user's id in the lock word, which comes first */
    } mutex;
    struct {
        uint32_t pointer; /* in the thread's record, to its slots */
        uint32_t slot_count, slot_size, lock, serial, frames, frame_count;
    } hold_stacks;
} Layout;
