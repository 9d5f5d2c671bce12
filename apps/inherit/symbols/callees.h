/* The calls that a function makes, read from its machine code. */
#ifndef INHERIT_CALLEES_H
#define INHERIT_CALLEES_H

#include "symbols/debuginfo.h"

/* A new array with {name, returns_to} for each call or jump out of `body`. The name is empty if it
 * is not known. NULL if the code is not at hand. On x86-64 the bytes are searched, not decoded, so
 * now and then there is an unnamed call too many. */
json_t *callees_of(Dwfl_Module *module, const Body *body);

#endif
