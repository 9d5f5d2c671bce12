#include "findings/gates.h"

#include "findings/story.h"
#include "symbols/symbols.h"
#include "util/text.h"

#define MOST_RULES 1000
#define MOST_PLACES_SHOWN 64

static void add_to(json_t *rule, const char *key, int64_t amount) {
    int64_t sum = get_number(rule, key);
    add_saturating(&sum, amount);
    set_number(rule, key, sum);
}

/* A process's figures are cumulative, and its lines can come in any order. */
static void take_figure(json_t *rule, Sightings *sightings, uint64_t subject, const char *key,
                        int64_t total) {
    add_to(rule, key, sighting_advance(sightings_get(sightings, hash_text(subject, key)), total));
}

void gates_take(Gates *gates, Sightings *sightings, const json_t *event) {
    static const char *const sums[] = {"waits", "waited_ns", "lent", "timeouts"};
    static const char *const highest[] = {"longest_wait_ns", "patience_ns"};
    const char *name = shortened(get_text(event, "rule"), 32);
    if (!gates->rules) gates->rules = must(json_object());
    json_t *rule = json_object_get(gates->rules, name);
    if (!rule && json_object_size(gates->rules) < MOST_RULES) {
        rule = must(json_pack("{s:o}", "example", json_deep_copy(event)));
        if (json_object_set_new(gates->rules, name, rule) != 0) return;
    }
    if (!rule) return;
    uint64_t subject = hash_text(hash_text(process_key(event), "rule"), name);
    take_figure(rule, sightings, subject, "processes", 1);
    take_figure(rule, sightings, subject, "learnt_in", get_flag(event, "learnt"));
    take_figure(rule, sightings, subject, "switched_off_in", get_flag(event, "off"));
    for (size_t i = 0; i < COUNT_OF(sums); i++)
        take_figure(rule, sightings, subject, sums[i], get_number(event, sums[i]));
    for (size_t i = 0; i < COUNT_OF(highest); i++)
        if (get_number(event, highest[i]) >= get_number(rule, highest[i]))
            set_number(rule, highest[i], get_number(event, highest[i]));
}

static const char *times(int64_t count) {
    return count == 1 ? "once" : counted(count, "", "times");
}

static const char *waits_in_words(int64_t waits, int64_t waited) {
    if (waits == 0) return "no thread had to wait";
    return scratch("a thread waited %s, for %s%s", times(waits), duration_in_words(waited),
                   waits > 1 ? " in all" : "");
}

static const char *origin_in_words(const json_t *rule, const json_t *event) {
    int64_t processes = get_number(rule, "processes"), learnt = get_number(rule, "learnt_in");
    const char *program =
        has_text(event, "program") ? scratch(" of %s", base_name(get_text(event, "program"))) : "";
    if (processes == 1)
        return scratch("%s process %lld%s", learnt ? "Learnt in" : "Already known to",
                       (long long)get_number(event, "pid"), program);
    return scratch("In %s%s; learnt in %lld", counted(processes, "", "processes"), program,
                   (long long)learnt);
}

static void tell_places(json_t *story, const json_t *event) {
    json_t *section =
        story_section(story, get_flag(event, "needs_callers") ? "Callers are being recorded for"
                                                              : "One thread at a time may hold");
    const json_t *places = json_object_get(event, "places");
    for (size_t i = 0; i < json_array_size(places) && i < MOST_PLACES_SHOWN; i++) {
        json_t *frames =
            append_to(story, "places", symbols_stack(event, json_array_get(places, i)));
        story_step(story, section, scratch("a lock taken%s", place_in_words(story, frames)),
                   frames);
    }
}

static void tell_cost(json_t *story, const json_t *rule) {
    int64_t waits = get_number(rule, "waits"), timeouts = get_number(rule, "timeouts");
    const char *words = waits_in_words(waits, get_number(rule, "waited_ns"));
    if (waits > 1)
        words = scratch("%s, and at most %s", words,
                        duration_in_words(get_number(rule, "longest_wait_ns")));
    words = scratch("%c%s.", *words - 'a' + 'A', words + 1);
    if (get_number(rule, "lent"))
        words = scratch("%s The gate was lent %s, to a thread that its holder was waiting for.",
                        words, times(get_number(rule, "lent")));
    if (timeouts)
        words = scratch("%s A holder outlasted the waiters' patience %s; that is now %s.", words,
                        times(timeouts), duration_in_words(get_number(rule, "patience_ns")));
    story_explain(story, "Cost", words);
}

