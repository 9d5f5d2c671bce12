/* Avoidance's gates over ordinary locks, after src/tools/avoid/ and lend_gate_locked.
 *
 * Threads choose their locks freely, and whether each call is at a place. Queues are first in, first
 * out. A real cycle is left to the protocol model: here the call that would close one is dropped,
 * as if its loan had come and gone. Nothing times out unless TIMEOUTS is set, so a cycle through a
 * gate that is not lent at once is a deadlock.
 *
 * Off unless defined as 1:
 *   ANY_ORDER    unlocks in any order
 *   TWO_GATES    a call may be at a place of either of two rules
 *   TRIES        a call at a place may only try its gate, as trylock does
 *   TIMEOUTS     a waiter may take the gate from its holder at any moment
 *   UNSEEN       a holder may wait, in a way that is no arrow, for a thread to get past the gate
 *   ALL          those five
 *   IMMUNITY     checks that no cycle closes among locks that were taken at one rule's places
 *   NO_LENDING   a fault: a cycle through a gate is not searched for
 *   STALE_LEAVE  a fault: a holder that has lost its gate frees it all the same */

#if ALL
#define ANY_ORDER 1
#define TWO_GATES 1
#define TRIES 1
#define TIMEOUTS 1
#define UNSEEN 1
#endif
#if TWO_GATES
#define GATES 2
#else
#define GATES 1
#endif

/* Locks come first, then gates. Holders and wants are stored plus one, so that 0 is none. */
#define THINGS (LOCKS + GATES)
#define me _pid
#define IS_GATE(want) ((want) > LOCKS)
#define EACH(variable, count) for (variable : 0 .. (count) - 1)

byte holder[THINGS];
byte depth[LOCKS];   /* in its holder's order, from 1 */
byte place[LOCKS];   /* the gate of the place where it was taken, from 1; or 0 */
bool covered[LOCKS]; /* its holder believes that it holds that gate for this lock */
byte want[THREADS], rank[THREADS], held[THREADS];
byte awaits[THREADS];
byte tenure[THREADS]; /* a bit for each gate that it holds and has not lost */

hidden byte i, j, at, count, first, gated, rule;
hidden byte closed, alike;

inline dequeue(thread) {
    EACH(j, THREADS) {
        if
        :: want[j] == want[thread] && rank[j] > rank[thread] -> rank[j]--
        :: else
        fi;
        if
        :: awaits[j] == thread + 1 -> awaits[j] = 0
        :: else
        fi
    }
    want[thread] = 0;
    rank[thread] = 0
}

inline give(thing, thread) {
    holder[thing] = thread + 1;
    if
    :: thing >= LOCKS -> tenure[thread] = tenure[thread] | 1 << (thing - LOCKS)
    :: else
    fi
}

inline vacate(thing) {
    holder[thing] = 0;
    first = 0;
    EACH(j, THREADS) {
        if
        :: want[j] == thing + 1 && rank[j] == 0 -> first = j + 1
        :: else
        fi
    }
    if
    :: first -> first--; give(thing, first); dequeue(first)
    :: else
    fi
}

/* Follows the arrows from `me`. `gated` is the first waiter at a gate, and `alike` says that every
 * lock on the way was taken at a place of one rule. */
inline search() {
    at = me; closed = false; gated = 0; alike = true; rule = 0;
    EACH(count, THREADS) {
        if
        :: !closed && want[at] ->
            if
            :: IS_GATE(want[at]) -> gated = (gated -> gated : at + 1)
            :: else ->
                rule = (rule -> rule : place[want[at] - 1]);
                alike = alike && rule && place[want[at] - 1] == rule
            fi;
            at = holder[want[at] - 1] - 1;
            closed = at == me
        :: else
        fi
    }
}

/* Takes the thing, or queues for it and resolves any cycle that this closes. */
inline request(thing) {
    if
    :: !holder[thing] -> give(thing, me)
    :: else ->
        EACH(i, THREADS) { rank[me] = rank[me] + (want[i] == thing + 1) }
        want[me] = thing + 1;
        search();
        if
#if !NO_LENDING
        :: closed && gated -> gated--; dequeue(gated)
#endif
        :: closed && !gated ->
#if IMMUNITY
            assert(!alike);
#endif
            dequeue(me)
        :: else
        fi
    fi
}

