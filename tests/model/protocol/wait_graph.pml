/* Queues, the search for cycles, and loans. Each inline runs inside a d_step, as its counterpart in
 * src/ runs under a guard. */

/* Live only within one atomic step. */
byte search_from = NONE, borrower = NONE, conveyor = NONE, choices;

hidden byte reach[THREADS], queue_lock, first, lent_lock, lent_by, last;

#if NO_PIN
#define IS_PINNED(t) false
#else
#define IS_PINNED(t) (thread[t].pins > 0)
#endif

inline join_queue(t, l, how) {
    lock[l].queued++;
    thread[t].place = lock[l].queued;
    thread[t].wants = l;
    thread[t].state = how
}

inline leave_queue(t) {
    queue_lock = thread[t].wants;
    EACH_THREAD(i) {
        WHEN(thread[i].wants == queue_lock && thread[i].place > thread[t].place)
            thread[i].place--
        END
    };
    lock[queue_lock].queued--;
    thread[t].place = 0;
    thread[t].passed = 0
}

/* Thread t becomes the user of l, and its lock call returns. */
inline enter(t, l) {
    lock[l].user = t;
    lock[l].count = 1;
    lock[l].reserved = false;
    hold(t, l).depth = 1;
#if !ANY_ORDER
    EACH_LOCK(j) { hold(t, l).order = hold(t, l).order + (hold(t, j).depth > 0) };
#endif
    thread[t].state = RUNNING;
    thread[t].wants = NONE
}

/* A pinned waiter keeps its place, but is passed over. */
inline find_first(l) {
    first = NONE;
    EACH_THREAD(i) {
        WHEN(thread[i].wants == l && thread[i].place > 0 && !IS_PINNED(i) &&
             (first == NONE || thread[i].place < thread[first].place))
            first = i
        END
    };
    skip
}

inline hand_over(l) {
    lock[l].user = NONE;
    lock[l].count = 0;
    find_first(l);
    WHEN(first != NONE)
#if !EVENTUAL
        lock[l].reserved = true
#elif ENDLESS_BARGING
        skip
#else
        if
        :: thread[first].passed == BARGES -> lock[l].reserved = true
        :: else -> thread[first].passed++
        fi
#endif
    END
}

/* A reservation lapses when nobody is left to use it. */
inline drop_reservations() {
    EACH_LOCK(j) {
        WHEN(lock[j].reserved) find_first(j); lock[j].reserved = first != NONE END
    }
}

inline find_takers() {
    EACH_THREAD(i) { thread[i].may_take = false };
    EACH_LOCK(j) {
        WHEN(lock[j].user == NONE && lock[j].queued > 0)
            find_first(j);
            WHEN(first != NONE) thread[first].may_take = true END
        END
    }
}

inline lend(t, through) {
    check_loan_is_needed(t);
    lent_lock = thread[t].wants;
    lent_by = lock[lent_lock].user;
    leave_queue(t);
    hold(t, lent_lock).lender = lent_by;
    hold(t, lent_lock).conveyor = through;
    hold(t, lent_lock).saved_count = lock[lent_lock].count;
    WHEN(thread[lent_by].state != EXITED) thread[lent_by].pins++ END;
    enter(t, lent_lock)
}

/* Thread t stops using l: the lock goes back to a living lender, or to the queue. */
inline let_go(t, l) {
    lent_by = hold(t, l).lender;
    if
    :: lent_by == NONE -> hand_over(l)
    :: lent_by != NONE && thread[lent_by].state == EXITED ->
       hold(lent_by, l).depth = 0;
       hold(lent_by, l).order = 0;
       hand_over(l)
    :: else ->
       lock[l].user = lent_by;
       lock[l].count = hold(t, l).saved_count;
       thread[lent_by].pins--;
#if !NO_READMISSION
       /* The lock that it waits for may have come free while it was being passed over. */
       queue_lock = thread[lent_by].wants;
       WHEN(thread[lent_by].pins == 0 && thread[lent_by].place > 0 && lock[queue_lock].user == NONE)
           hand_over(queue_lock)
       END;
#endif
       search_from = lent_by
    fi;
    hold(t, l).held_back = false;
    hold(t, l).lender = NONE;
    hold(t, l).conveyor = NONE;
    hold(t, l).saved_count = 0
}

/* The thread that t's wait points at. A re-lock of its own mutex is only a suspected hang. */
#define AWAITED(t) \
    (thread[t].state == WAITING && lock[thread[t].wants].user != t -> lock[thread[t].wants].user : NONE)

/* Sets reach[t] to the threads at the end of one or more arrows from t. */
inline follow_arrows() {
    EACH_THREAD(i) { reach[i] = BIT(AWAITED(i)) & ~BIT(NONE) };
    for (j : 0 .. THREADS * LOCKS - 1) {
        i = holds[j].lender;
        WHEN(i != NONE && thread[i].state != EXITED) reach[i] = reach[i] | BIT(j / LOCKS) END
    };
    EACH_THREAD(k) {
        EACH_THREAD(i) { reach[i] = reach[i] | HAS(reach[i], k) * reach[k] }
    }
}

/* Sets `choices` to the unpinned waiters on a cycle through `search_from`: itself if possible. */
inline find_borrowers() {
    follow_arrows();
    EACH_THREAD(i) {
        WHEN(thread[i].pins == 0 && HAS(reach[search_from], i) && HAS(reach[i], search_from))
            choices = choices | BIT(i)
        END
    };
    WHEN(HAS(choices, search_from)) choices = BIT(search_from) END;
    WHEN(choices == 0 || HAS(choices, search_from)) search_from = NONE END
}

/* Sets `choices` to the locks by which a cycle returns to `borrower`. A cycle of mutex waits alone
 * is found first; otherwise the model allows any, and NONE for a cycle that returns by a loan. */
inline find_conveyors() {
    last = AWAITED(borrower);
    EACH_THREAD(i) {
        WHEN(last != NONE && AWAITED(last) != borrower) last = AWAITED(last) END
    };
    if
    :: last != NONE && AWAITED(last) == borrower -> choices = BIT(thread[last].wants)
    :: else ->
       follow_arrows();
       EACH_THREAD(i) {
           WHEN(HAS(reach[borrower], i))
               WHEN(AWAITED(i) == borrower) choices = choices | BIT(thread[i].wants) END;
               EACH_LOCK(j) {
                   WHEN(hold(borrower, j).lender == i) choices = choices | BIT(NONE) END
               }
           END
       }
    fi
}

#define OPTION(variable, n) :: HAS(choices, n) -> variable = n
#define CHOOSE(variable) \
    if OPTION(variable, 0) OPTION(variable, 1) OPTION(variable, 2) OPTION(variable, 3) \
       OPTION(variable, 4) OPTION(variable, 5) OPTION(variable, 6) OPTION(variable, 7) fi; \
    choices = 0

/* Searches again after a loan to another thread, as wait_graph_resolve does. */
inline resolve_cycles() {
#if NO_LOANS
    search_from = NONE;
#endif
    do
    :: search_from == NONE -> break
    :: else ->
       d_step { find_borrowers() };
       WHEN(choices != 0)
           CHOOSE(borrower);
           d_step { find_conveyors(); assert(choices != 0) };
           CHOOSE(conveyor);
           d_step { lend(borrower, conveyor); borrower = NONE; conveyor = NONE };
           skip
       END
    od;
    skip
}
