/* The settings in force, read once from the environment. */
#pragma once

#include "base/atomics.h"
#include "base/settings_table.h"

typedef struct {
    Mode mode;
    Policy policy;
    Fairness fairness;
    TraceLevel level;
    TraceTarget trace_target;
    LogTarget log;
    bool priority, check_order, profile, hold_stacks;
    bool avoid, avoid_was_set;
    bool plain;             /* no call is logged or forwarded, so fast paths may open */
    bool glibc_may_elide;   /* then it must see each call on its own mutexes */
    const char *trace_path; /* in the environment, untrimmed; NULL for the default */
    const char *avoid_path, *record_path, *replay_path; /* likewise; NULL for none */
    int64_t trace_limit, record_limit, stall_after, rescue_after, abort_after, shake_seed;
} Settings;

/* Constant once process_start has returned. */
extern HIDDEN Settings settings;

void settings_load(void);

/* A variable of the environment; NULL if it is unset, or the program is privileged. */
const char *settings_variable(const char *variable);

/* The name of a tool in this process that must see glibc's own locks, or NULL. The shim defines it.
 */
const char *settings_tool_in_the_way(void);
