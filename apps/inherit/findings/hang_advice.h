/* A cause and a fix that fit the evidence in a hang's stacks. */
#ifndef INHERIT_HANG_ADVICE_H
#define INHERIT_HANG_ADVICE_H

#include "findings/hang_wording.h"
#include "util/util.h"

/* For a story whose `threads` have been told. Returns the reason, perhaps with more exact words,
 * which are scratch strings; then the story's `advice` names the pattern. */
Reason hang_advise(json_t *story, Reason reason);

/* "used 198.0 ms of CPU time in 200.1 ms"; empty if that was not measured. */
const char *cpu_in_words(const json_t *thread);

#endif
