/* The mailbox: memory that `inherit run` shares with every process of its program. A mapping
 * outlasts whatever a process does to its user, root directory, descriptors and system calls.
 *
 * A line goes in pieces, one to a slot. A writer that is killed keeps one slot, and holds up
 * nobody.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* A MailboxKey, and then the mailbox's path under /proc. */
#define MAILBOX_VARIABLE "INHERIT_MAILBOX"

enum { MAILBOX_VERSION = 1, MAILBOX_WORD = 32, MAILBOX_SLOTS = 256, MAILBOX_PIECE = 4096 };

/* A process that cannot open the path, as after a change of user, sends the password to the
 * abstract socket of that name, and gets a descriptor back. The proof is never sent, so it shows
 * that the memory is the command's. */
typedef struct {
    char name[MAILBOX_WORD], password[MAILBOX_WORD], proof[MAILBOX_WORD];
} MailboxKey;

typedef enum { SLOT_FREE, SLOT_FILLING, SLOT_READY } SlotState;

typedef enum {
    MAIL_COPY,      /* of a line that is in the trace; dropped if there is little room */
    MAIL_UNWRITTEN, /* the trace is full */
    MAIL_TO_WRITE,  /* the command is to add it to the trace */
} MailKind;

typedef struct {
    _Atomic uint32_t state; /* whoever made it SLOT_FILLING, or found it SLOT_READY, has the rest */
    uint32_t kind, length;
    uint32_t ends_line;
    uint64_t ticket;
    uint64_t line; /* the ticket of the line's first piece */
} MailboxSlot;

typedef struct {
    /* Constant. A process with another user or root directory leaves the trace to the command. */
    uint32_t version, user;
    char proof[MAILBOX_WORD];
    uint64_t root_device, root_inode;
    char trace[4096]; /* the command's INHERIT_TRACE */

    _Atomic int64_t
        open_until; /* CLOCK_REALTIME; the command moves it on for as long as it reads */
    _Atomic uint64_t next_ticket;
    MailboxSlot slots[MAILBOX_SLOTS];
    char pieces[MAILBOX_SLOTS][MAILBOX_PIECE];
} Mailbox;
