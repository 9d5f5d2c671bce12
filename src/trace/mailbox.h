/* The library's end of the mailbox of `inherit run`. */
#pragma once

#include "base/line.h"
#include "trace/mailbox_layout.h"

/* Maps the mailbox, if the environment names one. */
void mailbox_start(void);

/* NULL unless the command is reading. */
const Mailbox *mailbox_if_open(void);

/* Returns whether the command will get the line. */
bool mailbox_post(const Line *line, MailKind kind);
