#include "base/settings_table.h"

#include <limits.h>
#include <string.h>

#define PATH_CHOICES "a path, or none"
#define DURATION_CHOICES "a duration such as 500ms, 1.5s or 2m, or never"

const Setting setting_table[SETTING_COUNT] = {
    [SETTING_MODE] = {"INHERIT_MODE", "mode", VALUE_CHOICE, "inherit|tunnel|stub", "inherit",
                      "Use inheritance locks, forward every call to glibc, or (unsafe) succeed "
                      "without locking"},
    [SETTING_ON_DEADLOCK] = {"INHERIT_ON_DEADLOCK", "on-deadlock", VALUE_CHOICE, "lend|abort|hang",
                             "lend",
                             "After reporting a deadlock: lend a mutex, raise SIGABRT, or block "
                             "as glibc would"},
    [SETTING_FAIRNESS] = {"INHERIT_FAIRNESS", "fairness", VALUE_CHOICE, "eventual|fifo", "eventual",
                          "Let newcomers overtake the first waiter for about 1 ms, or never"},
    [SETTING_PRIORITY] = {"INHERIT_PRIORITY", "priority", VALUE_SWITCH, "0|1", "0",
                          "Give every ordinary mutex priority inheritance"},
    [SETTING_TRACE] = {"INHERIT_TRACE", "trace", VALUE_TARGET,
                       "a path (%p is the pid), stderr or off", "inherit-trace.jsonl",
                       "Where events go; a relative path starts at the starting directory"},
    [SETTING_TRACE_LEVEL] =
        {"INHERIT_TRACE_LEVEL", "trace-level", VALUE_CHOICE, "problems|findings|counts|calls",
         "findings", "Write problems only, also notes, also a count of lock calls, or every call"},
    [SETTING_TRACE_LIMIT] = {"INHERIT_TRACE_LIMIT", "trace-limit", VALUE_SIZE,
                             "a size such as 64K, 100M or 2G", "1G",
                             "The size at which the trace stops growing"},
    [SETTING_LOG] = {"INHERIT_LOG", "log", VALUE_CHOICE, "stderr|syslog|off", "stderr",
                     "Where the library's one-line messages go"},
    [SETTING_STALL_AFTER] = {"INHERIT_STALL_AFTER", "stall-after", VALUE_DURATION, DURATION_CHOICES,
                             "2s", "How long a wait lasts before it is reported as a stall"},
    [SETTING_RESCUE_AFTER] = {"INHERIT_RESCUE_AFTER", "rescue-after", VALUE_DURATION,
                              DURATION_CHOICES, "never",
                              "How long a suspected hang lasts before a loan ends it without "
                              "proof; this can lend in a working program"},
    [SETTING_ABORT_AFTER] =
        {"INHERIT_ABORT_AFTER", "abort-after", VALUE_DURATION, DURATION_CHOICES, "never",
         "How long a wait for a lock lasts before it is reported and raises SIGABRT"},
    [SETTING_HOLD_STACKS] = {"INHERIT_HOLD_STACKS", "hold-stacks", VALUE_SWITCH, "0|1", "0",
                             "Record the callers at which each lock is taken"},
    [SETTING_AVOID] = {"INHERIT_AVOID", "avoid", VALUE_SWITCH, "0|1", "1",
                       "Avoid each cycle once it has been met"},
    [SETTING_AVOID_FILE] = {"INHERIT_AVOID_FILE", "avoid-file", VALUE_PATH, PATH_CHOICES, "none",
                            "Read rules from this file at the start, and add what is learnt"},
    [SETTING_CHECK_ORDER] = {"INHERIT_CHECK_ORDER", "check-order", VALUE_SWITCH, "0|1", "0",
                             "Report lock orders that could deadlock"},
    [SETTING_PROFILE] = {"INHERIT_PROFILE", "profile", VALUE_SWITCH, "0|1", "0",
                         "Measure waits and holds for each lock"},
    [SETTING_RECORD] = {"INHERIT_RECORD", "record", VALUE_PATH, PATH_CHOICES, "none",
                        "Write the order of lock calls to this path"},
    [SETTING_RECORD_LIMIT] = {"INHERIT_RECORD_LIMIT", "record-limit", VALUE_SIZE,
                              "a size such as 64K, 100M or 2G", "256M",
                              "The size at which a recording stops growing"},
    [SETTING_REPLAY] = {"INHERIT_REPLAY", "replay", VALUE_PATH, PATH_CHOICES, "none",
                        "Make lock calls in the order recorded at this path"},
    [SETTING_SHAKE] = {"INHERIT_SHAKE", "shake", VALUE_SEED, "a whole number, or none", "none",
                       "A seed for random delays at lock calls"},
};

