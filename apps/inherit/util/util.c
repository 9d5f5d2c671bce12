#include "util/util.h"

#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int failure_status = 2;

static char **scratch_strings;
static size_t scratch_count, scratch_capacity;

void *must(void *allocated) {
    if (allocated) return allocated;
    fputs("inherit: out of memory\n", stderr);
    exit(failure_status);
}

void *grown(void *array, size_t count, size_t size) {
    if ((count & (count - 1)) == 0) array = reallocarray(array, count ? 2 * count : 1, size);
    memset((char *)must(array) + count * size, 0, size);
    return array;
}

__attribute__((format(printf, 1, 0))) static char *format_list(const char *pattern, va_list list) {
    char *text;
    return must(vasprintf(&text, pattern, list) < 0 ? NULL : text);
}

static void print_message(char *message) {
    fputs("inherit: ", stderr);
    put_escaped(stderr, message, FOR_TERMINAL);
    fputc('\n', stderr);
    fflush(stderr);
    free(message);
}

void complain(const char *pattern, ...) {
    va_list list;
    va_start(list, pattern);
    print_message(format_list(pattern, list));
    va_end(list);
}

void fail(const char *pattern, ...) {
    va_list list;
    va_start(list, pattern);
    print_message(format_list(pattern, list));
    va_end(list);
    exit(failure_status);
}

char *scratch(const char *pattern, ...) {
    if (scratch_count == scratch_capacity) {
        scratch_capacity = scratch_capacity * 2 + 64;
        scratch_strings = must(reallocarray(scratch_strings, scratch_capacity, sizeof(char *)));
    }
    va_list list;
    va_start(list, pattern);
    char *text = format_list(pattern, list);
    va_end(list);
    return scratch_strings[scratch_count++] = text;
}

size_t scratch_mark(void) {
    return scratch_count;
}

void scratch_release(size_t mark) {
    while (scratch_count > mark) free(scratch_strings[--scratch_count]);
}

bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool equal(const char *one, const char *other) {
    return strcmp(one, other) == 0;
}

bool any_of(const char *text, bool (*test)(const char *, const char *), const char *const *words) {
    while (*words && !test(text, *words)) words++;
    return *words != NULL;
}

const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

const char *directory_of(const char *path) {
    int length = (int)(base_name(path) - path);
    return length == 0 ? "." : scratch("%.*s", length > 1 ? length - 1 : 1, path);
}

void add_saturating(int64_t *sum, int64_t amount) {
    if (__builtin_add_overflow(*sum, amount, sum)) *sum = INT64_MAX;
}

/* FNV-1a. */
uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * UINT64_C(0x100000001b3);
    return hash;
}

uint64_t hash_text(uint64_t hash, const char *text) {
    return hash_bytes(hash, text, strlen(text) + 1);
}

uint64_t hash_number(uint64_t hash, uint64_t number) {
    hash = (hash ^ number ^ (number >> 32)) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ (hash >> 29);
}

const char *get_text(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

int64_t get_number(const json_t *object, const char *key) {
    return json_integer_value(json_object_get(object, key));
}

uint64_t get_address(const json_t *object, const char *key) {
    return strtoull(get_text(object, key), NULL, 16);
}

bool get_flag(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_true(value);
}

bool has_text(const json_t *object, const char *key) {
    return *get_text(object, key) != '\0';
}

static json_t *new_string(const char *text) {
    char *valid = repair_utf8(text, strlen(text));
    json_t *string = must(json_string(valid));
    free(valid);
    return string;
}

void set_text(json_t *object, const char *key, const char *text) {
    if (text && *text) json_object_set_new(object, key, new_string(text));
}

void set_number(json_t *object, const char *key, int64_t number) {
    json_object_set_new(object, key, json_integer(number));
}

json_t *append_to(json_t *object, const char *key, json_t *value) {
    if (!json_object_get(object, key)) json_object_set_new(object, key, json_array());
    json_array_append_new(json_object_get(object, key), must(value));
    return value;
}

void append_once(json_t *object, const char *key, const char *text) {
    size_t i;
    json_t *item;
    json_array_foreach (json_object_get(object, key), i, item) {
        if (equal(json_string_value(item), text)) return;
    }
    if (*text) append_to(object, key, new_string(text));
}
