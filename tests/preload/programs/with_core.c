/* A program that links the core library. */
#include <sys/auxv.h>

#include "inherit.h"
#include "provoke.h"

static inherit_mutex_t ours = INHERIT_MUTEX_INITIALIZER, second = INHERIT_MUTEX_INITIALIZER;
static pthread_mutex_t theirs = PTHREAD_MUTEX_INITIALIZER;

static void lend_ours(long unused) {
    (void)unused;
    EXPECT(inherit_mutex_lock(&ours) == 0);
    pass_through((long)&theirs);
    EXPECT(inherit_mutex_was_lent(&ours) && inherit_mutex_unlock(&ours) == 0);
}

static void cycle_through_both(void) {
    LOCK(&theirs);
    Actor *lender = actor_start(lend_ours, 0);
    await_asleep(lender);
    EXPECT(inherit_mutex_lock(&ours) == 0 && inherit_mutex_is_borrowed(&ours));
    EXPECT(inherit_mutex_unlock(&ours) == 0);
    UNLOCK(&theirs);
    actor_join(lender);
}

static void out_of_order(void) {
    EXPECT(inherit_mutex_lock(&ours) == 0 && inherit_mutex_lock(&second) == 0);
    EXPECT(inherit_mutex_unlock(&ours) == 0 && inherit_mutex_unlock(&second) == 0);
    printf("secure: %lu\n", getauxval(AT_SECURE));
}

/* With two group ids the kernel treats the exec as it does a setgid program's. */
static void become_privileged(void) {
    skip_unless(!is_emulated() && setegid(getgid() + 1) == 0, "root, and no emulator");
    setenv("INHERIT_TRACE", "chosen", 1);
    setenv("INHERIT_MODE", "stub", 1);
    execl("/proc/self/exe", "with_core", "out_of_order", NULL);
    EXPECT(!"exec");
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {SCENE(cycle_through_both), SCENE(out_of_order),
                                   SCENE(become_privileged)};
    return PLAY(scenes);
}
