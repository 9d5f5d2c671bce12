#include "findings/suppressions.h"

#include "base/settings_table.h"
#include "findings/kinds.h"
#include "findings/names.h"
#include "input/input.h"
#include "util/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define LARGEST_FILE ((size_t)4 << 20)
#define LONGEST_RULE 16384
#define MOST_COMPLAINTS 10
#define MOST_TERMS_WRITTEN 16
#define AND " and "

/* In step: for each rule, its `kind` and the `globs` that must each match a name. */
static json_t *rules, *conditions;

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

static const char *word_before_colon(const char *text) {
    return strchr(text, ':') ? trimmed(text, strcspn(text, ":")) : "";
}

static const char *subject_of(const char *term) {
    static const char *const subjects[] = {"function", "module", "mutex", "at", "reason"};
    for (size_t i = 0; i < COUNT_OF(subjects); i++)
        if (strcasecmp(word_before_colon(term), subjects[i]) == 0) return subjects[i];
    return NULL;
}

static const char *kind_before_colon(const char *line) {
    const char *word = word_before_colon(line);
    for (const Kind *kind = kinds; kind < kinds + KIND_COUNT; kind++)
        if (strcasecmp(word, kind->event) == 0) return kind->event;
    return equal(word, "*") ? "*" : NULL;
}

static size_t length_of_term(const char *terms) {
    const char *end = terms;
    while ((end = strstr(end, AND)) && !subject_of(end + strlen(AND))) end++;
    return end ? (size_t)(end - terms) : strlen(terms);
}

/* These return what is wrong, or NULL. They add to the condition, and to its tidied `text`. */
static const char *take_term(json_t *condition, const char *term) {
    const char *subject = subject_of(term);
    if (!subject)
        return scratch("\"%s\" does not begin with function:, module:, mutex:, at: or reason:%s",
                       shortened(term, 60),
                       has_text(condition, "text") ? "" : ", nor with an event such as loan:");
    const char *name = strchr(term, ':') + 1, *pattern = trimmed(name, strlen(name));
    size_t length = strlen(pattern);
    if (length >= 2 && strchr("\"'", *pattern) && pattern[length - 1] == *pattern)
        pattern = trimmed(pattern + 1, length - 2);
    if (!*pattern) return scratch("%s: needs a name after it", subject);
    if (strstr(pattern, "\xef\xbf\xbd")) return "the name is not UTF-8; save the file as UTF-8";
    term = scratch("%s:%s", subject, pattern);
    set_text(condition, "text",
             scratch("%s%s%s", get_text(condition, "text"),
                     json_object_get(condition, "globs") ? AND : "", term));
    append_once(condition, "globs", as_glob(term));
    return NULL;
}

static const char *take_terms(json_t *condition, const char *line) {
    const char *kind = kind_before_colon(line);
    set_text(condition, "kind", kind ? kind : "order_inversion");
    if (kind) {
        set_text(condition, "text", scratch("%s:", kind));
        line = strchr(line, ':') + 1;
    }
    if (kind && equal(trimmed(line, strlen(line)), "*")) {
        set_text(condition, "text", scratch("%s:*", kind));
        return NULL;
    }
    for (size_t length;; line += length + strlen(AND)) {
        length = length_of_term(line);
        const char *problem = take_term(condition, trimmed(line, length));
        if (problem || !line[length]) return problem;
    }
}

static const char *take_line(const char *path, int number, const char *line) {
    line = trimmed(line, length_before_comment(line));
    if (!*line) return NULL;
    if (strlen(line) > LONGEST_RULE) return "it is too long to be a rule";
    json_t *condition = must(json_object()), *rule = must(json_object());
    const char *problem = take_terms(condition, line);
    set_text(rule, "rule", get_text(condition, "text"));
    set_text(rule, "file", path);
    set_number(rule, "line", number);
    set_number(rule, "hid", 0);
    json_array_append_new(rules, rule);
    json_array_append_new(conditions, condition);
    return problem;
}

void suppressions_load(const char *path) {
    static const char *const blanks[] = {"\xef\xbb\xbf", "\xc2\xa0"}; /* a BOM; a no-break space */
    char *text = input_read_text(path, LARGEST_FILE);
    for (size_t i = 0; i < COUNT_OF(blanks); i++)
        for (char *at = text; (at = strstr(at, blanks[i]));) memset(at, ' ', strlen(blanks[i]));
    if (!rules) rules = must(json_array()), conditions = must(json_array());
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

static bool matches_any(const char *glob, json_t *names) {
    const char *name;
    json_t *unused;
    json_object_foreach (names, name, unused) {
        if (fnmatch(glob, name, 0) == 0) return true;
    }
    return false;
}

static bool matches_all(const json_t *globs, json_t *names) {
    for (size_t i = 0; i < json_array_size(globs); i++)
        if (!matches_any(json_string_value(json_array_get(globs, i)), names)) return false;
    return true;
}

json_t *suppressions_match(const json_t *event) {
    json_t *names = NULL, *condition, *found = NULL;
    for (size_t i = 0; !found && (condition = json_array_get(conditions, i)); i++) {
        const char *kind = get_text(condition, "kind");
        if (equal(kind, "*") ? !kind_of(event) : !equal(kind, get_text(event, "event"))) continue;
        if (!names) names = names_of(event);
        if (matches_all(json_object_get(condition, "globs"), names))
            found = json_array_get(rules, i);
    }
    json_decref(names);
    return found;
}

void suppressions_count(json_t *rule, int64_t count) {
    add_saturating(&count, get_number(rule, "hid"));
    set_number(rule, "hid", count);
}

json_t *suppressions_rules(void) {
    return rules;
}

/* A wildcard stands for whatever would be read as a comment, a quote, a line's end or a term. */
static const char *as_pattern(const char *name) {
    enum { LONGEST = 400 };
    size_t length = strnlen(name, LONGEST);
    char *pattern = scratch("%.*s%s", (int)length, name, length == LONGEST ? "*" : "");
    for (char *at = pattern; *at; at++) {
        bool odd = (unsigned char)*at < ' ' || (unsigned char)*at > '~' || strchr("\"'", *at);
        bool loose_space = *at == ' ' && (at[-1] == ':' || strchr("# ", at[1]));
        if (odd || loose_space || starts_with(at, AND)) *at = '?';
    }
    return pattern;
}

const char *suppression_for(const json_t *event) {
    json_t *names = telling_names_of(event), *unused;
    const char *terms = "", *name;
    int written = 0;
    json_object_foreach (names, name, unused) {
        if (written++ < MOST_TERMS_WRITTEN)
            terms = scratch("%s%s%s", terms, *terms ? AND : "", as_pattern(name));
    }
    json_decref(names);
    return scratch("%s:%s", get_text(event, "event"), *terms ? terms : "*");
}
