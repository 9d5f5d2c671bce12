/* The rescue of suspected hangs, as in src/deadlock/rescue.c. */

hidden byte rooted, rooted_before, sleeper;

#define CAN_MOVE(t) \
    (thread[t].state == RUNNING || thread[t].state == RELEASING || thread[t].may_take || \
     thread[t].state == WAITING_TIMED || (thread[t].state == SIGNALLED && thread[t].pins == 0))
#define ALL_ARE_BLOCKED (!ANY(THREADS, CAN_MOVE))

#if RESCUE_AFTER
#define RESCUE_IS_DUE true
#else
#define RESCUE_IS_DUE ALL_ARE_BLOCKED
#endif

/* Sets `rooted` to the threads whose chain ends at a sleeper or a dead thread with no unpinned
 * waiter on the way. A chain follows a lender's wanted lock if it can, and else a borrower. */
inline find_rooted() {
    rooted = 0;
    EACH_THREAD(i) {
        WHEN(thread[i].state == EXITED || (thread[i].state == SLEEPING && thread[i].pins == 0))
            rooted = rooted | BIT(i)
        END
    };
    do
    :: rooted_before = rooted;
       for (j : 0 .. THREADS * LOCKS - 1) {
           i = holds[j].lender;
           WHEN(i != NONE && HAS(rooted, (AWAITED(i) != NONE -> AWAITED(i) : j / LOCKS)))
               rooted = rooted | BIT(i)
           END
       };
       WHEN(rooted == rooted_before) break END
    od;
    skip
}

/* Sets `sleeper` to the one unpinned sleeper that uses all of t's own lent locks, or to NONE. */
inline find_sleeping_borrower(t) {
    sleeper = NONE;
    for (j : 0 .. THREADS * LOCKS - 1) { WHEN(holds[j].lender == t) sleeper = j / LOCKS END };
    for (j : 0 .. THREADS * LOCKS - 1) {
        WHEN(holds[j].lender == t && (j / LOCKS != sleeper || hold(t, j % LOCKS).lender != NONE))
            sleeper = NONE
        END
    };
    WHEN(sleeper != NONE && (thread[sleeper].state != SLEEPING || thread[sleeper].pins > 0))
        sleeper = NONE
    END
}

inline find_cures() {
    EACH_THREAD(k) { thread[k].may_borrow = false; thread[k].may_reverse = false };
    WHEN(RESCUE_IS_DUE)
        find_rooted();
        EACH_THREAD(k) {
            if
            :: thread[k].state == WAITING && thread[k].pins == 0 ->
               i = lock[thread[k].wants].user;
               thread[k].may_borrow = i == k || HAS(rooted, i)
            :: thread[k].state != SLEEPING && thread[k].pins > 0 ->
               find_sleeping_borrower(k);
               thread[k].may_reverse = sleeper != NONE
            :: else
            fi
        }
    END
}

/* A loan from a thread to itself pins nobody, so it is modelled as one more level of recursion. */
inline borrow_as_rescue(t) {
    lent_lock = thread[t].wants;
    if
    :: lock[lent_lock].user == t ->
       check_loan_is_needed(t);
       leave_queue(t);
       hold(t, lent_lock).depth++;
       lock[lent_lock].count++;
       thread[t].state = RUNNING;
       thread[t].wants = NONE
    :: else -> lend(t, NONE)
    fi
}

inline reverse_loans(t) {
    check_loan_is_needed(t);
    find_sleeping_borrower(t);
    EACH_LOCK(j) {
        WHEN(hold(sleeper, j).lender == t)
            hold(t, j).lender = sleeper;
            hold(t, j).saved_count = lock[j].count;
            lock[j].user = t;
            lock[j].count = hold(sleeper, j).saved_count;
            hold(sleeper, j).lender = NONE;
            hold(sleeper, j).conveyor = NONE;
            hold(sleeper, j).saved_count = 0;
            thread[t].pins--;
            thread[sleeper].pins++
        END
    };
    search_from = t
}
