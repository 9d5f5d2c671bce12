#include "tools/avoid/lesson.h"

#include "base/frame_rule.h"
#include "base/settings.h"
#include "state/hold_stacks.h"
#include "tools/avoid/holds.h"
#include "tools/avoid/modules.h"
#include "tools/avoid/place_depth.h"
#include "tools/avoid/rules_file.h"
#include "tools/avoid/rules_report.h"
#include "tools/tool.h"

/* A cycle of any length has few places: those beyond these are left to a later lesson. */
enum { MOST_PLACES = 64, TEXT_PER_FRAME = 1536 };

typedef struct {
    Site frames[PLACE_FRAMES];
    size_t depth; /* 0 if it needs callers that were not recorded */
} LearntPlace;

/* Too large for a thread's own stack. */
typedef struct {
    LearntPlace places[MOST_PLACES];
    size_t count;
    bool needs_callers;
    bool came_past_gate; /* every thread met the gate, and one was not kept out for long enough */
    bool bypassed;       /* some thread did not meet it, or could not wait */
    int64_t since;       /* when the first of them came in */
    Site stack[STACK_MAX_FRAMES];
    Caller taken[PLACE_FRAMES], waiting[STACK_MAX_FRAMES];
} Lesson;

bool lesson_exempts(LockRef lock) {
    uint32_t exempt = FLAG_SEMAPHORE | (settings.avoid_was_set ? 0 : FLAG_API);
    return !lock.ops && (load_relaxed(((const Lock *)lock.object)->flags) & exempt);
}

/* A gate keeps two holders apart, so it takes two; and a cycle through a loan is that loan's doing.
 */
static bool can_be_avoided(const Chain *cycle) {
    size_t holders = 0;
    for (const Link *link = cycle->links; link < cycle->links + cycle->length; link++) {
        if (!link->wait || link->doubtful || link->kind == WAIT_LOAN) return false;
        if (!link->holds.object || !link->taken_at) continue;
        if (lesson_exempts(link->holds)) return false;
        holders++;
    }
    return holders >= 2;
}

static CallPath path_of(const Site *frames, size_t count, Caller *callers) {
    FrameRule rule;
    for (size_t i = 0; i < count; i++) {
        uintptr_t site = (uintptr_t)frames[i];
        callers[i] = (Caller){site, frame_rule_find(site - 1, &rule) ? rule.function : 0};
    }
    return (CallPath){callers, count};
}

static void add_place(Lesson *lesson, const Site *frames, size_t depth) {
    LearntPlace place = {.frames = {frames[0]}, .depth = depth};
    memcpy(place.frames, frames, depth * sizeof *frames);
    lesson->needs_callers |= depth == 0;
    for (size_t i = 0; i < lesson->count; i++)
        if (memcmp(&lesson->places[i], &place, sizeof place) == 0) return;
    if (lesson->count < MOST_PLACES) lesson->places[lesson->count++] = place;
}

static void add_gated_place(Lesson *lesson, const Hold *hold) {
    add_place(lesson, hold->match.frames, hold->match.place->depth);
}

static void add_new_place(Lesson *lesson, const Link *link, const Hold *hold) {
    Site own[HOLD_STACK_FRAMES] = {link->taken_at};
    const Site *frames = hold ? hold->match.frames : own;
    size_t callers = hold ? hold->match.callers
                          : hold_stack_of(link->thread, link->holds.object, link->taken_at, own);
    size_t count =
        stack_walk(&link->wait->context, link->wait->site, lesson->stack, STACK_MAX_FRAMES);
    add_place(lesson, frames,
              place_depth(path_of(frames, callers ? callers : 1, lesson->taken),
                          path_of(lesson->stack, count, lesson->waiting), callers > 0));
}

static void note_pass(Lesson *lesson, const Hold *hold) {
    const Gate *gate = hold ? hold->gate : NULL;
    if (!gate || gate != place_gate(hold->match.place) || hold->pass.how == PASS_NONE) {
        lesson->bypassed = true;
        return;
    }
    lesson->came_past_gate |= hold->pass.how != PASS_LENT && !gate_is_held(gate, hold->pass);
    lesson->since = earlier(lesson->since, hold->pass.since);
}

