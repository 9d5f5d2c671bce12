#include "checker.h"

/* Times are places in the log, from 1; 0 is "never", which is earlier than any. */
typedef struct {
    Step next;
    size_t time_of[STEP_COUNT];
} History;

static void judge(const History *winner, const History *threads, int count, Findings *findings) {
    bool overlaps = false, overtakes = false, more_recent = false;
    for (const History *other = threads; other < threads + count; other++) {
        overlaps |= other->next == RELEASED;
        if (other->next != ACQUIRED) continue;
        findings->contenders++;
        overtakes |= other->time_of[DOORWAY_DONE] < winner->time_of[DOORWAY_BEGUN];
        more_recent |= other->time_of[ACQUIRED] < winner->time_of[ACQUIRED];
    }
    findings->acquisitions++;
    findings->exclusion += overlaps;
    findings->fcfs += overtakes;
    findings->lru += more_recent;
}

bool check_log(const Event *log, size_t length, Findings *findings) {
    History threads[UINT8_MAX + 1] = {0};
    int count = 0;
    *findings = (Findings){0};
    for (size_t i = 0; i < length; i++) {
        History *thread = &threads[log[i].thread];
        if (log[i].step != thread->next) return false;
        if (log[i].thread >= count) count = log[i].thread + 1;
        if (thread->next == ACQUIRED) judge(thread, threads, count, findings);
        thread->time_of[thread->next] = i + 1;
        thread->next = (thread->next + 1) % STEP_COUNT;
    }
    return true;
}
