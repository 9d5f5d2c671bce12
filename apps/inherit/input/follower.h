/* Reads trace files as they grow. */
#ifndef INHERIT_FOLLOWER_H
#define INHERIT_FOLLOWER_H

#include "input/parser.h"

typedef struct Followed Followed;

typedef struct {
    const char *path; /* each "%p" stands for any pid */
    Sink sink;
    int copy_to; /* a descriptor that gets the same bytes, or -1 */
    Followed *files;
} Follower;

/* Passes over what the files hold now, which is the work of earlier runs. */
void follower_skip_existing(Follower *follower);

/* Reads what has been added, up to each file's present size. */
void follower_poll(Follower *follower);

/* Reads the rest, and frees the follower's memory. */
void follower_finish(Follower *follower);

#endif
