#include "launch/collector.h"

#include "base/settings_table.h"
#include "launch/mailbox.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MOST_REMEMBERED 100000

static bool is_second_copy(Collector *collector, const json_t *event) {
    char *text = must(json_dumps(event, JSON_COMPACT));
    uint64_t key = hash_text(HASH_START, text);
    free(text);
    if (json_object_deln(collector->seen_once, (const char *)&key, sizeof key) == 0) return true;
    if (json_object_size(collector->seen_once) == MOST_REMEMBERED)
        json_object_clear(collector->seen_once);
    json_object_setn_new_nocheck(collector->seen_once, (const char *)&key, sizeof key, json_true());
    return false;
}

static void take(void *context, json_t *event) {
    Collector *collector = context;
    if (!is_second_copy(collector, event)) collector->sink.take(collector->sink.context, event);
}

static void take_and_write(void *context, json_t *event) {
    Collector *collector = context;
    if (!equal(get_text(event, "event"), "damaged") &&
        !destination_append(collector->trace, event) && collector->unwritten++ == 0)
        complain("cannot write the trace %s: %s", collector->trace->path, strerror(errno));
    if (!equal(get_text(event, "event"), "call")) take(context, event);
}

void collector_add(Collector *collector, json_t *event) {
    take_and_write(collector, event);
}

static void take_mail(void *context, const char *line, size_t length, MailKind kind) {
    Parser parser = {.sink = {kind == MAIL_TO_WRITE ? take_and_write : take, context, true},
                     .name = "what a process sent",
                     .midway = true};
    parser_feed(&parser, line, length);
    parser_finish(&parser);
}

void collector_start(Collector *collector, const Destination *trace, Sink sink) {
    *collector =
        (Collector){.trace = trace,
                    .sink = sink,
                    .follower = {trace->path, {take, collector, false}, trace->copy_to, NULL},
                    .seen_once = must(json_object())};
    setenv(setting_table[SETTING_TRACE].variable, trace->path, 1);
    follower_skip_existing(&collector->follower);
    mailbox_open(trace->path);
}

bool collector_poll(Collector *collector) {
    bool busy = mailbox_collect(take_mail, collector);
    follower_poll(&collector->follower);
    return busy;
}

void collector_finish(Collector *collector) {
    mailbox_close(take_mail, collector);
    follower_finish(&collector->follower);
    json_decref(collector->seen_once);
}
