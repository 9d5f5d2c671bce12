/* SARIF 2.1.0, for code-scanning views. Each kind of finding is a rule. */
#include "formats/format.h"

#include "symbols/symbols.h"
#include "util/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SCHEMA \
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
#define ROOT "SRCROOT"

static char root[PATH_MAX + 1]; /* the working directory, with a closing slash; or empty */

static const char *percent_encoded(const char *path) {
    char *uri = scratch("%s%s%s", path, path, path), *to = uri;
    for (const unsigned char *at = (const void *)path; *at; at++)
        to += sprintf(to, isalnum(*at) || strchr("/-._~", *at) ? "%c" : "%%%02X", *at);
    *to = '\0';
    return uri;
}

/* Viewers read [text](target) as a link, and {0} as a placeholder. */
static json_t *message(const char *text) {
    char *plain = scratch("%s%s", text, text), *to = plain;
    for (const char *at = text; *at; *to++ = *at++) {
        if (strchr("[]", *at) && strstr(text, "](")) *to++ = '\\';
        if (strchr("{}", *at)) *to++ = *at;
    }
    *to = '\0';
    json_t *object = must(json_object());
    set_text(object, "text", *plain ? plain : "?");
    return object;
}

/* A view can show only files that are named from the top of the checkout. */
static json_t *artifact(const char *path) {
    char resolved[PATH_MAX];
    if (*path == '/' && realpath(path, resolved)) path = resolved;
    if (*root && starts_with(path, root)) path += strlen(root);
    const char *uri = percent_encoded(path);
    return *path == '/' ? json_pack("{s:s}", "uri", scratch("file://%s", uri))
                        : json_pack("{s:s,s:s}", "uri", uri, "uriBaseId", ROOT);
}

static json_t *location(const json_t *frame, const char *text) {
    json_t *result = must(json_object());
    const char *path = get_text(frame, has_text(frame, "file") ? "file" : "module");
    int64_t line = get_number(frame, "line");
    if (*path)
        json_object_set_new(
            result, "physicalLocation",
            json_pack("{s:o,s:o*}", "artifactLocation", artifact(path), "region",
                      line > 0 ? json_pack("{s:I}", "startLine", (json_int_t)line) : NULL));
    if (has_text(frame, "function"))
        append_to(result, "logicalLocations",
                  json_pack("{s:s,s:s}", "fullyQualifiedName", get_text(frame, "function"), "kind",
                            "function"));
    if (text) json_object_set_new(result, "message", message(escaped(text)));
    return result;
}

static json_t *rule_of(const Kind *kind) {
    return json_pack("{s:s,s:{s:s},s:{s:s}}", "id", kind_name(kind), "shortDescription", "text",
                     scratch("%c%s", toupper(*kind->one), kind->one + 1), "defaultConfiguration",
                     "level", severity_name(kind->severity));
}

static void put_member(FILE *file, const char *key, json_t *value) {
    fprintf(file, "\"%s\": ", key);
    json_dumpf(must(value), file, JSON_ENSURE_ASCII);
    fputs(",\n", file);
    json_decref(value);
}

static json_t *invocation_of(const json_t *summary) {
    json_t *invocation = must(json_pack("{s:b}", "executionSuccessful", true)), *caveat;
    size_t i;
    append_to(
        invocation, "toolExecutionNotifications",
        json_pack("{s:s,s:o}", "level", "note", "message", message(get_text(summary, "text"))));
    json_array_foreach (json_object_get(summary, "caveats"), i, caveat) {
        append_to(invocation, "toolExecutionNotifications",
                  json_pack("{s:o}", "message", message(escaped(json_string_value(caveat)))));
    }
    return invocation;
}

