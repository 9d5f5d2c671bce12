#include "formats/format.h"

#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define MOST_CAVEATS_REMEMBERED 1024

static int width_of(FILE *file) {
    enum { NARROWEST = 40, USUAL = 80, WIDEST_TERMINAL = 110, WIDEST = 10000 };
    const char *given = getenv("COLUMNS");
    char *end;
    long columns = strtol(given ? given : "", &end, 10);
    struct winsize size;
    if (given && end != given && !*end && columns >= 0)
        return columns == 0 || columns > WIDEST ? 0
               : columns < NARROWEST            ? NARROWEST
                                                : (int)columns;
    if (ioctl(fileno(file), TIOCGWINSZ, &size) != 0 || size.ws_col < NARROWEST) return USUAL;
    return size.ws_col < WIDEST_TERMINAL ? size.ws_col : WIDEST_TERMINAL;
}

Output output_to(FILE *file, bool full_stacks) {
    Output output = {.file = file, .full_stacks = full_stacks, .caveats = must(json_object())};
    output.width = width_of(file);
    if (!isatty(fileno(file))) return output;
    const char *no_colour = getenv("NO_COLOR"), *terminal = getenv("TERM");
    output.colour = !(no_colour && *no_colour) && !(terminal && equal(terminal, "dumb"));
    return output;
}

void output_group(Output *output, const Format *format, const Group *group) {
    size_t mark = scratch_mark();
    json_t *story = story_of(group);
    output->number++;
    output->group = group;
    format->story(output, story);
    json_decref(story);
    scratch_release(mark);
}

void output_rules(Output *output, const Format *format) {
    for (size_t i = 0; i < json_array_size(output->rules); i++) {
        output->number++;
        format->story(output, json_array_get(output->rules, i));
    }
}

bool output_lists_frame(const Output *output, const json_t *frames, const json_t *frame) {
    if (output->full_stacks) return true;
    if (get_flag(frame, "folded")) return false;
    int unfolded = 0;
    for (size_t i = 0; i < json_array_size(frames) && unfolded < 2; i++)
        unfolded += !get_flag(json_array_get(frames, i), "folded");
    return unfolded == 2;
}

bool output_is_news(Output *output, const char *caveat) {
    if (json_object_get(output->caveats, caveat)) return false;
    if (json_object_size(output->caveats) < MOST_CAVEATS_REMEMBERED)
        json_object_set_new(output->caveats, caveat, json_true());
    return true;
}

const char *const profile_headings[PROFILE_COLUMNS] = {"waited", "longest",   "held",  "longest",
                                                       "taken",  "contended", "failed"};

const ProfileRole profile_roles[2] = {{"waiters", "Waited", "wait", "waits"},
                                      {"holders", "Made others wait", "hold", "holds"}};

const char *profile_cell(const json_t *mutex, size_t column) {
    static const char *const keys[PROFILE_COLUMNS] = {
        "wait_ns",      "longest_wait_ns", "hold_ns", "longest_hold_ns",
        "acquisitions", "contended",       "failed"};
    int64_t value = get_number(mutex, keys[column]);
    return value && strstr(keys[column], "_ns") ? duration_in_words(value)
                                                : scratch("%" PRId64, value);
}
