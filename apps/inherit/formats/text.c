#include "formats/format.h"

#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>

#define LABEL_COLUMNS 14
#define PLAIN ""
#define BOLD "1"
#define FAINT "2"
#define CYAN "36"

static void begin_style(const Output *output, const char *style) {
    if (output->colour && *style) fprintf(output->file, "\033[%sm", style);
}

static void end_style(const Output *output, const char *style) {
    if (output->colour && *style) fputs("\033[0m", output->file);
}

static void put(const Output *output, const char *style, const char *text) {
    begin_style(output, style);
    put_escaped(output->file, text, FOR_TERMINAL);
    end_style(output, style);
}

static bool fits(const Output *output, int column, const char *text) {
    return output->width == 0 || column + columns_of(escaped(text)) <= output->width;
}

/* What does not fit goes on, further in. */
static void put_line(const Output *output, int indent, const char *style, const char *text) {
    fprintf(output->file, "%*s", indent, "");
    begin_style(output, style);
    put_wrapped(output->file, text, indent, indent + 4, output->width);
    end_style(output, style);
    fputc('\n', output->file);
}

static void put_paragraph(const Output *output, const char *label, const char *text) {
    const char *opening = scratch("  %-*s ", LABEL_COLUMNS - 3, scratch("%s:", label));
    put(output, BOLD, opening);
    put_wrapped(output->file, text, columns_of(opening), LABEL_COLUMNS, output->width);
    fputc('\n', output->file);
}

static void put_source(const Output *output, const json_t *place) {
    enum { INDENT = 6 };
    const char *line =
        scratch("%5" PRId64 " | %s", get_number(place, "line"), get_text(place, "source"));
    while (!fits(output, INDENT, line)) line = shortened(line, strlen(line) - 1);
    fprintf(output->file, "%*s", INDENT, "");
    put(output, CYAN, line);
    fputc('\n', output->file);
}

/* A path that is too long loses directories from its start, but not with --full-stacks. */
static const char *fitted_path(const Output *output, int column, const char *path) {
    const char *fitted = path;
    while (!output->full_stacks && !fits(output, column, fitted) && (path = strchr(path + 1, '/')))
        fitted = scratch("...%s", path);
    return fitted;
}

static void put_frame(const Output *output, size_t number, const json_t *frame) {
    enum { INDENT = 8, DEEPER = 12 };
    const char *function = has_text(frame, "function") ? get_text(frame, "function") : "??";
    const char *call =
        scratch("#%zu %s", number, output->full_stacks ? function : shortened(function, 160));
    const char *where = scratch("%s%s", frame_location(frame, true),
                                get_flag(frame, "inlined") ? " (inlined)" : "");
    if (fits(output, INDENT, scratch("%s %s", call, where))) {
        put(output, PLAIN, scratch("%*s%s ", INDENT, "", call));
        put(output, FAINT, where);
        fputc('\n', output->file);
    } else {
        put_line(output, INDENT, PLAIN, call);
        put_line(output, DEEPER, FAINT, fitted_path(output, DEEPER, where));
    }
}

static void put_step(const Output *output, const json_t *step) {
    const json_t *frames = json_object_get(step, "frames"), *place = symbols_place(frames);
    put_line(output, 4, PLAIN, get_text(step, "text"));
    if (has_text(place, "source")) put_source(output, place);
    size_t i, shown = 0;
    json_t *frame;
    json_array_foreach (frames, i, frame) {
        if (output_lists_frame(output, frames, frame)) put_frame(output, shown++, frame);
    }
}

static void put_caveats(Output *output, const json_t *owner) {
    size_t i;
    json_t *caveat;
    json_array_foreach (json_object_get(owner, "caveats"), i, caveat) {
        if (output_is_news(output, json_string_value(caveat)))
            put_paragraph(output, "Note", json_string_value(caveat));
    }
}