static void sarif_begin(Output *output, const json_t *summary) {
    FILE *file = output->file;
    char directory[PATH_MAX];
    if (getcwd(directory, sizeof directory))
        snprintf(root, sizeof root, "%s/", directory[1] ? directory : "");
    json_t *driver = must(json_pack("{s:s,s:s}", "name", "libinherit", "version", INHERIT_VERSION));
    for (size_t i = 0; i < KIND_COUNT; i++) append_to(driver, "rules", rule_of(&kinds[i]));
    fputs("{\"$schema\": \"" SCHEMA "\",\n\"version\": \"2.1.0\",\n\"runs\": [{\n", file);
    put_member(file, "tool", json_pack("{s:o}", "driver", driver));
    if (*root)
        put_member(
            file, "originalUriBaseIds",
            json_pack("{s:{s:s}}", ROOT, "uri", scratch("file://%s", percent_encoded(root))));
    put_member(file, "invocations", json_pack("[o]", invocation_of(summary)));
    fputs("\"results\": [", file);
}

/* Each thread is a flow of its steps. */
static json_t *thread_flows(const json_t *story) {
    json_t *flows = must(json_array()), *section, *step;
    size_t i, j;
    json_array_foreach (json_object_get(story, "sections"), i, section) {
        json_t *flow =
            json_pack("{s:o}", "message", message(escaped(get_text(section, "heading"))));
        json_array_foreach (json_object_get(section, "steps"), j, step) {
            const json_t *place = symbols_place(json_object_get(step, "frames"));
            append_to(flow, "locations",
                      json_pack("{s:o}", "location", location(place, get_text(step, "text"))));
        }
        if (json_object_get(flow, "locations")) json_array_append(flows, flow);
        json_decref(flow);
    }
    return flows;
}

/* The place of the first thread's last step, or of the next best that has a line. */
static const json_t *main_place(const json_t *story) {
    const json_t *fallback = NULL;
    json_t *section;
    size_t i;
    json_array_foreach (json_object_get(story, "sections"), i, section) {
        const json_t *steps = json_object_get(section, "steps");
        size_t count = json_array_size(steps);
        for (size_t j = 0; j < count; j++) {
            /* A story about one call begins with that call. */
            size_t at = json_object_get(story, "site") ? j : count - 1 - j;
            const json_t *place =
                symbols_place(json_object_get(json_array_get(steps, at), "frames"));
            if (has_text(place, "file") && !get_flag(place, "folded")) return place;
            if (!fallback && has_text(place, "module")) fallback = place;
        }
    }
    return fallback;
}

static const char *in_words(const json_t *story) {
    const char *words = scratch("%s.\n%s.", escaped(get_text(story, "title")),
                                escaped(get_text(story, "occurrence")));
    size_t i;
    json_t *paragraph;
    json_array_foreach (json_object_get(story, "explanation"), i, paragraph) {
        words = scratch("%s\n%s: %s", words, get_text(paragraph, "label"),
                        escaped(get_text(paragraph, "text")));
    }
    return words;
}

static void sarif_story(Output *output, const json_t *story) {
    const Group *group = output->group;
    json_t *result = must(
        json_pack("{s:s,s:i,s:s,s:o,s:I,s:{s:s}}", "ruleId", kind_name(group->kind), "ruleIndex",
                  (int)(group->kind - kinds), "level", severity_name(group->kind->severity),
                  "message", message(in_words(story)), "occurrenceCount", (json_int_t)group->count,
                  "partialFingerprints", "signature/v1", scratch("%016" PRIx64, group->signature)));
    json_t *program = must(json_object()), *flows = thread_flows(story);
    set_text(program, "module",
             json_string_value(json_array_get(json_object_get(story, "programs"), 0)));
    set_text(program, "file", get_text(story, "file"));
    const json_t *place = main_place(story);
    if (place || json_object_size(program) > 0)
        append_to(result, "locations", location(place ? place : program, NULL));
    if (json_array_size(flows) > 0)
        append_to(result, "codeFlows", json_pack("{s:O}", "threadFlows", flows));
    fputs(output->number > 1 ? ",\n" : "\n", output->file);
    json_dumpf(result, output->file, JSON_ENSURE_ASCII);
    json_decref(result);
    json_decref(flows);
    json_decref(program);
}

static void sarif_end(Output *output, const json_t *summary) {
    (void)summary;
    fputs("\n]}]}\n", output->file);
}

const Format sarif_format = {sarif_begin, sarif_story, sarif_end};
