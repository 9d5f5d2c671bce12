/* Finds the ELF file that a trace means by a path and a build id. */
#ifndef INHERIT_MODULES_H
#define INHERIT_MODULES_H

#include "util/util.h"

#include <elfutils/libdwfl.h>
#include <time.h>

typedef struct {
    Dwfl_Module *elf;    /* at the file's own addresses; NULL if no matching file was found */
    const char *problem; /* why not, as a sentence */
    time_t modified;
} Module;

/* `directories` is separated by colons, or NULL. Unless `use_debuginfod`, this removes
 * DEBUGINFOD_URLS from the environment, which is the only way to keep libdw off the network. */
void modules_configure(const char *directories, bool use_debuginfod);

/* Has the open file stand for the site's module, whose path leads elsewhere or nowhere from here,
 * as in a container. The caller keeps its descriptor. */
void modules_offer(const json_t *site, int descriptor);

/* The module of a site or a global lock; valid until the next call. */
const Module *module_of(const json_t *site);

#endif