typedef struct {
    const char *name;
    double scale;
} Unit;

static const Unit duration_units[] = {{"ns", 1},     {"us", 1e3},   {"ms", 1e6},
                                      {"s", 1e9},    {"", 1e9},     {"m", 6e10},
                                      {"min", 6e10}, {"h", 3.6e12}, {NULL, 0}};
static const Unit size_units[] = {{"", 1},        {"k", 0x1p10},   {"kb", 0x1p10},  {"kib", 0x1p10},
                                  {"m", 0x1p20},  {"mb", 0x1p20},  {"mib", 0x1p20}, {"g", 0x1p30},
                                  {"gb", 0x1p30}, {"gib", 0x1p30}, {NULL, 0}};

/* ctype.h and strtod follow the locale, which may not exist yet when the library starts. */
static bool is_space(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static bool same_word(const char *text, size_t length, const char *word, size_t word_length) {
    if (length != word_length) return false;
    for (size_t i = 0; i < length; i++) {
        int lower = text[i] >= 'A' && text[i] <= 'Z' ? text[i] - 'A' + 'a' : text[i];
        if (lower != word[i]) return false;
    }
    return true;
}

static bool is_word(const char *text, size_t length, const char *word) {
    return same_word(text, length, word, strlen(word));
}

const char *setting_trim(const char *text, size_t *length) {
    while (is_space(*text)) text++;
    *length = strlen(text);
    while (*length > 0 && is_space(text[*length - 1])) --*length;
    return text;
}

static bool parse_choice(const char *choices, const char *text, size_t length, int64_t *value) {
    for (int64_t place = 0;; place++) {
        size_t choice_length = strcspn(choices, "|");
        if (same_word(text, length, choices, choice_length)) {
            *value = place;
            return true;
        }
        if (choices[choice_length] == '\0') return false;
        choices += choice_length + 1;
    }
}

static bool parse_amount(const Unit *units, const char *text, size_t length, int64_t *value) {
    double amount = 0, divisor = 1;
    size_t at = 0, digits = 0;
    for (bool fraction = false; at < length; at++) {
        if (text[at] == '.' && !fraction) {
            fraction = true;
        } else if (text[at] >= '0' && text[at] <= '9') {
            amount = amount * 10 + (text[at] - '0');
            if (fraction) divisor *= 10;
            digits++;
        } else {
            break;
        }
    }
    while (at < length && is_space(text[at])) at++;
    for (const Unit *unit = units; digits > 0 && unit->name; unit++) {
        if (!is_word(text + at, length - at, unit->name)) continue;
        amount = amount * unit->scale / divisor;
        if (!(amount < 0x1p62)) return false; /* leaves room to add it to a clock */
        *value = (int64_t)amount;
        return true;
    }
    return false;
}

static bool parse_seed(const char *text, size_t length, int64_t *value) {
    int64_t seed = 0;
    for (size_t i = 0; i < length; i++)
        if (text[i] < '0' || text[i] > '9' || __builtin_mul_overflow(seed, 10, &seed) ||
            __builtin_add_overflow(seed, text[i] - '0', &seed))
            return false;
    if (length > 0) *value = seed;
    return length > 0;
}

bool setting_parse(const Setting *setting, const char *text, int64_t *value) {
    size_t length;
    text = setting_trim(text, &length);
    switch (setting->type) {
    case VALUE_CHOICE:
    case VALUE_SWITCH:
        return parse_choice(setting->choices, text, length, value);
    case VALUE_DURATION:
        if (!is_word(text, length, "never"))
            return parse_amount(duration_units, text, length, value);
        *value = DURATION_NEVER;
        return true;
    case VALUE_SIZE:
        return parse_amount(size_units, text, length, value);
    case VALUE_SEED:
        if (!is_word(text, length, "none")) return parse_seed(text, length, value);
        *value = SEED_NONE;
        return true;
    case VALUE_PATH:
        if (length == 0 || length >= PATH_MAX) return false;
        *value = !is_word(text, length, "none");
        return true;
    case VALUE_TARGET:
        if (length == 0 || length >= PATH_MAX) return false;
        *value = is_word(text, length, "off")      ? TRACE_OFF
                 : is_word(text, length, "stderr") ? TRACE_TO_STDERR
                                                   : TRACE_TO_PATH;
        return true;
    }
    return false;
}
