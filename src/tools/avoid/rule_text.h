/* The text of a rules file, as docs/immunity.md describes it. It uses neither stdio nor malloc. */
#pragma once

#include <sys/stat.h>

#include "base/atomics.h"

#define RULES_HEADER "libinherit-rules 1"
#define RULES_PREAMBLE                                                                            \
    RULES_HEADER "\n# Each rule keeps threads apart at the places where a deadlock's locks were " \
                 "taken.\n# To stop one for good, change its first word to \"off\".\n"

enum { RULES_VERSION = 1, PLACE_FRAMES = 10, LARGEST_RULES_FILE = 16 << 20 };

/* Part of a longer string. */
typedef struct {
    const char *at;
    size_t length;
} Slice;

typedef struct {
    Slice name, build_id; /* as written; the second may be empty */
    uint64_t name_key;
    uint64_t module_key; /* of the build id, or failing that of the name */
    uint64_t offset;
} RuleFrame;

typedef struct {
    RuleFrame frames[PLACE_FRAMES]; /* the lock call, then its callers */
    size_t depth;
    bool needs_callers;
    uint64_t key;
} RulePlace;

typedef struct {
    enum { LINE_BLANK, LINE_HEADER, LINE_RULE, LINE_DAMAGED } kind;
    uint64_t version; /* of a header; the rest is of a rule */
    bool off, needs_callers;
    uint64_t patience_ms; /* 0 if it gives none */
    Slice places;
    size_t place_count;
    uint64_t key; /* of the places, in any order */
} RuleLine;

/* Each takes its item off the front of `rest`, or returns false. */
bool rule_next_line(Slice *rest, RuleLine *line);
bool rule_next_place(Slice *rest, RulePlace *place);

/* Why a whole file is not one to read or add to, or NULL. */
const char *rules_text_fault(Slice text);
const char *rules_file_fault(const struct stat *status, uid_t user);

uint64_t rule_key_of_bytes(const void *bytes, size_t count);

/* What does not fit is dropped. It always ends with a NUL. */
typedef struct {
    char *at;
    size_t length, capacity;
} RuleText;

void rule_put(RuleText *text, const char *string);
void rule_put_slice(RuleText *text, Slice slice);
void rule_put_hex(RuleText *text, const unsigned char *bytes, size_t count);
/* A module's file name, without its directories, in a form that cannot break a line. */
void rule_put_name(RuleText *text, const char *path);
void rule_put_offset(RuleText *text, uint64_t offset);
/* A whole line, with its newline. */
void rule_put_line(RuleText *text, const RuleLine *line);

static inline bool rule_text_is_full(const RuleText *text) {
    return text->length + 1 >= text->capacity;
}
