#include "trace/delivery.h"

#include <errno.h>
#include <string.h>

#include "base/guard.h"
#include "base/warn.h"
#include "trace/mailbox.h"

static void warn_unwritten(int error, bool goes_to_log) {
    static _Atomic bool warned;
    if (!first_time(&warned)) return;
    bool forbidden = error == EACCES || error == EPERM || error == EROFS;
    WARN("cannot write the trace (",
         error == TRACE_NOT_OURS ? "it is a link, or another user's file" : strerrordesc_np(error),
         "): ", trace_file_name(),
         goes_to_log ? "; findings follow here"
         : forbidden ? "; try INHERIT_TRACE=stderr"
                     : "");
}

/* One at a time, because a pipe takes a long line in pieces. */
static bool write_to_log(const Line *line) {
    static Guard guard;
    guard_lock(&guard, GUARD_TRACE);
    bool written = warn_text(line->text, line->length);
    guard_unlock(&guard, GUARD_TRACE);
    return written;
}

Delivery deliver(const Line *line, Grade grade, Room room, Following following) {
    Appended appended = trace_file_append(line, room, following);
    Delivery delivery = {appended.file, appended.file != 0, appended.file == 0, appended.full};
    if (appended.file) {
        /* The command could miss the file, which the program or logrotate may move at once. */
        if (grade != GRADE_ROUTINE) mailbox_post(line, MAIL_COPY);
        return delivery;
    }
    if (appended.full && (grade != GRADE_PROBLEM || room == ROOM_ALL)) return delivery;
    bool posted =
        !line->failed && mailbox_post(line, appended.full ? MAIL_UNWRITTEN : MAIL_TO_WRITE);
    if (posted && trace_file_is_the_commands())
        return (Delivery){.delivered = true, .lost = appended.full, .full = appended.full};
    bool goes_to_log = grade == GRADE_PROBLEM && !line->failed;
    if (goes_to_log) warn_insist();
    if (!appended.full && grade != GRADE_NOTE) warn_unwritten(appended.error, goes_to_log);
    delivery.delivered = goes_to_log && write_to_log(line);
    return delivery;
}