static void explain(json_t *story, const json_t *rule, const json_t *event) {
    if (get_flag(event, "needs_callers")) {
        story_explain(story, "Meaning",
                      "The deadlock's locks were taken through a wrapper, which other locks may "
                      "share. The next time that it happens its callers will be known, and from "
                      "then on it is avoided.");
    } else {
        tell_cost(story, rule);
    }
    if (get_number(rule, "switched_off_in"))
        story_explain(story, "Risk",
                      "Its waiters kept running out of patience, so the rule only delayed them. "
                      "While it is off, the deadlock can come back.");
    story_explain(story, "Fix",
                  "The bug is still there, and the rule lapses when the program is rebuilt. Take "
                  "the locks in the same order everywhere, or take them together "
                  "(std::scoped_lock).");
}

static json_t *tell_rule(const char *name, json_t *rule) {
    const json_t *event = json_object_get(rule, "example");
    json_t *story = must(json_copy(rule));
    json_object_del(story, "example");
    set_text(story, "rule", name);
    set_text(story, "severity", severity_name(SEVERITY_NOTE));
    set_text(story, "title",
             get_flag(event, "needs_callers")      ? "Avoidance rule: a second lesson is needed"
             : get_number(rule, "switched_off_in") ? "Avoidance rule, switched off"
                                                   : "Avoidance rule: a deadlock is kept away");
    set_text(story, "occurrence", origin_in_words(rule, event));
    json_object_set_new(story, "needs_callers", json_boolean(get_flag(event, "needs_callers")));
    tell_places(story, event);
    explain(story, rule, event);
    return story;
}

static bool has_site(const json_t *rule, const json_t *site) {
    const json_t *places = json_object_get(json_object_get(rule, "example"), "places");
    for (size_t i = 0; i < json_array_size(places); i++)
        if (json_equal(json_array_get(json_array_get(places, i), 0), site)) return true;
    return false;
}

/* A rule that asked for a wrapper's callers, which another rule now has. */
static bool is_superseded(const Gates *gates, const json_t *rule) {
    const json_t *event = json_object_get(rule, "example");
    const json_t *site = json_array_get(json_array_get(json_object_get(event, "places"), 0), 0);
    const char *name;
    json_t *other;
    if (!get_flag(event, "needs_callers")) return false;
    json_object_foreach (gates->rules, name, other) {
        if (!get_flag(json_object_get(other, "example"), "needs_callers") && has_site(other, site))
            return true;
    }
    return false;
}

json_t *gates_stories(const Gates *gates) {
    json_t *stories = must(json_array()), *rule;
    const char *name;
    json_object_foreach (gates->rules, name, rule) {
        size_t mark = scratch_mark();
        if (!is_superseded(gates, rule)) json_array_append_new(stories, tell_rule(name, rule));
        scratch_release(mark);
    }
    return stories;
}

const char *gates_in_words(const Gates *gates) {
    int64_t rules = 0, learnt = 0, off = 0, waits = 0, waited = 0;
    const char *name;
    json_t *rule;
    json_object_foreach (gates->rules, name, rule) {
        if (is_superseded(gates, rule)) continue;
        rules++;
        learnt += get_number(rule, "learnt_in") > 0;
        off += get_number(rule, "switched_off_in") > 0;
        add_saturating(&waits, get_number(rule, "waits"));
        add_saturating(&waited, get_number(rule, "waited_ns"));
    }
    if (rules == 0) return "";
    return scratch("%s (%lld learnt, %lld switched off); %s", counted(rules, "rule", "rules"),
                   (long long)learnt, (long long)off, waits_in_words(waits, waited));
}

void gates_free(Gates *gates) {
    json_decref(gates->rules);
}
