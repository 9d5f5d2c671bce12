#include "tools/avoid/rules_report.h"

#include "base/settings.h"
#include "base/warn.h"
#include "trace/event.h"

/* Figures are written as they pass each power of this, so a killed process leaves some. */
enum { GROWTH = 4, LONGEST_WORD = 256 };

typedef struct {
    int64_t waits, waited, longest, lent, timeouts;
} Totals;

static Totals totals_of(const Rule *rule) {
    Totals totals = {0};
    for (size_t i = 0; i < rule->line.place_count && rule_gate(rule); i++) {
        const Tally *tally = &rule->places[i]->tally;
        int64_t longest = load_relaxed(tally->longest);
        totals.waits += load_relaxed(tally->waits);
        totals.waited += load_relaxed(tally->waited);
        totals.lent += load_relaxed(tally->lent);
        totals.timeouts += load_relaxed(tally->timeouts);
        if (longest > totals.longest) totals.longest = longest;
    }
    return totals;
}

static const char *word_of(char word[LONGEST_WORD], Slice slice) {
    rule_put_slice(&(RuleText){word, 0, LONGEST_WORD}, slice);
    return word;
}

static void line_frame(Line *line, const Frame *frame) {
    char word[LONGEST_WORD];
    Site site = rules_locate(frame);
    if (site) {
        line_site(line, NULL, site);
        return;
    }
    line_open(line, NULL, '{');
    const char *path = frame_path(frame);
    line_module_path(line, path ? path : word_of(word, frame->named.name));
    if (frame->named.build_id.length)
        line_string(line, "build_id", word_of(word, frame->named.build_id));
    line_address(line, "offset", frame->named.offset);
    line_close(line, '}');
}

static void line_places(Line *line, const Rule *rule) {
    line_open(line, "places", '[');
    for (size_t i = 0; i < rule->line.place_count; i++) {
        line_open(line, NULL, '[');
        for (size_t at = 0; at < rule->places[i]->depth; at++)
            line_frame(line, &rule->places[i]->frames[at]);
        line_close(line, ']');
    }
    line_close(line, ']');
}

void rules_report(Rule *rule, const char *what) {
    char digits[DIGITS_SIZE];
    Event event;
    if (!event_begin(&event, EVENT_RULE, platform_clock(CLOCK_REALTIME))) return;
    Line *line = &event.line;
    const Gate *gate = rule_gate(rule);
    Totals totals = totals_of(rule);
    store_relaxed(rule->told, totals.waits);
    line_string(line, "rule", format_number(digits, rule->line.key, 16));
    line_string(line, "what", what);
    line_places(line, rule);
    line_bool(line, "learnt", load_relaxed(rule->learnt));
    line_bool(line, "needs_callers", rule->line.needs_callers);
    line_bool(line, "off", rule->line.off || (gate && load_relaxed(gate->patience.off)));
    if (gate) line_number(line, "patience_ns", patience_limit(&gate->patience));
    line_number(line, "waits", totals.waits);
    line_number(line, "waited_ns", totals.waited);
    line_number(line, "longest_wait_ns", totals.longest);
    line_number(line, "lent", totals.lent);
    line_number(line, "timeouts", totals.timeouts);
    event_end(&event);
}

/* A program that is only being kept out of trouble has no problem to tell of. */
static void report_figures(int64_t growth) {
    for (Rule *rule = rules_newest(); rule; rule = rule->next) {
        int64_t waits = totals_of(rule).waits, told = load_relaxed(rule->told);
        if (waits > told && waits >= told * growth &&
            (settings.level != LEVEL_PROBLEMS || load_relaxed(rule->learnt)))
            rules_report(rule, "waited");
    }
}

void rules_report_finish(void) {
    report_figures(1);
}

static void report_switching_off(const Place *place) {
    char name[LONGEST_WORD], digits[DIGITS_SIZE];
    WARN("the avoidance rule for ", word_of(name, place->frames[0].named.name), "+0x",
         format_number(digits, place->frames[0].named.offset, 16),
         " only delayed threads, and is switched off");
    for (Rule *rule = rules_newest(); rule; rule = rule->next)
        if (rule_gate(rule) == place_gate(place)) rules_report(rule, "switched_off");
}

void rules_report_wait(Place *place, Pass pass, const GateWait *cost) {
    Tally *tally = &place->tally;
    int64_t waits = add_relaxed(tally->waits, 1) + 1;
    add_relaxed(tally->waited, cost->waited);
    if (cost->waited > load_relaxed(tally->longest)) store_relaxed(tally->longest, cost->waited);
    if (pass.how == PASS_LENT) add_relaxed(tally->lent, 1);
    if (cost->evictions) add_relaxed(tally->timeouts, cost->evictions);
    if (cost->switched_off) report_switching_off(place);
    if ((waits & (waits - 1)) == 0) report_figures(GROWTH);
}

void rules_report_lapsed(const RuleFrame *frame, size_t count) {
    char name[LONGEST_WORD], digits[DIGITS_SIZE];
    WARN(format_number(digits, count, 10),
         count == 1 ? " avoidance rule is" : " avoidance rules are", " for another build of ",
         word_of(name, frame->name), ", and passed over");
}
