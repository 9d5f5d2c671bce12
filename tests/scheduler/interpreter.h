/* Runs a program on the core, calling it as the shim does. */
#ifndef SCHEDULER_INTERPRETER_H
#define SCHEDULER_INTERPRETER_H

#include "program.h"

/* Starts from a fresh core. Resets every static variable; see scheduler_reset. */
Outcome run_program(const Program *program, const Schedule *schedule);

#endif
