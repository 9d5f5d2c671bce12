#include "findings/fate.h"

#include <errno.h>
#include <signal.h>
#include <sys/utsname.h>

static void note_wait(Group *group, const json_t *event) {
    int64_t waited = get_number(event, "waited_ns");
    if (group && waited > group->longest_wait) group->longest_wait = waited;
}

static bool is_from_this_host(const json_t *event) {
    struct utsname system;
    return uname(&system) == 0 && equal(system.nodename, get_text(event, "host"));
}

void fate_begin(Sighting *sighting, const json_t *event) {
    if (!equal(sighting->kind->event, "stall")) return;
    sighting->followed = get_flag(event, "followed");
    if (is_from_this_host(event)) sighting->pid = (int32_t)get_number(event, "pid");
    note_wait(sighting->group, event);
}

bool fate_update(Sighting *sighting, const json_t *update) {
    if (get_number(update, "time") >= sighting->updated) {
        sighting->updated = get_number(update, "time");
        sighting->ended = get_flag(update, "ended");
    }
    sighting->aborted |= get_flag(update, "aborted");
    Group *group = sighting->group;
    note_wait(group, update);
    if (!group || group->goes_on || !get_flag(update, "goes_on")) return false;
    return group->goes_on = true;
}

static bool still_runs(const Sighting *sighting) {
    return sighting->pid > 0 && (kill(sighting->pid, 0) == 0 || errno == EPERM);
}

/* A service may park its spare threads behind an idle one for as long as it runs. */
static Fate fate_of(const Sighting *sighting, bool process_exited) {
    if (sighting->aborted) return FATE_ABORTED;
    if (!sighting->followed) return FATE_UNKNOWN;
    if (sighting->ended) return FATE_ENDED;
    if (process_exited) return FATE_AT_EXIT;
    bool idle = sighting->kind->severity == SEVERITY_NOTE;
    return idle && still_runs(sighting) ? FATE_OPEN : FATE_NEVER_ENDED;
}

const Kind *fate_settle(const Sighting *sighting, bool process_exited) {
    Fate fate = fate_of(sighting, process_exited);
    Group *group = sighting->group;
    if (fate > group->fate) group->fate = fate;
    if (fate < FATE_NEVER_ENDED) return sighting->kind;
    return group->kind = kind_flagged("stall", "never_ended");
}

const char *fate_name(Fate fate) {
    static const char *const names[] = {"unknown", "ended",       "at_exit",
                                        "open",    "never_ended", "aborted"};
    return names[fate];
}
