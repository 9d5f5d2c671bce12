#include "base/warn.h"

#include <string.h>
#include <unistd.h>

#include "base/line.h"
#include "base/platform.h"

enum { LONGEST_WARNING = 512, LONGEST_CHARACTER = 4 };

static Output original; /* written once, by warn_start */

void warn_start(void) {
    struct stat status;
    output_adopt(&original, STDERR_FILENO, &status);
}

Output warn_stderr(void) {
    return original;
}

void warn_parts(const char *const *parts) {
    char text[LONGEST_WARNING + LONGEST_CHARACTER] = "libinherit: ";
    size_t length = sizeof "libinherit: " - 1, written;
    for (; *parts; parts++) {
        for (const unsigned char *at = (const void *)*parts; *at && length < LONGEST_WARNING;) {
            size_t size = utf8_length(at);
            bool harmless = size > 0 && !utf8_is_control(at);
            memcpy(text + length, harmless ? (const char *)at : "?", harmless ? size : 1);
            length += harmless ? size : 1;
            at += size ? size : 1;
        }
    }
    text[length++] = '\n';
    Output output = original;
    struct stat status;
    platform_block_signals();
    if (output_is_intact(&output, &status)) output_write(&output, &status, text, length, &written);
    platform_restore_signals();
}
