#include "findings/suppressions.h"

#include "base/settings_table.h"
#include "input/input.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define LARGEST_FILE ((size_t)4 << 20)
#define MOST_COMPLAINTS 10

static json_t *rules;

static const char *trimmed(const char *text, size_t length) {
    const char *start = setting_trim(scratch("%.*s", (int)length, text), &length);
    return scratch("%.*s", (int)length, start);
}

/* A # begins a comment at the start of a line or after a space; "{lambda()#1}" is a name. */
static size_t length_before_comment(const char *line) {
    size_t at = 0;
    while (line[at] && !(line[at] == '#' && (at == 0 || strchr(" \t", line[at - 1])))) at++;
    return at;
}

/* Returns what is wrong with the line, or NULL. */
static const char *take_line(const char *path, int number, const char *line) {
    static const char *const subjects[] = {"function", "module", "mutex"};
    line = trimmed(line, length_before_comment(line));
    if (!*line) return NULL;
    const char *colon = strchr(line, ':'), *subject = NULL;
    for (size_t i = 0; colon && i < COUNT_OF(subjects); i++)
        if (strcasecmp(trimmed(line, (size_t)(colon - line)), subjects[i]) == 0)
            subject = subjects[i];
    if (!subject)
        return scratch("\"%s\" does not begin with function:, module: or mutex:",
                       shortened(line, 60));
    const char *pattern = trimmed(colon + 1, strlen(colon + 1));
    size_t length = strlen(pattern);
    if (length >= 2 && strchr("\"'", *pattern) && pattern[length - 1] == *pattern)
        pattern = trimmed(pattern + 1, length - 2);
    if (!*pattern) return scratch("%s: needs a name after it", subject);
    if (strstr(pattern, "\xef\xbf\xbd")) return "the name is not UTF-8; save the file as UTF-8";
    json_t *rule = must(json_object());
    set_text(rule, "rule", scratch("%s:%s", subject, pattern));
    set_text(rule, "file", path);
    set_number(rule, "line", number);
    set_number(rule, "hid", 0);
    json_array_append_new(rules, rule);
    return NULL;
}

void suppressions_load(const char *path) {
    static const char *const blanks[] = {"\xef\xbb\xbf", "\xc2\xa0"}; /* a BOM; a no-break space */
    char *text = input_read_text(path, LARGEST_FILE);
    for (size_t i = 0; i < COUNT_OF(blanks); i++)
        for (char *at = text; (at = strstr(at, blanks[i]));) memset(at, ' ', strlen(blanks[i]));
    if (!rules) rules = must(json_array());
    int bad = 0, number = 1;
    for (const char *line = text; *line; number++) {
        size_t mark = scratch_mark(), length = strcspn(line, "\r\n");
        const char *problem = take_line(path, number, scratch("%.*s", (int)length, line));
        if (problem && ++bad <= MOST_COMPLAINTS) complain("%s: line %d: %s", path, number, problem);
        scratch_release(mark);
        line += length + (starts_with(line + length, "\r\n") ? 2 : line[length] != '\0');
    }
    free(text);
    if (bad) fail("%s has %s", path, counted(bad, "bad line", "bad lines"));
}

/* Only * and ? are wild: brackets are part of names such as accounts[2].lock. */
static const char *as_glob(const char *pattern) {
    char *glob = scratch("%s%s", pattern, pattern), *to = glob;
    for (; *pattern; pattern++) {
        if (strchr("[\\", *pattern)) *to++ = '\\';
        *to++ = *pattern;
    }
    *to = '\0';
    return glob;
}

static void add_name(json_t *names, const char *subject, const char *name) {
    if (*name) json_object_set_new(names, scratch("%s:%s", subject, name), json_true());
}

static void add_frames(json_t *names, const json_t *event, const json_t *sites) {
    json_t *frames = symbols_stack(event, sites), *frame;
    size_t i;
    json_array_foreach (frames, i, frame) {
        /* Every stack ends in the C library, so a rule for that would hide everything. */
        if (get_flag(frame, "folded") && i > 0) continue;
        const char *function = get_text(frame, "function"), *module = get_text(frame, "module");
        add_name(names, "function", function);
        add_name(names, "function", scratch("%.*s", (int)strcspn(function, "("), function));
        add_name(names, "module", module);
        add_name(names, "module", base_name(module));
    }
    json_decref(frames);
}

static void add_lock(json_t *names, const json_t *event, const json_t *lock) {
    json_t *named = symbols_lock(event, lock);
    add_name(names, "mutex", get_text(named, "name"));
    add_name(names, "mutex", get_text(named, "variable"));
    json_decref(named);
}

static bool matches_any(const json_t *rule, json_t *names) {
    const char *glob = as_glob(get_text(rule, "rule")), *name;
    json_t *unused;
    json_object_foreach (names, name, unused) {
        if (fnmatch(glob, name, 0) == 0) return true;
    }
    return false;
}

json_t *suppressions_match(const json_t *event) {
    if (!rules || !equal(get_text(event, "event"), "order_inversion")) return NULL;
    size_t i, mark = scratch_mark();
    json_t *names = must(json_object()), *item, *found = NULL;
    json_array_foreach (json_object_get(event, "cycle"), i, item) {
        add_frames(names, event, json_object_get(item, "stack"));
        add_frames(names, event, json_object_get(item, "taken_at"));
        add_lock(names, event, json_object_get(item, "holds"));
    }
    for (i = 0; !found && (item = json_array_get(rules, i)); i++)
        if (matches_any(item, names)) found = item;
    json_decref(names);
    scratch_release(mark);
    return found;
}

json_t *suppressions_rules(void) {
    return rules;
}
