/* The only file that needs GCC's -fgnu-tm. */
#include "tyche.h"

#ifdef __clang__ /* lets clang-tidy read the file; the build always uses GCC */
#define __transaction_atomic
#endif

static void enter(Account *account) {
    account->count += 2;
}

static void leave(Account *account) {
    account->count -= 1;
}

void follow_in_transaction(const Route *route, Account *accounts) {
    __transaction_atomic {
        follow_route(route, accounts);
    }
}