static void study(Lesson *lesson, const Link *link) {
    const Holds *holds = tool_state(&avoid_tool, link->thread);
    const Hold *hold = holds ? holds_find(holds, link->holds.object) : NULL;
    if (hold && hold->match.frames[0] != link->taken_at) hold = NULL;
    note_pass(lesson, hold);
    if (!hold || !hold->match.place) {
        add_new_place(lesson, link, hold);
        return;
    }
    add_gated_place(lesson, hold);
    /* Two gates that were taken in both orders must become one. */
    for (const Hold *outer = hold->next; outer && hold->pass.how == PASS_LENT; outer = outer->next)
        if (outer->match.place) add_gated_place(lesson, outer);
}

static size_t frames_of(const LearntPlace *place) {
    return place->depth ? place->depth : 1;
}

/* Until every place has its callers, the rule lists only those that lack them. */
static bool is_listed(const Lesson *lesson, const LearntPlace *place) {
    return !lesson->needs_callers || place->depth == 0;
}

static void put_rule(RuleText *text, const Lesson *lesson) {
    rule_put(text, "rule");
    for (const LearntPlace *at = lesson->places; at < lesson->places + lesson->count; at++) {
        for (size_t i = 0; is_listed(lesson, at) && i < frames_of(at); i++) {
            rule_put(text, i ? "<" : " ");
            modules_put_frame(text, at->frames[i]);
        }
        if (at->depth == 0) rule_put(text, "<?");
    }
    rule_put(text, ";");
}

/* Returns false if a place would mean nothing to another process. */
static bool put_comments(RuleText *text, const Lesson *lesson) {
    RuleFrame frame;
    for (const LearntPlace *at = lesson->places; at < lesson->places + lesson->count; at++) {
        for (size_t i = 0; is_listed(lesson, at) && i < frames_of(at); i++) {
            if (!modules_frame_of(at->frames[i], &frame)) return false;
            rule_put(text, i ? ", called from " : "\n# ");
            modules_put_function(text, at->frames[i]);
        }
        if (at->depth == 0) rule_put(text, ", whose callers are not yet known");
    }
    rule_put(text, "\n");
    return true;
}

/* It begins with a newline, which parts it from the torn line of a writer that was killed. */
static void save_locked(RuleText *text, const Lesson *lesson, const Rule *rule) {
    RuleLine line = rule->line;
    int64_t patience = rule_gate(rule) ? patience_limit(&rule_gate(rule)->patience) : 0;
    line.patience_ms = patience > FIRST_PATIENCE ? (uint64_t)(patience / MILLISECOND) : 0;
    text->length = 0;
    if (!rules_file_is_wanted() || !put_comments(text, lesson)) return;
    rule_put_line(text, &line);
    if (!rule_text_is_full(text)) rules_file_append_locked((Slice){text->at, text->length});
}

static void apply_locked(RuleText *text, const Lesson *lesson) {
    ASSERT_LOCKED(GUARD_AVOID);
    RuleLine line;
    put_rule(text, lesson);
    if (!rule_next_line(&(Slice){text->at, text->length}, &line) || line.kind != LINE_RULE) return;
    bool is_new = !rules_find_locked(line.key);
    Rule *rule = rules_add_locked(&line);
    if (!rule) return;
    bool lengthened = rule_gate(rule) && lesson->came_past_gate && !lesson->bypassed &&
                      patience_lengthen(&rule_gate(rule)->patience, lesson->since);
    if (!is_new && !lengthened) return;
    if (is_new) store_relaxed(rule->learnt, true);
    save_locked(text, lesson, rule);
    rules_report(rule, is_new ? "learnt" : "lengthened");
    for (size_t i = 0; is_new && i < lesson->count; i++)
        rules_note_module(lesson->places[i].frames[0]);
}

static void apply(const Lesson *lesson) {
    size_t size = 0;
    for (size_t i = 0; i < lesson->count; i++)
        size += frames_of(&lesson->places[i]) * TEXT_PER_FRAME;
    RuleText text = {arena_try(size), 0, size};
    if (!text.at) return;
    rules_lock();
    apply_locked(&text, lesson);
    rules_unlock();
    arena_give(text.at, size);
}

void lesson_learn(const Chain *cycle) {
    Lesson *lesson = can_be_avoided(cycle) ? arena_try(sizeof *lesson) : NULL;
    if (!lesson) return;
    lesson->since = FOREVER;
    for (const Link *link = cycle->links; link < cycle->links + cycle->length; link++)
        if (link->holds.object && link->taken_at) study(lesson, link);
    apply(lesson);
    arena_give(lesson, sizeof *lesson);
}
