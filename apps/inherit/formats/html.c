/* One page with no script and no outside resource; its security policy forbids both. */
#include "formats/format.h"

#include "formats/picture.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <inttypes.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>libinherit report</title>\n<style>\n"
    ":root{color-scheme:light dark;--page:#f6f7f9;--card:#fff;--ink:#1b1f24;--faint:#57606a;"
    "--rule:#c9d1d9;--thread:#dbeafe;--lock:#fef3c7;--error:#c62828;--warning:#b26a00}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#0f1317;--card:#1a2027;--ink:#e6eaee;"
    "--faint:#a0aab5;--rule:#46505a;--thread:#1e3a5f;--lock:#544112;--error:#ff8a80;"
    "--warning:#ffc266}}\n"
    "body{font:15px/1.5 system-ui,sans-serif;background:var(--page);color:var(--ink);"
    "max-width:60em;margin:2em auto;padding:0 1em;overflow-wrap:anywhere}\n"
    "article{background:var(--card);border:1px solid var(--rule);border-left:5px solid var(--rule);"
    "border-radius:6px;padding:1em 1.4em;margin:1.4em 0}\n"
    ".error{border-left-color:var(--error)}.warning{border-left-color:var(--warning)}\n"
    "h2{font-size:1.15em;margin:0}h3{font-size:1em;margin:1em 0 .2em}p{margin:.3em 0}\n"
    "a{color:inherit;text-decoration:none}.faint,summary{color:var(--faint)}\n"
    ".step{margin-left:1.2em}summary{cursor:pointer}\n"
    "pre,ol{font:13px/1.5 ui-monospace,monospace;margin:.3em 0}\n"
    "pre{background:var(--page);padding:.3em .8em;white-space:pre-wrap}\n"
    "dl{display:grid;grid-template-columns:6.5em 1fr;gap:.3em 1em;margin:1em 0 0}\n"
    "dt{font-weight:600}dd{margin:0}\n"
    "svg{display:block;max-width:640px;margin:.8em auto;font-size:13px;fill:var(--ink)}\n"
    "rect{stroke:var(--faint)}.thread{fill:var(--thread)}.lock{fill:var(--lock)}"
    ".gap{fill:none;stroke-dasharray:3}\n"
    ".middle{text-anchor:middle}.end{text-anchor:end}.detail{fill:var(--faint);font-size:12px}\n"
    ".edge path{stroke:var(--ink);stroke-width:1.5}.loan{fill:var(--error)}"
    ".loan path{stroke:var(--error);stroke-dasharray:6 4}\n"
    "table{border-collapse:collapse;width:100%;margin:.6em 0;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:.2em .5em;text-align:right;white-space:nowrap;vertical-align:top;"
    "border-bottom:1px solid var(--rule)}\n"
    ".words{text-align:left;white-space:normal;width:100%;min-width:9em}#profile{overflow-x:auto}\n"
    ".calls td:not(.words){min-width:6.5em}.bar{height:4px;background:var(--warning)}\n"
    "</style>\n</head>\n<body>\n<h1>libinherit report</h1>\n";

static void put_element(FILE *file, const char *open, const char *text, const char *close) {
    fputs(open, file);
    put_escaped(file, text, FOR_HTML);
    fputs(close, file);
}

static void put_caveats(FILE *file, const json_t *owner) {
    size_t i;
    json_t *caveat;
    json_array_foreach (json_object_get(owner, "caveats"), i, caveat) {
        put_element(file, "<p class=\"faint\">Note: ", json_string_value(caveat), "</p>\n");
    }
}

static void html_begin(Output *output, const json_t *summary) {
    fputs(head, output->file);
    put_element(output->file, "<p>", get_text(summary, "text"), "</p>\n");
    if (has_text(summary, "folded"))
        put_element(output->file, "<p class=\"faint\">", get_text(summary, "folded"), "</p>\n");
    put_caveats(output->file, summary);
}

static void put_step(const Output *output, const json_t *step) {
    FILE *file = output->file;
    const json_t *frames = json_object_get(step, "frames"), *place = symbols_place(frames);
    put_element(file, "<div class=\"step\"><p>", get_text(step, "text"), "</p>\n");
    if (has_text(place, "source"))
        put_element(file, scratch("<pre>%" PRId64 " | ", get_number(place, "line")),
                    get_text(place, "source"), "</pre>\n");
    size_t i, shown = 0;
    json_t *frame;
    json_array_foreach (frames, i, frame) {
        if (!output_lists_frame(output, frames, frame)) continue;
        if (shown++ == 0) fputs("<details open><summary>Stack</summary><ol start=\"0\">\n", file);
        put_element(file, "<li>", get_text(frame, "function"), " ");
        put_element(file, "<span class=\"faint\">", frame_location(frame, true),
                    get_flag(frame, "inlined") ? " (inlined)</span></li>\n" : "</span></li>\n");
    }
    fputs(shown ? "</ol></details></div>\n" : "</div>\n", file);
}

