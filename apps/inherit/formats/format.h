/* The ways to show stories. Each writes one story at a time, so a report is never all in memory. */
#ifndef INHERIT_FORMAT_H
#define INHERIT_FORMAT_H

#include "findings/story.h"

#include <stdio.h>

typedef struct {
    FILE *file;
    bool full_stacks;
    bool colour;
    int width;          /* 0 leaves lines unbroken */
    const Group *group; /* whose story is being shown */
    int64_t number;     /* of the current story, from 1 */
    json_t *caveats;    /* those already shown */
    json_t *profile;    /* from ranking_profile, for `end` to show; or NULL */
    json_t *rules;      /* from gates_stories; or NULL */
} Output;

/* `summary` has `text`, `totals`, `caveats`, the counts of the input, and a line `folded` if notes
 * are left out. */
typedef struct {
    void (*begin)(Output *output, const json_t *summary);
    void (*story)(Output *output, const json_t *story);
    void (*end)(Output *output, const json_t *summary);
} Format;

extern const Format text_format, json_format, dot_format, html_format, sarif_format;

/* The part of text_format's `end` that shows the profile. */
void text_profile(const Output *output);

/* A profile's table. A cell is a scratch string. */
#define PROFILE_COLUMNS 7
extern const char *const profile_headings[PROFILE_COLUMNS];
const char *profile_cell(const json_t *mutex, size_t column);

/* The two lists of calls under a mutex, of which prose shows the first few. */
#define PROFILE_CALLS_SHOWN 5
typedef struct {
    const char *key, *heading, *one, *many;
} ProfileRole;
extern const ProfileRole profile_roles[2];

/* Colour is for a terminal. The width is COLUMNS, the terminal's, or 80. The caller releases
 * `caveats`. */
Output output_to(FILE *file, bool full_stacks);

/* Numbers the group's story and shows it. */
void output_group(Output *output, const Format *format, const Group *group);

/* Shows the stories of the avoidance rules, as if they were more findings. */
void output_rules(Output *output, const Format *format);

/* Whether the frame is listed under its step. A lone frame is not: the step's text names it. */
bool output_lists_frame(const Output *output, const json_t *frames, const json_t *frame);

/* True the first time that it is asked about a caveat. */
bool output_is_news(Output *output, const char *caveat);

#endif
