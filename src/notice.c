#include "notice.h"

#include <unistd.h>

#include "platform.h"

enum { LONGEST_NOTICE = 512 };

static Output original; /* written once, by notice_start */

void notice_start(void) {
    struct stat status;
    output_adopt(&original, STDERR_FILENO, &status);
}

Output notice_stderr(void) {
    return original;
}

void notice(const char *const *parts) {
    char text[LONGEST_NOTICE] = "libinherit: ";
    size_t length = sizeof "libinherit: " - 1, written;
    for (; *parts; parts++) {
        for (const unsigned char *at = (const void *)*parts; *at && length < sizeof text - 1;
             at++) {
            bool c1_control = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;
            text[length++] = (char)(*at < ' ' || *at == 0x7f || c1_control ? '?' : *at);
            at += c1_control;
        }
    }
    text[length++] = '\n';
    Output output = original;
    struct stat status;
    platform_block_signals();
    if (output_is_intact(&output, &status)) output_write(&output, &status, text, length, &written);
    platform_restore_signals();
}
