/* Draws a story's graph as SVG for the HTML page, whose style sheet colours it. */
#ifndef INHERIT_PICTURE_H
#define INHERIT_PICTURE_H

#include "util/util.h"

#include <stdio.h>

/* Draws nothing for a missing or empty graph. */
void picture_draw(FILE *file, const json_t *graph, const char *description);

#endif