#define HAS(gate) (tenure[me] >> (gate - 1) & 1)

/* Leaves the gate unless another of the thread's locks needs it. */
inline leave(gate) {
    count = 0;
    EACH(i, LOCKS) { count = count + (holder[i] == me + 1 && covered[i] && place[i] == gate) }
    if
#if STALE_LEAVE
    :: count == 0 ->
#else
    :: count == 0 && HAS(gate) ->
#endif
        tenure[me] = tenure[me] & ~(1 << (gate - 1));
        at = LOCKS + gate - 1;
        vacate(at)
    :: else
    fi
}

inline check_gates() {
    EACH(i, THREADS) {
        EACH(j, GATES) {
            closed = (tenure[i] >> j & 1) == (holder[LOCKS + j] == i + 1);
            assert(closed)
        }
    }
    skip
}

inline unlock(lock) {
    gate = place[lock];
    inside = covered[lock];
    EACH(i, LOCKS) {
        if
        :: holder[i] == me + 1 && depth[i] > depth[lock] -> depth[i]--
        :: else
        fi
    }
    held[me]--;
    depth[lock] = 0; place[lock] = 0; covered[lock] = false;
    vacate(lock);
    if
    :: inside -> leave(gate)
    :: else
    fi
}

inline await_turn() {
    do
    :: !want[me] -> break
#if TIMEOUTS
    :: d_step {
        IS_GATE(want[me]) ->
        at = want[me] - 1;
        tenure[holder[at] - 1] = tenure[holder[at] - 1] & ~(1 << (at - LOCKS));
        vacate(at);
        check_gates()
    }
#endif
    od
}

/* A choice of 0 to count - 1. */
inline choose(variable, count) {
    variable = 0;
    do
    :: variable < count - 1 -> variable++
    :: break
    od
}

active [THREADS] proctype thread() {
    byte lock, gate, calls;
    bool inside;
    do
    :: atomic {
        calls < LOCKS && held[me] < LOCKS ->
        calls++;
        choose(lock, LOCKS);
        do
        :: holder[lock] == me + 1 -> lock = (lock + 1) % LOCKS
        :: else -> break
        od;
        choose(gate, GATES + 1);
        if
        :: gate && !HAS(gate) -> d_step { request(LOCKS + gate - 1) }
#if TRIES
        :: gate && holder[LOCKS + gate - 1]
#endif
        :: !gate || HAS(gate)
        fi
    }
        await_turn();
        atomic { inside = gate && HAS(gate); d_step { request(lock) } }
        d_step {
            !want[me] ->
            if
            :: holder[lock] == me + 1 ->
                held[me]++;
                depth[lock] = held[me]; place[lock] = gate; covered[lock] = inside
            :: holder[lock] != me + 1 && inside -> leave(gate)
            :: else
            fi;
            lock = 0; gate = 0; inside = false;
            calls = (held[me] -> calls : 0);
            check_gates()
        }
    :: atomic {
        held[me] ->
#if ANY_ORDER
        choose(lock, LOCKS);
        skip;
#endif
        d_step {
            do
#if ANY_ORDER
            :: holder[lock] == me + 1 -> break
#else
            :: holder[lock] == me + 1 && depth[lock] == held[me] -> break
#endif
            :: else -> lock = (lock + 1) % LOCKS
            od;
            unlock(lock);
            lock = 0; gate = 0; inside = false;
            calls = (held[me] -> calls : 0);
            check_gates()
        }
    }
#if UNSEEN
    :: atomic {
        tenure[me] && calls < LOCKS + 1 ->
        calls++;
        choose(lock, THREADS);
        awaits[me] = (IS_GATE(want[lock]) -> lock + 1 : 0);
        lock = 0
    }
        !awaits[me]
#endif
    :: !held[me] -> break
    od
}

#if LIVENESS
/* The threads are alike, so it is enough that the first never waits for ever. */
never {
    do
    :: true
    :: want[0] || awaits[0] -> break
    od;
accept:
    do
    :: want[0] || awaits[0]
    od
}
#endif
