/* Ends a suspected hang, once it is proved or the user's patience has run out. */
#pragma once

#include "deadlock/diagnosis.h"

/* Call with signals blocked. It may grant the wait a loan. */
void rescue(Thread *self, Wait *wait, const Diagnosis *suspected, int64_t waited);
/* How long a wait lasts before the proof is tried. */
int64_t rescue_proof_after(void);
/* Whether a wait at this site may have been rescued before. */
bool rescue_remembers(Site site);
