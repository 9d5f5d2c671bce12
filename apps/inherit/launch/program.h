/* The program to be run: finding it, judging whether a preload can reach it, and starting it. */
#ifndef INHERIT_PROGRAM_H
#define INHERIT_PROGRAM_H

#include <stdbool.h>

typedef struct {
    const char *path;
    char **words;
    const char *obstacle; /* why the preload cannot take hold, or NULL */
    bool foreign;         /* its loader would choke on the library */
} Program;

/* Exits as a shell would, with 127 or 126, if there is no such program or it cannot be run. */
Program program_find(char **words, const char *library);

_Noreturn void program_exec(const Program *program);

#endif
