/* Writes findings as the rules that would suppress them. */
#ifndef INHERIT_RULES_H
#define INHERIT_RULES_H

#include "findings/findings.h"

#include <stdio.h>

void rules_write(const Findings *findings, FILE *file);

/* Adds them to a file, which may be the one that was given to --suppressions; or fails. */
void rules_append(const Findings *findings, const char *path);

#endif
