/* Included ahead of every core source in the scheduler's build, and in no other build. It makes
 * each atomic a place where the scheduler may switch threads. */
#ifndef SCHEDULER_HOOKS_H
#define SCHEDULER_HOOKS_H

#include <stdatomic.h>
#include <sys/single_threaded.h>

void scheduler_before_access(const volatile void *address);
void scheduler_after_write(void);

/* The simulated threads share one real one, which glibc would call single-threaded. */
#define __libc_single_threaded 0
#define __builtin_ia32_pause() ((void)0)
#define INHERIT_NOTE_QUEUED oracle_note_queued

#define HOOKED_TYPE(pointer) __typeof__((void)0, *(pointer))

/* Yields the old value. `new_value` may use `old_` and `operand_`. */
#define HOOKED_UPDATE(pointer, operand, new_value) \
    __extension__({                                \
        __auto_type at_ = (pointer);               \
        HOOKED_TYPE(at_) operand_ = (operand);     \
        scheduler_before_access(at_);              \
        HOOKED_TYPE(at_) old_ = *at_;              \
        *at_ = (new_value);                        \
        scheduler_after_write();                   \
        old_;                                      \
    })

#undef atomic_load_explicit
#define atomic_load_explicit(pointer, order) \
    __extension__({                          \
        __auto_type at_ = (pointer);         \
        scheduler_before_access(at_);        \
        HOOKED_TYPE(at_) old_ = *at_;        \
        old_;                                \
    })

#undef atomic_compare_exchange_strong_explicit
#define atomic_compare_exchange_strong_explicit(pointer, expected, desired, success, failure)   \
    __extension__({                                                                             \
        __auto_type expected_ = (expected);                                                     \
        __auto_type wanted_ = *expected_;                                                       \
        __auto_type seen_ = HOOKED_UPDATE(pointer, desired, old_ == wanted_ ? operand_ : old_); \
        if (seen_ != wanted_) *expected_ = seen_;                                               \
        seen_ == wanted_;                                                                       \
    })

#undef atomic_compare_exchange_weak_explicit
#undef atomic_store_explicit
#undef atomic_exchange_explicit
#undef atomic_fetch_add_explicit
#undef atomic_fetch_sub_explicit
#undef atomic_fetch_or_explicit
#undef atomic_fetch_and_explicit
#undef atomic_fetch_xor_explicit
#define atomic_compare_exchange_weak_explicit atomic_compare_exchange_strong_explicit
#define atomic_store_explicit(at, value, order) ((void)HOOKED_UPDATE(at, value, operand_))
#define atomic_exchange_explicit(at, value, order) HOOKED_UPDATE(at, value, operand_)
#define atomic_fetch_add_explicit(at, value, order) HOOKED_UPDATE(at, value, old_ + operand_)
#define atomic_fetch_sub_explicit(at, value, order) HOOKED_UPDATE(at, value, old_ - operand_)
#define atomic_fetch_or_explicit(at, value, order) HOOKED_UPDATE(at, value, old_ | operand_)
#define atomic_fetch_and_explicit(at, value, order) HOOKED_UPDATE(at, value, (old_ & operand_))
#define atomic_fetch_xor_explicit(at, value, order) HOOKED_UPDATE(at, value, old_ ^ operand_)

#endif
