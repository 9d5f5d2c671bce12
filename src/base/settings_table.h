/* The one definition of the settings, for the library, the command line and the manual. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum {
    SETTING_MODE,
    SETTING_ON_DEADLOCK,
    SETTING_FAIRNESS,
    SETTING_PRIORITY,
    SETTING_TRACE,
    SETTING_TRACE_LEVEL,
    SETTING_TRACE_LIMIT,
    SETTING_LOG,
    SETTING_STALL_AFTER,
    SETTING_RESCUE_AFTER,
    SETTING_ABORT_AFTER,
    SETTING_HOLD_STACKS,
    SETTING_AVOID,
    SETTING_AVOID_FILE,
    SETTING_CHECK_ORDER,
    SETTING_PROFILE,
    SETTING_RECORD,
    SETTING_RECORD_LIMIT,
    SETTING_REPLAY,
    SETTING_SHAKE,
    SETTING_COUNT
} SettingId;

/* A choice's value is its place in the row's `choices`. */
typedef enum { MODE_INHERIT, MODE_TUNNEL, MODE_STUB } Mode;
typedef enum { POLICY_LEND, POLICY_ABORT, POLICY_HANG } Policy;
typedef enum { FAIRNESS_EVENTUAL, FAIRNESS_FIFO } Fairness;
typedef enum { LEVEL_PROBLEMS, LEVEL_FINDINGS, LEVEL_COUNTS, LEVEL_CALLS } TraceLevel;
typedef enum { TRACE_TO_PATH, TRACE_TO_STDERR, TRACE_OFF } TraceTarget;
typedef enum { LOG_TO_STDERR, LOG_TO_SYSLOG, LOG_NOWHERE } LogTarget;

#define DURATION_NEVER INT64_MAX
#define SEED_NONE INT64_C(-1)

typedef enum {
    VALUE_CHOICE,
    VALUE_SWITCH,   /* 0 or 1; its flag takes no argument */
    VALUE_DURATION, /* nanoseconds, or DURATION_NEVER */
    VALUE_SIZE,     /* bytes */
    VALUE_TARGET,   /* a TraceTarget */
    VALUE_PATH,     /* whether there is one */
    VALUE_SEED,     /* a whole number, or SEED_NONE */
} ValueType;

typedef struct {
    const char *variable;
    const char *flag; /* without its dashes */
    ValueType type;
    const char *choices; /* separated by '|'; in words for types with an open set of values */
    const char *fallback;
    const char *help;
} Setting;

extern const Setting setting_table[SETTING_COUNT];

/* Returns `text` without its outer spaces, as a start and a length. */
const char *setting_trim(const char *text, size_t *length);

/* Returns false, leaving `value` alone, if `text` is not a value of the setting. */
bool setting_parse(const Setting *setting, const char *text, int64_t *value);
