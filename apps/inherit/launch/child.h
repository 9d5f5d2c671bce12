/* Stands between a program and whoever started the command, as if it were not there. */
#ifndef INHERIT_CHILD_H
#define INHERIT_CHILD_H

#include "launch/program.h"

#include <sys/types.h>

/* The program shares the command's process group, and so its terminal. From now on, signals sent to
 * the command alone are passed on. */
pid_t child_start(const Program *program);

/* Waits a little. Returns true, with the wait status, if the program has ended. If the program is
 * suspended, so is the command. */
bool child_wait(int milliseconds, int *status);

/* Ends the command by a signal's default action, without a core dump of its own. */
_Noreturn void die_by_signal(int number);

#endif