static void text_story(Output *output, const json_t *story) {
    const char *severity = get_text(story, "severity");
    const char *style = equal(severity, "error")     ? "1;31"
                        : equal(severity, "warning") ? "1;33"
                                                     : BOLD;
    put_line(output, 0, style,
             scratch("[%" PRId64 "] %s", output->number, get_text(story, "title")));
    put_line(output, 2, FAINT, get_text(story, "occurrence"));
    if (has_text(story, "when")) put_line(output, 2, FAINT, get_text(story, "when"));
    size_t i, j;
    json_t *item, *step;
    json_array_foreach (json_object_get(story, "sections"), i, item) {
        fputc('\n', output->file);
        put_line(output, 2, BOLD, get_text(item, "heading"));
        json_array_foreach (json_object_get(item, "steps"), j, step) put_step(output, step);
    }
    fputc('\n', output->file);
    json_array_foreach (json_object_get(story, "explanation"), i, item) {
        put_paragraph(output, get_text(item, "label"), get_text(item, "text"));
    }
    put_caveats(output, story);
    fputc('\n', output->file);
}

static void put_calls(const Output *output, const json_t *mutex, const ProfileRole *role) {
    const json_t *calls = json_object_get(mutex, role->key), *call;
    if (json_array_size(calls)) put_line(output, 4, PLAIN, scratch("%s:", role->heading));
    for (size_t i = 0; i < PROFILE_CALLS_SHOWN && (call = json_array_get(calls, i)); i++) {
        int column =
            fprintf(output->file, "    %10s %15s  ", duration_in_words(get_number(call, "wait_ns")),
                    counted(get_number(call, "count"), role->one, role->many));
        put_wrapped(output->file, get_text(call, "text"), column, column, output->width);
        fputc('\n', output->file);
    }
}

static const char *name_of(const json_t *mutex) {
    return get_text(mutex, "label");
}

/* The figures of a mutex, or the headings for NULL, in columns that suit all the mutexes. */
static const char *figures_of(const json_t *mutex, const int widths[PROFILE_COLUMNS]) {
    const char *row = "";
    for (size_t column = 0; column < PROFILE_COLUMNS; column++)
        row = scratch("%s %*s", row, widths[column],
                      mutex ? profile_cell(mutex, column) : profile_headings[column]);
    return row;
}

/* Each name follows its figures if there is room for all, and else goes above them. */
static void put_ranks(const Output *output, const json_t *mutexes) {
    int widths[PROFILE_COLUMNS];
    size_t i;
    json_t *mutex;
    for (size_t column = 0; column < PROFILE_COLUMNS; column++) {
        widths[column] = columns_of(profile_headings[column]);
        json_array_foreach (mutexes, i, mutex) {
            int width = columns_of(profile_cell(mutex, column)) + 1;
            if (width > widths[column]) widths[column] = width;
        }
    }
    const char *headings = scratch("   #%s  ", figures_of(NULL, widths));
    bool beside = fits(output, columns_of(headings), "lock");
    json_array_foreach (mutexes, i, mutex) {
        beside &= fits(output, columns_of(headings), name_of(mutex));
    }
    fprintf(output->file, "   #%s%s\n", figures_of(NULL, widths), beside ? "  lock" : "");
    json_array_foreach (mutexes, i, mutex) {
        fprintf(output->file, "%4zu%s  ", i + 1, beside ? figures_of(mutex, widths) : "");
        put_wrapped(output->file, name_of(mutex), 6, 6, output->width);
        if (!beside) fprintf(output->file, "\n    %s", figures_of(mutex, widths));
        fputc('\n', output->file);
    }
}

void text_profile(const Output *output) {
    if (!output->profile) return;
    FILE *file = output->file;
    const json_t *mutexes = json_object_get(output->profile, "mutexes");
    put_line(output, 0, BOLD, get_text(output->profile, "title"));
    put_ranks(output, mutexes);
    size_t i;
    json_t *mutex;
    json_array_foreach (mutexes, i, mutex) {
        const json_t *lock = json_object_get(mutex, "lock");
        if (get_number(mutex, "wait_ns") == 0 && has_text(lock, "variable")) continue;
        fputc('\n', file);
        put_line(output, 2, BOLD, scratch("%zu. %s", i + 1, name_of(mutex)));
        put_line(output, 4, FAINT, get_text(mutex, "origin"));
        for (size_t role = 0; role < COUNT_OF(profile_roles); role++)
            put_calls(output, mutex, &profile_roles[role]);
    }
    fputc('\n', file);
}

static void text_end(Output *output, const json_t *summary) {
    text_profile(output);
    if (has_text(summary, "folded")) put_line(output, 0, PLAIN, get_text(summary, "folded"));
    put_line(output, 0, BOLD, get_text(summary, "text"));
    put_caveats(output, summary);
}

const Format text_format = {.story = text_story, .end = text_end};
