#include "world.h"

#include "state/wait.h"

World world;

Claim *world_user(int lock) {
    LockState *state = &world.locks[lock];
    return state->claim_count ? &state->claims[state->claim_count - 1] : NULL;
}

Claim *world_claim(int id, int lock) {
    LockState *state = &world.locks[lock];
    for (int i = state->claim_count - 1; i >= 0; i--)
        if (state->claims[i].thread == id) return &state->claims[i];
    return NULL;
}

int world_depth(int id, int lock) {
    const Claim *claim = world_claim(id, lock);
    return claim ? claim->depth : world.locks[lock].reads[id];
}

static Claim *add_claim(int id, int lock, int conveyor) {
    LockState *state = &world.locks[lock];
    state->claims[state->claim_count++] = (Claim){(int8_t)id, (int8_t)conveyor, 0, false, 0};
    return world_user(lock);
}

void world_acquire(int id, int lock, bool shared) {
    world.threads[id].granted = false;
    if (shared) {
        world.locks[lock].reads[id]++;
        return;
    }
    Claim *claim = world_user(lock) ? world_user(lock) : add_claim(id, lock, NO_LOCK);
    claim->held_back = false;
    if (claim->depth++ == 0) claim->taken = ++world.threads[id].acquisitions;
}

static Claim *find_loan_through(int id, int conveyor) {
    EACH_LOCK(lock) {
        LockState *state = &world.locks[lock];
        for (int i = 1; i < state->claim_count; i++)
            if (state->claims[i].thread == id && state->claims[i].conveyor == conveyor)
                return &state->claims[i];
    }
    return NULL;
}

static void forget_conveyor(int id, int conveyor) {
    for (Claim *loan; (loan = find_loan_through(id, conveyor));) loan->conveyor = NO_LOCK;
}

static bool is_held_back(int id, int lock) {
    const Claim *user = world_user(lock);
    return user && user->thread == id && user->held_back;
}

/* Ends the user's claim, and that on each conveyor which was held back for it alone. */
static void end_claim(int id, int lock) {
    do {
        int conveyor = (int)world_user(lock)->conveyor;
        world.locks[lock].claim_count--;
        const Claim *lender = world_user(lock);
        if (lender && world.threads[lender->thread].exited && lender->thread != id &&
            !is_tracked(world.program->types[lock]))
            world.locks[lock].claim_count--;
        lock = conveyor;
    } while (lock != NO_LOCK && is_held_back(id, lock) && !find_loan_through(id, lock));
}

void world_release(int id, int lock, bool for_wait) {
    if (world.locks[lock].reads[id]) {
        world.locks[lock].reads[id]--;
        return;
    }
    Claim *claim = world_user(lock);
    if (--claim->depth > 0) return;
    if (for_wait) forget_conveyor(id, lock);
    bool from_itself = world.locks[lock].claim_count > 1 && claim[-1].thread == id;
    claim->held_back = !from_itself && find_loan_through(id, lock);
    if (!claim->held_back) end_claim(id, lock);
    if (!for_wait) return;
    EACH_LOCK(other) {
        if (!is_held_back(id, other)) continue;
        forget_conveyor(id, other);
        end_claim(id, other);
    }
}

void world_post(int lock) {
    world.locks[lock].semaphore = true;
    end_claim(world_user(lock)->thread, lock);
}

void world_lend(int borrower, int lock, int conveyor) {
    add_claim(borrower, lock, conveyor);
    world.threads[borrower].granted = true;
}

void world_reverse(int lock) {
    Claim *user = world_user(lock), sleeper = *user;
    sleeper.conveyor = NO_LOCK;
    user[0] = user[-1];
    user[-1] = sleeper;
}

void world_exit(int id) {
    world.threads[id].exited = true;
    EACH_LOCK(lock) {
        while (world.locks[lock].claim_count > 1 && world_user(lock)->thread == id)
            end_claim(id, lock);
    }
}

ThreadSet world_borrowers(int lender) {
    ThreadSet borrowers = 0;
    if (world.threads[lender].exited) return 0;
    EACH_LOCK(lock) {
        const LockState *state = &world.locks[lock];
        for (int i = 1; i < state->claim_count; i++)
            if (state->claims[i - 1].thread == lender) borrowers |= ONLY(state->claims[i].thread);
    }
    return borrowers & ~ONLY(lender);
}

const Lock *world_gate(int id) {
    const Thread *thread = scheduler_local(id)->self;
    const Wait *wait = thread ? thread->wait : NULL;
    return wait && wait->kind == WAIT_GATE ? wait->wants.object : NULL;
}

ThreadSet world_blockers(int id) {
    if (world_gate(id)) return 0;
    Step call = world.threads[id].call;
    if (world.threads[id].leaving) return 0;
    if (call.verb == DO_JOIN) return world.threads[call.object].exited ? 0 : ONLY(call.object);
    if ((call.verb != DO_LOCK && call.verb != DO_READ) || world.threads[id].granted) return 0;
    const Claim *user = world_user(call.object);
    if (user && user->thread == id &&
        (user->held_back || checks_its_owner(world.program->types[call.object])))
        return 0;
    ThreadSet blockers = user ? ONLY(user->thread) : 0;
    EACH_THREAD(reader) {
        if (call.verb == DO_LOCK && world.locks[call.object].reads[reader])
            blockers |= ONLY(reader);
    }
    return blockers;
}
