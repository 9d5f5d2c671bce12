/* The promises, checked apart from the search that the protocol makes. */

hidden byte live, live_before, is_live, inside, one_user_at_a_time;

/* Sets `live` to the threads that would run again with no further loan. With `hopeful`, a suspected
 * hang counts as a wait that somebody will end, and a lender waits only for its borrowers. */
inline find_live(hopeful) {
    live = 0;
    do
    :: live_before = live;
       EACH_THREAD(i) {
           k = thread[i].wants;
           if
           :: thread[i].state == SLEEPING -> is_live = hopeful || live != 0
           :: thread[i].state == EXITED -> is_live = hopeful
           :: thread[i].state == WAITING ->
              is_live = lock[k].user == NONE || HAS(live, lock[k].user) ||
                        (hopeful && (lock[k].user == i || thread[i].pins > 0))
           :: else -> is_live = true
           fi;
           WHEN(thread[i].pins > 0)
               for (j : 0 .. THREADS * LOCKS - 1) {
                   is_live = is_live && (holds[j].lender != i || HAS(live, j / LOCKS))
               }
           END;
           live = live | (is_live << i)
       };
       WHEN(live == live_before) break END
    od;
    skip
}

/* Promise 1, at each loan. */
inline check_loan_is_needed(t) {
#if !RESCUE_AFTER
    find_live(false);
    assert(!HAS(live, t))
#else
    skip
#endif
}

inline check_promises() {
    /* Promise 2: one running thread at most is inside a lock, and no lender runs. */
    one_user_at_a_time = true;
    EACH_LOCK(j) {
        inside = 0;
        EACH_THREAD(i) {
            inside = inside + (thread[i].state == RUNNING && hold(i, j).depth > 0);
            k = hold(i, j).lender;
            WHEN(inside > 1 || (k != NONE && thread[k].state == RUNNING))
                one_user_at_a_time = false
            END
        }
    };
    assert(one_user_at_a_time);
    /* Promise 1: a running thread uses exactly what it locked, as often as it locked it. */
    EACH_LOCK(j) {
        EACH_THREAD(i) {
            WHEN(thread[i].state == RUNNING && !hold(i, j).held_back)
                assert(hold(i, j).depth == (lock[j].user == i -> lock[j].count : 0))
            END
        }
    };
#if !NO_LOANS
    /* Promise 3: no cycle with an unpinned waiter outlasts the step that closed it. */
    find_live(true);
    assert(live == BIT(THREADS) - 1)
#endif
}
