/* Errors, memory, hashing and access to JSON values, for every part of the command. */
#ifndef INHERIT_UTIL_H
#define INHERIT_UTIL_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The exit status of `fail`. `run` sets one that programs seldom use. */
extern int failure_status;

/* Both print one line on stderr, with control characters made visible. */
PRINTF_LIKE(1) void complain(const char *pattern, ...);
PRINTF_LIKE(1) _Noreturn void fail(const char *pattern, ...);

/* Returns the result of an allocation, or fails if there is none. */
__attribute__((returns_nonnull)) void *must(void *allocated);

/* Makes room for a zeroed item after the first `count`. The capacity is the next power of two. */
__attribute__((returns_nonnull)) void *grown(void *array, size_t count, size_t size);

/* Empties a uthash table, and runs the statement that follows for each item, which may free it. */
#define HASH_DRAIN(table, item)                    \
    for (__typeof__(table) next_ = __extension__({ \
             __typeof__(table) first_ = (table);   \
             HASH_CLEAR(hh, table);                \
             first_;                               \
         }),                                       \
                           item;                   \
         ((item) = next_) && (next_ = (item)->hh.next, true);)

/* A string that lasts until `scratch_release` is given a mark taken before it was made. */
PRINTF_LIKE(1) __attribute__((returns_nonnull)) char *scratch(const char *pattern, ...);
size_t scratch_mark(void);
void scratch_release(size_t mark);

bool starts_with(const char *text, const char *prefix);
bool equal(const char *one, const char *other);
/* Whether `test(text, word)` holds for a word of the list, which ends with NULL. */
bool any_of(const char *text, bool (*test)(const char *, const char *), const char *const *words);
const char *base_name(const char *path);
const char *directory_of(const char *path); /* scratch */

void add_saturating(int64_t *sum, int64_t amount);

#define HASH_START UINT64_C(0xcbf29ce484222325)
uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t length);
uint64_t hash_text(uint64_t hash, const char *text);
uint64_t hash_number(uint64_t hash, uint64_t number);

/* A missing or mistyped member, or a NULL object, reads as "", 0 or false. */
__attribute__((returns_nonnull)) const char *get_text(const json_t *object, const char *key);
int64_t get_number(const json_t *object, const char *key);
uint64_t get_address(const json_t *object, const char *key);
bool get_flag(const json_t *object, const char *key);
bool has_text(const json_t *object, const char *key);

/* Bytes that are not UTF-8 become U+FFFD. An empty or NULL text sets nothing. */
void set_text(json_t *object, const char *key, const char *text);
void set_number(json_t *object, const char *key, int64_t number);
/* Appends `value`, taking the reference, to an array member that is made if need be. */
json_t *append_to(json_t *object, const char *key, json_t *value);
/* Appends a string unless the array has it. */
void append_once(json_t *object, const char *key, const char *text);

#endif
