#include "tools/avoid/rule_text.h"

#include <string.h>

static const char digits[] = "0123456789abcdef";

static void skip(Slice *rest, size_t count) {
    *rest = (Slice){rest->at + count, rest->length - count};
}

static bool take(Slice *rest, const char *prefix) {
    size_t length = strlen(prefix);
    if (rest->length < length || memcmp(rest->at, prefix, length) != 0) return false;
    skip(rest, length);
    return true;
}

/* Up to the first of the `stops`, which stays. */
static Slice take_until(Slice *rest, const char *stops) {
    Slice taken = {rest->at, 0};
    while (taken.length < rest->length &&
           !(rest->at[taken.length] && strchr(stops, rest->at[taken.length])))
        taken.length++;
    skip(rest, taken.length);
    return taken;
}

static bool take_spaces(Slice *rest) {
    size_t before = rest->length;
    while (take(rest, " ") || take(rest, "\t")) continue;
    return rest->length < before;
}

/* Of 1 to `most` digits. */
static bool take_number(Slice *rest, unsigned base, size_t most, uint64_t *value) {
    size_t count = 0;
    for (*value = 0; count < most && count < rest->length; count++) {
        char c = rest->at[count];
        const char *digit = memchr(digits, c >= 'A' && c <= 'F' ? c - 'A' + 'a' : c, base);
        if (!digit) break;
        *value = *value * base + (uint64_t)(digit - digits);
    }
    skip(rest, count);
    return count > 0;
}

static bool take_byte(Slice *rest, uint64_t *byte) {
    size_t before = rest->length;
    return take_number(rest, 16, 2, byte) && before - rest->length == 2;
}

static uint64_t add_byte(uint64_t key, uint64_t byte) {
    return hash_mix(key, byte + 1);
}

uint64_t rule_key_of_bytes(const void *bytes, size_t count) {
    uint64_t key = 0;
    for (size_t i = 0; i < count; i++) key = add_byte(key, ((const unsigned char *)bytes)[i]);
    return key;
}

static bool is_plain(unsigned char c) {
    return c > ' ' && c < 0x7f && !strchr("#%;<@", c);
}

static bool read_name(Slice name, uint64_t *key) {
    for (uint64_t byte = *key = 0; name.length > 0; *key = add_byte(*key, byte)) {
        byte = (unsigned char)*name.at;
        skip(&name, 1);
        if (byte == '%' ? !take_byte(&name, &byte) : !is_plain((unsigned char)byte)) return false;
    }
    return true;
}

static bool read_build_id(Slice id, uint64_t *key) {
    for (uint64_t byte = *key = 0; id.length > 0; *key = add_byte(*key, byte))
        if (!take_byte(&id, &byte)) return false;
    return true;
}

/* NAME[@BUILD-ID]+0xOFFSET, where the name may have pluses of its own. */
static bool read_frame(Slice text, RuleFrame *frame) {
    const char *plus = memrchr(text.at, '+', text.length);
    if (!plus) return false;
    Slice module = {text.at, (size_t)(plus - text.at)};
    skip(&text, module.length);
    *frame = (RuleFrame){.name = take_until(&module, "@")};
    if (!frame->name.length || !read_name(frame->name, &frame->name_key)) return false;
    frame->module_key = frame->name_key;
    if (take(&module, "@") && !(module.length && read_build_id(module, &frame->module_key)))
        return false;
    frame->build_id = module;
    return take(&text, "+0x") && take_number(&text, 16, 16, &frame->offset) && !text.length;
}

bool rule_next_place(Slice *rest, RulePlace *place) {
    Slice after = *rest;
    take_spaces(&after);
    Slice word = take_until(&after, " \t;");
    place->depth = place->key = 0;
    do {
        RuleFrame *frame = &place->frames[place->depth];
        place->needs_callers = place->depth == 1 && take(&word, "?");
        if (place->needs_callers) break;
        if (place->depth++ == PLACE_FRAMES || !read_frame(take_until(&word, "<"), frame))
            return false;
        place->key = hash_mix(hash_mix(place->key, frame->module_key), frame->offset);
    } while (take(&word, "<"));
    place->key = hash_mix(place->key, place->needs_callers);
    if (!word.length) *rest = after;
    return !word.length;
}

static bool is_at_end(Slice rest) {
    take_spaces(&rest);
    return !rest.length || take(&rest, "#");
}

