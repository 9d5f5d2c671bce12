/* Included ahead of every source of the differential test's library, and of no other. Around each
 * atomic, which is where the library's races are, it lets the program hold the thread up. */
#pragma once

#include <stdatomic.h>

void delay_point(void) __attribute__((weak, visibility("default")));

#define DELAY() (delay_point ? delay_point() : (void)0)
#define DELAYED(operation)                 \
    __extension__({                        \
        DELAY();                           \
        __auto_type result_ = (operation); \
        DELAY();                           \
        result_;                           \
    })

/* The macros of stdatomic.h expand to these built-ins, and a macro does not expand inside itself.
 */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
#ifdef __clang__
#define __c11_atomic_load(...) (DELAY(), __c11_atomic_load(__VA_ARGS__))
#define __c11_atomic_store(...) (DELAY(), __c11_atomic_store(__VA_ARGS__), DELAY())
#define __c11_atomic_exchange(...) DELAYED(__c11_atomic_exchange(__VA_ARGS__))
#define __c11_atomic_compare_exchange_strong(...) \
    DELAYED(__c11_atomic_compare_exchange_strong(__VA_ARGS__))
#define __c11_atomic_compare_exchange_weak(...) \
    DELAYED(__c11_atomic_compare_exchange_weak(__VA_ARGS__))
#define __c11_atomic_fetch_add(...) DELAYED(__c11_atomic_fetch_add(__VA_ARGS__))
#define __c11_atomic_fetch_sub(...) DELAYED(__c11_atomic_fetch_sub(__VA_ARGS__))
#define __c11_atomic_fetch_or(...) DELAYED(__c11_atomic_fetch_or(__VA_ARGS__))
#define __c11_atomic_fetch_and(...) DELAYED(__c11_atomic_fetch_and(__VA_ARGS__))
#else
#define __atomic_load(...) (DELAY(), __atomic_load(__VA_ARGS__))
#define __atomic_store(...) (DELAY(), __atomic_store(__VA_ARGS__), DELAY())
#define __atomic_exchange(...) (DELAY(), __atomic_exchange(__VA_ARGS__), DELAY())
#define __atomic_compare_exchange(...) DELAYED(__atomic_compare_exchange(__VA_ARGS__))
#define __atomic_fetch_add(...) DELAYED(__atomic_fetch_add(__VA_ARGS__))
#define __atomic_fetch_sub(...) DELAYED(__atomic_fetch_sub(__VA_ARGS__))
#define __atomic_fetch_or(...) DELAYED(__atomic_fetch_or(__VA_ARGS__))
#define __atomic_fetch_and(...) DELAYED(__atomic_fetch_and(__VA_ARGS__))
#endif
/* NOLINTEND(bugprone-reserved-identifier) */
