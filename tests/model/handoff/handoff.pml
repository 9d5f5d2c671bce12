/* One mutex's word, seat, queue and futexes, access by access, after src/queue/, src/sync/contend.c
 * and src/state/park.c.
 *
 * Only a rest or a timed lock has a timeout here, and any thread may stop for good between two
 * calls. So a lost wake-up ends in a thread that sleeps for ever, which SPIN reports as an invalid
 * end state.
 *
 * Off unless defined as 1:
 *   EVENTUAL  newcomers may barge, any waiter may try the seat, any release may reserve the lock or
 *             leave it open, and a first waiter that was woken in vain may rest
 *   TIMED     trylock, and waiters that leave at any moment: timed out, or lent the lock
 *   PINS      any waiter may be pinned for a while
 *   GRACE     a woken waiter may be passed over at any moment
 *   ALL       TIMED, PINS and GRACE
 *   NO_TEND   a fault: a waiter that takes the lock forgets those behind it
 *   NO_SEAT_WAKE  a fault: a release under the guard forgets a waiter that has just sat down */

#ifndef THREADS
#define THREADS 3
#endif
#if ALL
#define TIMED 1
#define PINS 1
#define GRACE 1
#endif
#if EVENTUAL
#define STRICT false
#else
#define STRICT true
#endif

#define QUEUED 1
#define RESERVED 2
#define HELD 4
#define SEATED 8
#define SIMPLY_HELD(value) (((value) | SEATED) == (HELD | SEATED))
#define NONE 255
#define BIT(n) (1 << (n))
#define HAS(set, n) (((set) >> (n)) & 1)
#define ADD(set, n) set = set | BIT(n)
#define REMOVE(set, n) set = set & ~BIT(n)
#define WHEN(condition) if :: else :: (condition) ->
#define END fi

byte word, inside, seat = NONE;

/* Sets of threads. A ticket is good until the thread's futex word changes. */
byte waiting, pinned, has_ticket, asleep_flag, in_kernel;

/* The shard's guard, and what it guards. */
bool guard;
byte queue[THREADS], length, queued, woken, absent, resting;
byte first = NONE, seen;
bool may_rest;

hidden byte i, j;

inline thread_unpark(t) {
    atomic { REMOVE(has_ticket, t); if :: HAS(asleep_flag, t) :: else -> t = NONE fi };
    atomic { WHEN(t != NONE) REMOVE(in_kernel, t) END; t = NONE }
}

inline thread_park() {
    ADD(asleep_flag, _pid);
    atomic { WHEN(HAS(has_ticket, _pid)) ADD(in_kernel, _pid) END };
    if
    :: !HAS(in_kernel, _pid)
    :: atomic { HAS(resting, _pid) -> REMOVE(in_kernel, _pid) }
#if TIMED
    :: atomic { timed && HAS(in_kernel, _pid) -> REMOVE(in_kernel, _pid); timed_out = true }
#endif
    fi;
    d_step { REMOVE(asleep_flag, _pid); REMOVE(has_ticket, _pid) }
}

inline queue_lock() {
    atomic { !guard -> guard = true }
}

inline queue_unlock() {
    d_step { guard = false; first = NONE; seen = 0 };
    WHEN(to_wake != NONE) thread_unpark(to_wake) END
}

inline first_present() {
    d_step {
        first = NONE;
        for (i : 0 .. length - 1) {
            WHEN(first == NONE && !HAS(absent, queue[i])) first = queue[i] END
        };
        skip
    }
}

inline dequeue() {
    d_step {
        j = 0;
        for (i : 0 .. length - 1) { WHEN(queue[i] != _pid) queue[j] = queue[i]; j++ END };
        length = j;
        queue[length] = 0;
        REMOVE(queued, _pid);
        REMOVE(woken, _pid);
        REMOVE(absent, _pid);
        REMOVE(resting, _pid)
    }
}

inline queue_wake() {
    WHEN(first != NONE && !HAS(woken, first))
        WHEN(to_wake != NONE) thread_unpark(to_wake) END;
        d_step { ADD(woken, first); to_wake = first }
    END
}

inline enqueue(t) {
    ADD(queued, t); queue[length] = t; length++
}

/* For whoever has just replaced the word, whose value is in `mine`. */
inline seat_wake() {
    atomic { if :: mine & SEATED -> mine = seat :: else -> mine = NONE fi };
    WHEN(mine != NONE) thread_unpark(mine) END;
    mine = 0
}

inline seat_move() {
    d_step { WHEN(seat != NONE) enqueue(seat); seat = NONE END }
}

inline set_word(value) {
#if NO_SEAT_WAKE
    word = value
#elif EVENTUAL
    d_step { mine = word; word = value };
    seat_wake()
#else
    word = value
#endif
}

inline hand_off() {
    first_present();
    if
    :: first != NONE -> queue_wake(); set_word(RESERVED)
    :: first == NONE -> set_word(0)
    :: first != NONE && !STRICT -> WHEN(!HAS(resting, first)) queue_wake() END; set_word(0)
    fi
}

/* A compare-and-swap from `seen`. It leaves the loop around it if it succeeds. */
#define WORD_TAKE(desired) \
    if :: atomic { word == seen -> word = desired }; break :: atomic { word != seen -> seen = word } fi

