#include "input/input.h"

#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#define CHUNK 65536

static bool begins(const char *bytes, size_t length, const char *magic, size_t magic_length) {
    return length >= magic_length && memcmp(bytes, magic, magic_length) == 0;
}

/* Windows shells save redirected output as UTF-16. Returns NULL for UTF-8. */
static const char *wide_encoding(const char *bytes, size_t length) {
    if (begins(bytes, length, "\xff\xfe\0\0", 4)) return "UTF-32LE";
    if (begins(bytes, length, "\0\0\xfe\xff", 4)) return "UTF-32BE";
    if (begins(bytes, length, "\xff\xfe", 2) ||
        (length >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3]))
        return "UTF-16LE";
    if (begins(bytes, length, "\xfe\xff", 2) ||
        (length >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3]))
        return "UTF-16BE";
    return NULL;
}

/* What to tell someone whose file starts with these bytes and turns out to hold no event. */
static const char *advice_for(const char *bytes, size_t length) {
    static const char *const packed[] = {"\xfd\x37zXZ", "\x28\xb5\x2f\xfd", "BZh", "PK\3\4"};
    for (size_t i = 0; i < COUNT_OF(packed); i++)
        if (begins(bytes, length, packed[i], strlen(packed[i])))
            return "it is compressed, but not with gzip; unpack it first";
    if (begins(bytes, length, "\177ELF", 4))
        return "it is a program; to trace it, use `inherit run -- PROGRAM`";
    if (memmem(bytes, length, "\"version\": 1,", 13) && memmem(bytes, length, "\"event\": ", 9))
        return "each event must be on one line; `jq -c .` undoes pretty-printing";
    return "no line is a whole JSON object with a \"version\" and an \"event\"";
}

/* Takes UTF-8, and returns whether it wants more. */
typedef struct {
    bool (*take)(void *context, const char *bytes, size_t length);
    void *context;
    bool satisfied;
} Reader;

static void feed(Reader *reader, const char *bytes, size_t length) {
    if (!reader->satisfied) reader->satisfied = !reader->take(reader->context, bytes, length);
}

/* Returns how many bytes, the start of a character, are left at the front of `bytes`. */
static size_t feed_converted(Reader *reader, iconv_t converter, char *bytes, size_t length) {
    char *from = bytes;
    while (length > 0) {
        char converted[CHUNK], *to = converted;
        size_t room = sizeof converted;
        int error = iconv(converter, &from, &length, &to, &room) == (size_t)-1 ? errno : 0;
        feed(reader, converted, (size_t)(to - converted));
        if (error == EINVAL || (error == EILSEQ && length < 2)) break;
        if (error == EILSEQ) from += 2, length -= 2;
    }
    memmove(bytes, from, length);
    return length;
}

/* Returns the advice for the file's first bytes. */
static const char *feed_file(Reader *reader, gzFile file) {
    char bytes[CHUNK];
    int got = gzread(file, bytes, sizeof bytes);
    size_t first = got > 0 ? (size_t)got : 0, left = 0;
    const char *advice = advice_for(bytes, first), *encoding = wide_encoding(bytes, first);
    iconv_t converter = encoding ? iconv_open("UTF-8", encoding) : NULL;
    if (converter == (iconv_t)-1) fail("cannot convert from %s: %s", encoding, strerror(errno));
    while (got > 0 && !reader->satisfied) {
        if (converter)
            left = feed_converted(reader, converter, bytes, left + (size_t)got);
        else
            feed(reader, bytes, (size_t)got);
        got = gzread(file, bytes + left, (unsigned)(sizeof bytes - left));
    }
    if (converter) iconv_close(converter);
    return advice;
}

static bool judge(const char *name, const Parser *parser, const char *advice, bool may_be_log) {
    const ParseCounts *counts = &parser->counts;
    if (parser->too_long) {
        complain("%s: line %" PRId64 " is too long to be an event (the limit is %zu MiB); the "
                 "file was not read past it",
                 name, counts->lines + 1, LONGEST_LINE >> 20);
        return false;
    }
    if (counts->newer_events > 0) {
        complain("%s: skipped %s of trace format version %" PRId64 ", which is newer than this "
                 "command reads (version %d); use a newer inherit",
                 name, counted(counts->newer_events, "event", "events"), counts->newest_version,
                 TRACE_VERSION);
        return counts->events > 0;
    }
    if (counts->withheld > 0) {
        complain("%s: journalctl left out %s, which may hold findings; give it --all", name,
                 counted(counts->withheld, "long message", "long messages"));
        return false;
    }
    /* The log of a healthy service has no event. */
    if (counts->damaged > 0 || counts->records > 0 || may_be_log) return true;
    if (counts->events == 0 && counts->skipped > 0) {
        complain("%s is not a libinherit trace: %s", name, advice);
        return false;
    }
    if (counts->events == 0) complain("%s is empty", name);
    return true;
}

static bool take_events(void *context, const char *bytes, size_t length) {
    Parser *parser = context;
    parser_feed(parser, bytes, length);
    return !parser->too_long;
}

bool input_read(const char *path, Sink sink, bool may_be_log, InputTotals *totals) {
    const char *name = equal(path, "-") ? "standard input" : path;
    int descriptor = equal(path, "-") ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) {
        complain("cannot read %s: %s%s", name, strerror(errno),
                 errno == ENOENT ? " (a clean run writes no trace; see --allow-missing)" : "");
        return false;
    }
    gzFile file = must(gzdopen(descriptor, "rb"));
    Parser parser = {.sink = sink, .name = name};
    const char *advice = feed_file(&(Reader){take_events, &parser, false}, file);
    int cause = errno, error;
    gzerror(file, &error);
    gzclose(file);
    parser_finish(&parser);

    if (error == Z_ERRNO)
        complain("cannot read %s: %s", name, strerror(cause));
    else if (error != Z_OK)
        complain("%s: the gzip data is %s; what came before was read", name,
                 error == Z_BUF_ERROR ? "cut off" : "damaged");
    bool whole = error == Z_OK || (error == Z_BUF_ERROR && parser.counts.events > 0);
    whole = whole && judge(name, &parser, advice, may_be_log);
    totals->files += whole || parser.counts.events > 0;
    totals->events += parser.counts.events;
    totals->skipped += parser.counts.skipped;
    return whole;
}

typedef struct {
    char *bytes;
    size_t length, most;
} Text;

static bool take_text(void *context, const char *bytes, size_t length) {
    Text *text = context;
    if (length > text->most - text->length) return false;
    memcpy(text->bytes + text->length, bytes, length);
    text->length += length;
    return true;
}

char *input_read_text(const char *path, size_t most) {
    gzFile file = gzopen(path, "rbe");
    if (!file) fail("cannot read %s: %s", path, strerror(errno));
    Text text = {must(malloc(most)), 0, most};
    Reader reader = {take_text, &text, false};
    feed_file(&reader, file);
    int cause = errno, error;
    gzerror(file, &error);
    gzclose(file);
    if (error != Z_OK)
        fail("cannot read %s: %s", path, error == Z_ERRNO ? strerror(cause) : "bad gzip data");
    if (reader.satisfied) fail("%s is larger than %s", path, size_in_words((int64_t)most));
    char *repaired = repair_utf8(text.bytes, text.length);
    free(text.bytes);
    return repaired;
}
