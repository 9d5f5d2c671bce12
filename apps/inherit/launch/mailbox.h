/* The command's end of the mailbox, by which lines reach it that the trace may not bring. */
#ifndef INHERIT_MAILBOX_H
#define INHERIT_MAILBOX_H

#include "trace/mailbox_layout.h"

#include <stddef.h>

typedef void (*MailReader)(void *context, const char *line, size_t length, MailKind kind);

/* Makes the mailbox, and names it in the environment. Warns if it cannot. */
void mailbox_open(const char *trace);

/* Starts the thread that keeps the mailbox open and hands it out. Start the program first. */
void mailbox_serve(void);

/* Returns whether anything had come. */
bool mailbox_collect(MailReader reader, void *context);

/* Collects the rest. Processes that go on will see to their own lines. */
void mailbox_close(MailReader reader, void *context);

#endif
