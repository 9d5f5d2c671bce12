#include "formats/rules.h"

#include "findings/story.h"
#include "findings/suppressions.h"
#include "util/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

void rules_write(const Findings *findings, FILE *file) {
    json_t *written = must(json_object());
    for (const Group *group = findings->groups; group; group = group->hh.next) {
        size_t mark = scratch_mark();
        json_t *event = group_example(group), *story = story_of(group);
        const char *rule = suppression_for(event);
        if (!json_object_get(written, rule))
            fprintf(file, "\n# %s\n%s\n", escaped(get_text(story, "title")), rule);
        json_object_set_new(written, rule, json_true());
        json_decref(story);
        json_decref(event);
        scratch_release(mark);
    }
    json_decref(written);
}

/* UTF-8 would spoil a file that is gzipped or in a wide encoding. */
static bool takes_plain_text(FILE *file) {
    unsigned char start[2];
    return fread(start, 1, sizeof start, file) < sizeof start ||
           (start[0] && start[1] && start[0] != 0x1f && start[0] < 0xfe);
}

void rules_append(const Findings *findings, const char *path) {
    FILE *file = fopen(path, "a+e");
    if (!file) fail("cannot write %s: %s", path, strerror(errno));
    if (fseek(file, 0, SEEK_SET) == 0 && !isatty(fileno(file)) && !takes_plain_text(file))
        fail("cannot add rules to %s, which is not plain UTF-8", path);
    fseek(file, 0, SEEK_END);
    rules_write(findings, file);
    bool failed = ferror(file);
    if (fclose(file) != 0 || failed) fail("cannot write %s: %s", path, strerror(errno));
}
