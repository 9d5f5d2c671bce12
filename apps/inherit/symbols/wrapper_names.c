#include "symbols/wrapper_names.h"

#include "util/util.h"

#include <ctype.h>
#include <string.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MOST_WORDS 32

typedef struct {
    const char *at[MOST_WORDS];
    int count;
} Words;

const char *name_qualified(const char *function) {
    static const char anonymous[] = "(anonymous namespace)::";
    char *name = scratch("%s", function), *end = name;
    int depth = 0;
    for (const char *at = function; *at; at++) {
        if (depth == 0 && starts_with(at, anonymous)) {
            at += strlen(anonymous) - 1;
        } else if (strchr("<([{", *at)) {
            depth++;
        } else if (depth > 0) {
            depth -= strchr(">)]}", *at) != NULL;
        } else if (*at != ' ') {
            *end++ = *at;
        } else if (starts_with(at, " const") || starts_with(at, " &")) {
            at += strcspn(at + 1, " :");
        } else {
            end = name; /* that was a return type */
        }
    }
    *end = '\0';
    return name;
}

const char *name_base(const char *function) {
    const char *name = name_qualified(function), *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

/* In lower case; split at punctuation, digits and a change to upper case. */
static Words words_of(const char *name) {
    Words words = {.count = 0};
    while (*name && words.count < MOST_WORDS) {
        size_t length = 0;
        while (isupper((unsigned char)name[length])) length++;
        if (length > 1 && islower((unsigned char)name[length]))
            length--; /* "RWLock" */
        else
            while (islower((unsigned char)name[length])) length++;
        char *word = scratch("%.*s", (int)length, name);
        for (char *at = word; *at; at++) *at = (char)tolower((unsigned char)*at);
        if (length) words.at[words.count++] = word;
        name += length ? length : 1;
    }
    return words;
}

static bool has_word(Words words, const char *const *wanted) {
    for (int i = 0; i < words.count; i++)
        if (any_of(words.at[i], equal, wanted)) return true;
    return false;
}

static const char *main_word(Words words) {
    const char *const *modifiers =
        WORDS("impl", "internal", "inline", "func", "fn", "slow", "fast", "low", "nested", "full",
              "shared", "exclusive", "read", "write", "rd", "wr", "for", "until", "timed",
              "timeout", "or", "die", "checked", "wrapper", "helper", "raw");
    while (words.count > 1 && any_of(words.at[words.count - 1], equal, modifiers)) words.count--;
    return words.count ? words.at[words.count - 1] : "";
}

bool name_is_lock_function(const char *function) {
    const char *const *locks = WORDS("mutex", "mtx", "rwlock", "monitor", "latch", "section");
    const char *const *waits = WORDS("cond", "condition", "condvar", "cv", "monitor", "sem",
                                     "semaphore", "barrier", "pthread");
    Words all = words_of(name_qualified(function)), own = words_of(name_base(function));
    const char *last = main_word(own);
    if (has_word(own, WORDS("under", "with", "without", "in", "on", "and", "then", "while", "hold",
                            "holding", "holds", "keep", "leak", "forget", "test")) ||
        name_is_unlock_function(function))
        return false;
    if (any_of(last, equal,
               WORDS("lock", "rdlock", "wrlock", "rlock", "wlock", "xlock", "trylock", "timedlock",
                     "autolock", "locker", "guard", "acquire")))
        return true;
    if (any_of(last, equal, WORDS("enter", "take"))) return has_word(all, locks);
    if (any_of(last, equal, WORDS("wait", "timedwait"))) return has_word(all, waits);
    return any_of(last, equal, locks) && has_word(own, WORDS("lock", "acquire", "enter", "take"));
}

bool name_is_unlock_function(const char *function) {
    const char *base = name_base(function);
    if (*base == '~') return name_is_guard_type(base + 1);
    return strcasestr(base, "unlock") || has_word(words_of(base), WORDS("release", "leave"));
}

bool name_is_bookkeeping(const char *function) {
    return has_word(words_of(name_base(function)),
                    WORDS("abort", "assert", "exit", "fail", "fatal", "die", "panic", "throw",
                          "err", "errx", "errno", "perror", "strerror", "fprintf", "fputs",
                          "fwrite", "self", "gettid", "trylock", "aarch"));
}

bool name_is_guard_type(const char *type) {
    Words words = words_of(name_base(type));
    const char *last = main_word(words);
    return any_of(last, equal, WORDS("guard", "locker", "autolock")) ||
           (equal(last, "lock") &&
            has_word(words, WORDS("mutex", "scoped", "auto", "unique", "shared", "read", "write",
                                  "reader", "writer")));
}
