/* The protocol of docs/design.md under every program of THREADS threads and LOCKS locks.
 *
 * A library call is one atomic step, up to the point where it blocks; the finer steps of the lock
 * word are in handoff.pml. All state is global and each thread is always at the top of its loop
 * between steps, which is what lets symmetry.pml rename threads. */

#include "state.pml"
#include "promises.pml"
#include "wait_graph.pml"
#include "rescue.pml"
#include "symmetry.pml"

#define me thread[_pid]

byte target;
hidden byte held, is_conveyor;

#if LIVENESS
#define MAY_CALL (me.calls < CALLS)
#define COUNT_CALL me.calls++
#else
#define MAY_CALL true
#define COUNT_CALL skip
#endif

inline request(l, how) {
    if
    :: hold(_pid, l).held_back -> hold(_pid, l).held_back = false; enter(_pid, l)
    :: lock[l].user == NONE && !lock[l].reserved -> enter(_pid, l)
    :: else -> join_queue(_pid, l, how); search_from = _pid
    fi
}

inline find_if_conveyor(l) {
    is_conveyor = false;
#if !EARLY_CONVEYOR
    EACH_LOCK(j) { is_conveyor = is_conveyor || hold(_pid, j).conveyor == l }
#endif
}

/* A sleeper's signaller may need its conveyors; the pins still stop its lenders. */
inline forget_conveyors(l) {
    EACH_LOCK(j) {
        k = hold(_pid, j).conveyor;
        WHEN(k != NONE && (k == l || hold(_pid, k).held_back)) hold(_pid, j).conveyor = NONE END
    }
}

inline unlock(l) {
    hold(_pid, l).depth--;
    lock[l].count--;
    WHEN(lock[l].count == 0)
        hold(_pid, l).order = 0;
        find_if_conveyor(l);
        if
        :: is_conveyor -> hold(_pid, l).held_back = true
        :: else -> let_go(_pid, l)
        fi
    END
}

/* Sets `choices` to the locks for which `test`, an expression in k, holds. */
#define LOCKS_WHERE(test) EACH_LOCK(k) { choices = choices | ((test) << k) }; skip

inline find_unlockable() {
#if ANY_ORDER
    LOCKS_WHERE(hold(_pid, k).depth > 0)
#else
    held = 0;
    EACH_LOCK(k) { held = held + (hold(_pid, k).depth > 0) };
    LOCKS_WHERE(hold(_pid, k).depth > 1 || (held > 0 && hold(_pid, k).order == held))
#endif
}

/* A held-back lock is due once it is no loan's conveyor. */
inline find_due() {
    EACH_LOCK(k) {
        find_if_conveyor(k);
        WHEN(hold(_pid, k).held_back && !is_conveyor) choices = choices | BIT(k) END
    };
    skip
}

/* An unlock or a condition wait goes on, a lock a step, until nothing is due. */
inline finish_release() {
    find_due();
    if
    :: choices != 0 -> me.state = RELEASING
    :: choices == 0 && me.wants != NONE -> me.state = SLEEPING
    :: else -> me.state = RUNNING
    fi;
    choices = 0
}

/* Every sleeper is signalled by the end of anybody's round. */
inline end_round_if_empty() {
    held = 0;
    EACH_LOCK(k) { held = held + hold(_pid, k).depth };
    WHEN(held == 0 && me.state == RUNNING && me.calls > 0)
        me.calls = 0;
        EACH_THREAD(k) { WHEN(thread[k].state == SLEEPING) thread[k].state = SIGNALLED END }
    END
}

#define IS_HELD(l) (hold(_pid, l).depth > 0)
#define IS_HELD_ONCE(l) (hold(_pid, l).depth == 1)
#define IS_NOT_HELD(l) (hold(_pid, l).depth == 0)
#define IS_BORROWED(l) (hold(_pid, l).lender != NONE)
#define IS_ASLEEP(t) (thread[t].state == SLEEPING)
#define IS_ANOTHER_LIVING(t) (t != _pid && thread[t].state != EXITED)
#define CAN_BE_LENT_TO(t) (thread[t].state == WAITING && thread[t].pins == 0)

