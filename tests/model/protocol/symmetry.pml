/* Symmetry reduction: after each step, rename locks and threads into a standard order.
 *
 * No rule and no property mentions a particular lock, so any renaming of locks gives a state with
 * the same future, step for step and thread for thread. That preserves liveness under weak fairness
 * as well as safety. Renaming threads preserves safety only, since fairness and the liveness claim
 * follow a thread by its number; it is off under LIVENESS.
 *
 * The order comes from hashes. A tie or a collision leaves two names for one state, which costs time
 * and loses nothing. */

hidden int thread_key[8], lock_key[8], mixed;
hidden byte thread_name[8], lock_name[8], moved[THREADS * LOCKS], refinement;

/* What ties a thread to a lock, with no names in it. */
#define TIE(t, l) \
    (hold(t, l).depth + 4 * hold(t, l).order + 32 * hold(t, l).held_back + \
     64 * (lock[l].user == t) + 128 * (thread[t].wants == l))

inline mix(sum, value) {
    mixed = (value) * 1540483477;
    mixed = (mixed ^ (mixed >> 15)) * 1274126177;
    sum = sum + (mixed ^ (mixed >> 13))
}

inline hash_locks() {
    EACH_LOCK(j) {
        lock_key[j] = lock[j].reserved;
        EACH_THREAD(i) {
            mix(lock_key[j], TIE(i, j) * (thread_key[i] + 7 * thread_key[hold(i, j).lender] | 1))
        }
    }
}

inline hash_threads() {
    EACH_THREAD(i) {
        EACH_LOCK(j) { mix(thread_key[i], TIE(i, j) * (lock_key[j] | 1)) }
    }
}

#define RANK(key, name, size) \
    name[NONE] = NONE; \
    for (i : 0 .. size - 1) { \
        name[i] = 0; \
        for (j : 0 .. size - 1) { \
            name[i] = name[i] + (key[j] < key[i] || (key[j] == key[i] && j < i)) \
        } \
    }

#define SAME(value) value
#define A_THREAD(value) thread_name[value]
#define A_LOCK(value) lock_name[value]
#define MOVE(array, size, to, field, renamed) \
    for (i : 0 .. size - 1) { moved[to] = renamed(array[i].field) }; \
    for (i : 0 .. size - 1) { array[i].field = moved[i] }
#define MOVE_THREADS(field, renamed) MOVE(thread, THREADS, thread_name[i], field, renamed)
#define MOVE_LOCKS(field, renamed) MOVE(lock, LOCKS, lock_name[i], field, renamed)
#define MOVE_HOLDS(field, renamed) \
    MOVE(holds, THREADS * LOCKS, thread_name[i / LOCKS] * LOCKS + lock_name[i % LOCKS], field, renamed)

inline standardise() {
#if LIVENESS
    EACH_THREAD(i) { thread_name[i] = i };
    thread_name[NONE] = NONE;
#else
    EACH_THREAD(i) {
        thread_key[i] = 0;
        mix(thread_key[i], 1 + thread[i].state + 8 * thread[i].place + 64 * thread[i].passed +
                           256 * thread[i].pins)
    };
    for (refinement : 1 .. 2) { hash_locks(); hash_threads() };
    RANK(thread_key, thread_name, THREADS);
#endif
    EACH_THREAD(i) { thread_key[i] = 0; mix(thread_key[i], 1 + thread_name[i]) };
    hash_locks();
    RANK(lock_key, lock_name, LOCKS);

    MOVE_THREADS(state, SAME);
    MOVE_THREADS(wants, A_LOCK);
    MOVE_THREADS(place, SAME);
    MOVE_THREADS(passed, SAME);
    MOVE_THREADS(pins, SAME);
    MOVE_THREADS(calls, SAME);
    MOVE_LOCKS(user, A_THREAD);
    MOVE_LOCKS(count, SAME);
    MOVE_LOCKS(queued, SAME);
    MOVE_LOCKS(reserved, SAME);
    MOVE_HOLDS(depth, SAME);
    MOVE_HOLDS(order, SAME);
    MOVE_HOLDS(held_back, SAME);
    MOVE_HOLDS(lender, A_THREAD);
    MOVE_HOLDS(conveyor, A_LOCK);
    MOVE_HOLDS(saved_count, SAME)
}
