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
    bool priority, check_order, profile;
    bool plain;             /* no call is logged or forwarded, so fast paths may open */
    const char *trace_path; /* in the environment, untrimmed; NULL for the default */
    int64_t trace_limit, stall_after, rescue_after;
} Settings;

/* Constant once process_start has returned. */
extern HIDDEN Settings settings;

void settings_load(void);