inline hand_off_ensure() {
    atomic { first_present(); seen = word };
    do
    :: first == NONE -> atomic { WHEN(seen == RESERVED && word == seen) word = 0 END }; break
    :: first != NONE && (seen & HELD) && (seen & QUEUED) -> break
    :: first != NONE && SIMPLY_HELD(seen) -> WORD_TAKE(seen | QUEUED)
    :: first != NONE && seen == 0 && STRICT -> WORD_TAKE(RESERVED; seen = RESERVED)
    :: else -> break
    od;
    WHEN(first != NONE && !(seen & HELD)) queue_wake() END
}

inline pass_over_absentee() {
#if GRACE
    atomic {
        first_present();
        if
        :: first != NONE && HAS(woken, first) -> ADD(absent, first)
        :: true
        fi;
        first = NONE
    }
#else
    skip
#endif
}

inline take_if_turn() {
    atomic { first_present(); seen = word };
    atomic {
        WHEN(!(seen & HELD) && (first == NONE || first == _pid || (seen == 0 && !STRICT)) &&
             word == seen)
            word = HELD;
            taken = true
        END;
        first = NONE;
        seen = 0
    }
}

inline queue_look() {
    queue_lock();
    seat_move();
    d_step {
        may_rest = !STRICT && HAS(woken, _pid);
        REMOVE(resting, _pid);
        REMOVE(woken, _pid);
        REMOVE(absent, _pid);
        WHEN(!HAS(queued, _pid)) enqueue(_pid) END
    };
#if PINS
    WHEN(HAS(pinned, _pid)) atomic { WHEN(!(word & HELD)) ADD(absent, _pid) END } END;
#endif
    pass_over_absentee();
    WHEN(!HAS(absent, _pid)) take_if_turn() END;
    if
    :: atomic { taken && !HAS(pinned, _pid) -> REMOVE(waiting, _pid); dequeue() }
    :: atomic { taken && HAS(pinned, _pid) -> taken = false; ADD(absent, _pid) }; hand_off()
    :: !taken
    fi;
    atomic {
        first_present();
        if
        :: may_rest && first == _pid && (word & HELD) -> ADD(resting, _pid)
        :: true
        fi;
        may_rest = false;
        first = NONE
    };
#if NO_TEND
    WHEN(!taken && !HAS(resting, _pid)) hand_off_ensure() END;
#else
    WHEN(!HAS(resting, _pid)) hand_off_ensure() END;
#endif
    queue_unlock()
}

inline wait_publish() {
#if PINS
    atomic { WHEN(!timed) ADD(waiting, _pid) END }
#else
    skip
#endif
}

inline seat_take() {
    atomic { ADD(has_ticket, _pid); mine = word };
    if
    :: atomic { SIMPLY_HELD(mine) && seat == NONE -> seat = _pid };
       if
       :: atomic { word == mine -> word = mine | SEATED; mine = 0 }; thread_park()
       :: atomic { word != mine -> mine = 0; REMOVE(has_ticket, _pid) }
       fi
    :: atomic { mine = 0; REMOVE(has_ticket, _pid) } /* or another mutex's waiter has the seat */
    fi
}

inline take_from_seat() {
    WHEN(word == 0)
        if
        :: atomic { seat == _pid -> seat = NONE };
           if
           :: atomic { !HAS(pinned, _pid) -> REMOVE(waiting, _pid) };
              if
              :: atomic { word == 0 -> word = HELD; taken = true }
              :: word != 0 -> wait_publish()
              fi
           :: HAS(pinned, _pid)
           fi
        :: seat != _pid
        fi
    END
}

inline block() {
    wait_publish();
#if EVENTUAL
    seat_take();
    take_from_seat();
#endif
    do
    :: taken -> break
    :: timed_out -> break /* lent the lock */
    :: atomic { !taken -> ADD(has_ticket, _pid) }; /* thread_ticket */
       queue_look();
       atomic { WHEN(taken || timed_out) REMOVE(has_ticket, _pid); break END };
       thread_park()
    od;
    WHEN(!taken)
        atomic { WHEN(seat == _pid) seat = NONE END };
        queue_lock(); dequeue(); hand_off_ensure(); queue_unlock()
    END;
    d_step { timed = false; timed_out = false }
}

active [THREADS] proctype program() {
    byte to_wake = NONE, mine;
    bool taken, timed, timed_out;
    do
    :: if
       :: atomic { word == 0 -> word = HELD; taken = true }
       :: word != 0 -> block()
#if TIMED
       :: atomic { word != 0 -> timed = true }; block()
       :: word == RESERVED -> queue_lock(); pass_over_absentee(); take_if_turn(); hand_off_ensure(); queue_unlock()
#endif
       fi;
       WHEN(taken)
           d_step { taken = false; inside++; assert(inside == 1) };
           if
           :: atomic { word == HELD -> inside--; word = 0 }
           :: atomic { word == (HELD | SEATED) -> inside--; mine = word; word = 0 }; seat_wake()
           :: atomic { word != HELD -> inside-- }; queue_lock(); seat_move(); hand_off(); queue_unlock()
           fi
       END
    :: break
    od
}

#if PINS
/* Stands for a borrower of some other lock that a waiter holds. */
active proctype borrower() {
    byte lender = NONE;
    do
    :: atomic {
           select (lender : 0 .. THREADS - 1);
           if :: HAS(waiting, lender) -> ADD(pinned, lender) :: else -> lender = NONE fi
       };
       WHEN(lender != NONE) REMOVE(pinned, lender); thread_unpark(lender) END
    :: break
    od
}
#endif
