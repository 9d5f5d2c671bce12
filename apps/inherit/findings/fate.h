/* Follows a stall to its end. One that never ends is a hang. */
#ifndef INHERIT_FATE_H
#define INHERIT_FATE_H

#include "findings/findings.h"

/* For the first event of any finding. */
void fate_begin(Sighting *sighting, const json_t *event);

/* Takes a `stall_update`. Returns true if that is the first word that the group's stall goes on. */
bool fate_update(Sighting *sighting, const json_t *update);

/* After the last event, for a sighting that has a group: gives that its fate and its final kind.
 * Returns the kind of the sighting's last occurrence. */
const Kind *fate_settle(const Sighting *sighting, bool process_exited);

const char *fate_name(Fate fate);

#endif