static void html_story(Output *output, const json_t *story) {
    FILE *file = output->file;
    fprintf(file, "<article class=\"%s\" id=\"f%" PRId64 "\">\n", get_text(story, "severity"),
            output->number);
    put_element(
        file,
        scratch("<h2><a href=\"#f%" PRId64 "\">%" PRId64 ".</a> ", output->number, output->number),
        get_text(story, "title"), "</h2>\n");
    put_element(file, "<p class=\"faint\">", get_text(story, "occurrence"), "</p>\n");
    if (has_text(story, "when"))
        put_element(file, "<p class=\"faint\">", get_text(story, "when"), "</p>\n");
    picture_draw(file, json_object_get(story, "graph"), get_text(story, "title"));
    size_t i, j;
    json_t *item, *step;
    json_array_foreach (json_object_get(story, "sections"), i, item) {
        put_element(file, "<h3>", get_text(item, "heading"), "</h3>\n");
        json_array_foreach (json_object_get(item, "steps"), j, step) put_step(output, step);
    }
    fputs("<dl>\n", file);
    json_array_foreach (json_object_get(story, "explanation"), i, item) {
        put_element(file, "<dt>", get_text(item, "label"), "</dt>");
        put_element(file, "<dd>", get_text(item, "text"), "</dd>\n");
    }
    fputs("</dl>\n", file);
    put_caveats(file, story);
    fputs("</article>\n", file);
}

static void put_ranks(FILE *file, const json_t *mutexes) {
    double most = (double)get_number(json_array_get(mutexes, 0), "wait_ns");
    fputs("<table><tr><th>#</th><th class=\"words\">lock</th>", file);
    for (size_t column = 0; column < PROFILE_COLUMNS; column++)
        put_element(file, "<th>", profile_headings[column], "</th>");
    size_t i;
    json_t *mutex;
    json_array_foreach (mutexes, i, mutex) {
        put_element(
            file,
            scratch("</tr>\n<tr><td>%zu</td><td class=\"words\"><a href=\"#m%zu\">", i + 1, i + 1),
            get_text(mutex, "label"), "</a>");
        fprintf(file, "<div class=\"bar\" style=\"width:%.1f%%\"></div></td>",
                most > 0 ? 100 * (double)get_number(mutex, "wait_ns") / most : 0);
        for (size_t column = 0; column < PROFILE_COLUMNS; column++)
            put_element(file, "<td>", profile_cell(mutex, column), "</td>");
    }
    fputs("</tr></table>\n", file);
}

static void put_calls(FILE *file, const json_t *mutex, const ProfileRole *role) {
    const json_t *calls = json_object_get(mutex, role->key), *call;
    if (json_array_size(calls) == 0) return;
    put_element(file, "<table class=\"calls\"><tr><th class=\"words\" colspan=\"3\">",
                role->heading, "</th></tr>\n");
    for (size_t i = 0; i < PROFILE_CALLS_SHOWN && (call = json_array_get(calls, i)); i++) {
        put_element(file, "<tr><td>", duration_in_words(get_number(call, "wait_ns")), "</td>");
        put_element(file, "<td>", counted(get_number(call, "count"), role->one, role->many),
                    "</td>");
        put_element(file, "<td class=\"words\">", get_text(call, "text"), "</td></tr>\n");
    }
    fputs("</table>\n", file);
}

static void put_profile(FILE *file, const json_t *profile) {
    const json_t *mutexes = json_object_get(profile, "mutexes");
    put_element(file, "<article id=\"profile\">\n<h2>", get_text(profile, "title"), "</h2>\n");
    put_ranks(file, mutexes);
    size_t i;
    json_t *mutex;
    json_array_foreach (mutexes, i, mutex) {
        put_element(file, scratch("<h3 id=\"m%zu\">%zu. ", i + 1, i + 1), get_text(mutex, "label"),
                    "</h3>\n");
        put_element(file, "<p class=\"faint\">", get_text(mutex, "origin"), "</p>\n");
        for (size_t role = 0; role < COUNT_OF(profile_roles); role++)
            put_calls(file, mutex, &profile_roles[role]);
    }
    fputs("</article>\n", file);
}

static void html_end(Output *output, const json_t *summary) {
    (void)summary;
    if (output->profile) put_profile(output->file, output->profile);
    fputs("</body>\n</html>\n", output->file);
}

const Format html_format = {html_begin, html_story, html_end};