/* The semicolon shows that a writer was not killed halfway. */
static bool read_rule(Slice rest, RuleLine *line) {
    line->off = take(&rest, "off");
    if (!(line->off || take(&rest, "rule")) || !take_spaces(&rest)) return false;
    line->places.at = rest.at;
    for (RulePlace place; rule_next_place(&rest, &place); line->place_count++) {
        line->key += place.key;
        line->needs_callers |= place.needs_callers;
    }
    line->places.length = (size_t)(rest.at - line->places.at);
    take_spaces(&rest);
    if (take(&rest, "patience=") &&
        !(take_number(&rest, 10, 9, &line->patience_ms) && take(&rest, "ms")))
        return false;
    take_spaces(&rest);
    return line->place_count > 0 && take(&rest, ";") && is_at_end(rest);
}

bool rule_next_line(Slice *rest, RuleLine *line) {
    if (!rest->length) return false;
    Slice text = take_until(rest, "\r\n");
    take(rest, "\r");
    take(rest, "\n");
    take(&text, "\xef\xbb\xbf"); /* an editor's byte order mark */
    take_spaces(&text);
    *line = (RuleLine){.kind = LINE_DAMAGED};
    if (is_at_end(text)) {
        line->kind = LINE_BLANK;
    } else if (take(&text, "libinherit-rules ")) {
        if (take_number(&text, 10, 9, &line->version) && is_at_end(text)) line->kind = LINE_HEADER;
    } else if (read_rule(text, line)) {
        line->kind = LINE_RULE;
    }
    return true;
}

const char *rules_text_fault(Slice text) {
    bool torn_header =
        text.length < sizeof RULES_HEADER && memcmp(text.at, RULES_HEADER, text.length) == 0;
    if (take(&text, "\xff\xfe") || take(&text, "\xfe\xff")) return "it is UTF-16, not UTF-8";
    bool ours = torn_header, other = false;
    for (RuleLine line; rule_next_line(&text, &line);) {
        if (line.kind == LINE_HEADER && line.version != RULES_VERSION)
            return "it is of a version that this libinherit does not know";
        ours |= line.kind == LINE_HEADER || line.kind == LINE_RULE;
        other |= line.kind == LINE_DAMAGED;
    }
    return other && !ours ? "it is not a rules file" : NULL;
}

const char *rules_file_fault(const struct stat *status, uid_t user) {
    if (status->st_uid != user && status->st_uid != 0) return "it belongs to another user";
    if (!S_ISREG(status->st_mode)) return "it is not a regular file";
    if (status->st_mode & (S_IWGRP | S_IWOTH)) return "other users can write to it";
    if (status->st_nlink > 1) return "it has a second hard link";
    return status->st_size > LARGEST_RULES_FILE ? "it is larger than 16 MiB" : NULL;
}

void rule_put_slice(RuleText *text, Slice slice) {
    size_t room = text->capacity - 1 - text->length;
    size_t length = slice.length < room ? slice.length : room;
    memcpy(text->at + text->length, slice.at, length);
    text->length += length;
    text->at[text->length] = '\0';
}

void rule_put(RuleText *text, const char *string) {
    rule_put_slice(text, (Slice){string, strlen(string)});
}

static void put_number(RuleText *text, uint64_t value, unsigned base) {
    uint64_t weight = 1;
    while (value / weight >= base) weight *= base;
    for (; weight > 0; weight /= base)
        rule_put_slice(text, (Slice){&digits[value / weight % base], 1});
}

void rule_put_hex(RuleText *text, const unsigned char *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        put_number(text, bytes[i] / 16, 16);
        put_number(text, bytes[i] % 16, 16);
    }
}

void rule_put_name(RuleText *text, const char *path) {
    const char *slash = strrchr(path, '/');
    for (const char *at = slash ? slash + 1 : path; *at; at++) {
        bool plain = is_plain((unsigned char)*at);
        rule_put_slice(text, (Slice){plain ? at : "%", 1});
        if (!plain) rule_put_hex(text, (const unsigned char *)at, 1);
    }
}

void rule_put_offset(RuleText *text, uint64_t offset) {
    rule_put(text, "+0x");
    put_number(text, offset, 16);
}

void rule_put_line(RuleText *text, const RuleLine *line) {
    rule_put(text, line->off ? "off " : "rule ");
    rule_put_slice(text, line->places);
    if (line->patience_ms) {
        rule_put(text, " patience=");
        put_number(text, line->patience_ms, 10);
        rule_put(text, "ms");
    }
    rule_put(text, ";\n");
}
