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

static void put(const Output *output, const char *style, const char *text) {
    bool styled = output->colour && *style;
    if (styled) fprintf(output->file, "\033[%sm", style);
    put_escaped(output->file, text, FOR_TERMINAL);
    if (styled) fputs("\033[0m", output->file);
}

static void put_line(const Output *output, int indent, const char *style, const char *text) {
    fprintf(output->file, "%*s", indent, "");
    put(output, style, text);
    fputc('\n', output->file);
}

static void put_paragraph(const Output *output, const char *label, const char *text) {
    put(output, BOLD, scratch("  %-*s ", LABEL_COLUMNS - 3, scratch("%s:", label)));
    put_wrapped(output->file, text, LABEL_COLUMNS, LABEL_COLUMNS, output->width);
    fputc('\n', output->file);
}

static void put_step(const Output *output, const json_t *step) {
    const json_t *frames = json_object_get(step, "frames"), *place = symbols_place(frames);
    put_line(output, 4, PLAIN, get_text(step, "text"));
    if (has_text(place, "source"))
        put_line(
            output, 6, CYAN,
            scratch("%5" PRId64 " | %s", get_number(place, "line"), get_text(place, "source")));
    size_t i, shown = 0;
    json_t *frame;
    json_array_foreach (frames, i, frame) {
        if (!output_lists_frame(output, frames, frame)) continue;
        const char *function = has_text(frame, "function") ? get_text(frame, "function") : "??";
        fprintf(output->file, "        #%zu ", shown++);
        put(output, PLAIN, output->full_stacks ? function : shortened(function, 160));
        put_line(output, 1, FAINT,
                 scratch("%s%s", frame_location(frame, true),
                         get_flag(frame, "inlined") ? " (inlined)" : ""));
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

void text_profile(const Output *output) {
    if (!output->profile) return;
    FILE *file = output->file;
    const json_t *mutexes = json_object_get(output->profile, "mutexes");
    put_line(output, 0, BOLD, get_text(output->profile, "title"));
    fputs("   #", file);
    for (size_t column = 0; column < PROFILE_COLUMNS; column++)
        fprintf(file, " %9s", profile_headings[column]);
    fputs("  mutex\n", file);
    size_t i;
    json_t *mutex;
    json_array_foreach (mutexes, i, mutex) {
        fprintf(file, "%4zu", i + 1);
        for (size_t column = 0; column < PROFILE_COLUMNS; column++)
            fprintf(file, " %9s", profile_cell(mutex, column));
        put_line(output, 2, PLAIN, get_text(json_object_get(mutex, "lock"), "name"));
    }
    json_array_foreach (mutexes, i, mutex) {
        const json_t *lock = json_object_get(mutex, "lock");
        if (get_number(mutex, "wait_ns") == 0 && has_text(lock, "variable")) continue;
        fputc('\n', file);
        put(output, BOLD, scratch("  %zu. %s", i + 1, get_text(lock, "name")));
        put_line(output, 1, FAINT, get_text(mutex, "origin"));
        for (size_t role = 0; role < COUNT_OF(profile_roles); role++)
            put_calls(output, mutex, &profile_roles[role]);
    }
    fputc('\n', file);
}

static void text_end(Output *output, const json_t *summary) {
    text_profile(output);
    put_line(output, 0, BOLD, get_text(summary, "text"));
    put_caveats(output, summary);
}

const Format text_format = {.story = text_story, .end = text_end};