/* A borrower that waits on a condition lets go of its conveyor, so its lender may be pinned each
 * time that the lock it wants is free. If that goes on for ever, the lender starves. */
#if LIVENESS && !BORROWERS_WAIT
#define MAY_SLEEP !ANY(LOCKS, IS_BORROWED)
#else
#define MAY_SLEEP true
#endif

active [THREADS] proctype program() {
    do
    :: atomic {
        if
        :: me.state == RUNNING && MAY_CALL && ANY(LOCKS, IS_NOT_HELD) ->
           d_step { COUNT_CALL; LOCKS_WHERE(IS_NOT_HELD(k)) };
           CHOOSE(target);
           if
           :: d_step { request(target, WAITING) }
#if TIMED
           :: d_step { request(target, WAITING_TIMED) }
#endif
           fi
        :: me.state == RUNNING && ANY(LOCKS, IS_HELD) ->
           d_step { find_unlockable() };
           CHOOSE(target);
           d_step { unlock(target); finish_release() }
        :: me.state == RELEASING ->
           d_step { find_due() };
           CHOOSE(target);
           d_step { let_go(_pid, target); finish_release() }
        :: d_step { me.may_take -> target = me.wants; leave_queue(_pid); enter(_pid, target) }
#if RECURSION
        :: me.state == RUNNING && MAY_CALL && ANY(LOCKS, IS_HELD_ONCE) ->
           d_step { COUNT_CALL; LOCKS_WHERE(IS_HELD_ONCE(k)) };
           CHOOSE(target);
           d_step { hold(_pid, target).depth++; lock[target].count++ }
#endif
#if TIMED
        :: d_step {
           me.state == WAITING_TIMED ->
           leave_queue(_pid);
           me.wants = NONE;
           me.state = RUNNING
           }
#endif
#if CONDITIONS
        :: me.state == RUNNING && MAY_CALL && MAY_SLEEP && ANY(LOCKS, IS_HELD_ONCE) ->
           d_step { COUNT_CALL; LOCKS_WHERE(IS_HELD_ONCE(k)) };
           CHOOSE(target);
           d_step { me.wants = target; forget_conveyors(target); unlock(target); finish_release() }
        :: me.state == RUNNING && MAY_CALL && ANY(THREADS, IS_ASLEEP) ->
           d_step { COUNT_CALL; EACH_THREAD(k) { choices = choices | (IS_ASLEEP(k) << k) }; skip };
           CHOOSE(target);
           thread[target].state = SIGNALLED
        :: d_step {
           me.state == SIGNALLED && !IS_PINNED(_pid) -> target = me.wants; request(target, WAITING)
           }
        :: d_step { me.may_reverse -> reverse_loans(_pid) }
        /* No loan can cure a program in which all that is missing is a signal, so it gets one. */
        :: me.state == SLEEPING && ALL_ARE_BLOCKED && !ANY(THREADS, CAN_BE_LENT_TO) ->
           me.state = SIGNALLED
#endif
#if HANGS
        :: me.state == RUNNING && ANY(LOCKS, IS_HELD_ONCE) ->
           d_step { LOCKS_WHERE(IS_HELD_ONCE(k)) };
           CHOOSE(target);
           d_step { request(target, WAITING) }
        /* The exit hook first ends the thread's loans, as unlocks would. */
        :: me.state == RUNNING && !ANY(LOCKS, IS_BORROWED) && ANY(THREADS, IS_ANOTHER_LIVING) ->
           me.state = EXITED
#endif
#if CONDITIONS || HANGS
        :: d_step { me.may_borrow -> borrow_as_rescue(_pid) }
#endif
        fi;
        resolve_cycles();
        d_step {
            target = 0;
            drop_reservations();
#if LIVENESS
            end_round_if_empty();
#endif
            check_promises();
            skip
        };
#if !NO_SYMMETRY
        d_step { standardise(); skip };
#endif
        d_step {
            find_takers();
#if CONDITIONS || HANGS
            find_cures();
#endif
            skip
        }
    }
    od
}

#if LIVENESS
/* The threads are alike, so what holds for thread 0 holds for each. */
ltl finishes_rounds { [] <> (thread[0].calls == 0) }
#endif
