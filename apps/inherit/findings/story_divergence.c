/* The story of a replay that left its schedule. */
#include "findings/story.h"

#include "symbols/symbols.h"

uint64_t divergence_signature(const json_t *event) {
    uint64_t hash =
        hash_text(hash_text(HASH_START, get_text(event, "what")), get_text(event, "at"));
    return hash_number(hash, (uint64_t)get_number(event, "process"));
}

static void tell_place(json_t *story, json_t *section, const char *key, json_t *frames,
                       const char *text) {
    json_object_set_new(story, key, frames);
    if (json_array_size(frames) > 0)
        story_step(story, section, scratch("%s%s", text, place_in_words(story, frames)), frames);
}

void tell_divergence(json_t *story, const json_t *event) {
    set_text(story, "title", "Divergence: the replay left its schedule");
    set_text(story, "what", get_text(event, "what"));
    set_text(story, "at", get_text(event, "at"));
    json_t *section =
        story_section(story, has_text(event, "at") ? scratch("Event %s", get_text(event, "at"))
                                                   : thread_in_words(event));
    story_step(story, section, get_text(event, "reason"), NULL);
    tell_place(story, section, "site", symbols_stack(event, json_object_get(event, "site")),
               "the program is");
    json_t *recorded = json_loads(get_text(event, "recorded_site"), 0, NULL);
    tell_place(story, section, "recorded_site", symbols_stack(event, recorded),
               "the recording has its call");
    json_decref(recorded);
    story_explain(story, "Meaning",
                  "From here the process ran free. A replay fixes only the order of its calls; its "
                  "input, the time, signals, atomics and data races can all send it another way.");
}
