#include "any_lock.h"

enum { READ = -1, WRITE = -2 };

static int sort; /* one of those, or an argument for mutex_make */

__attribute__((constructor)) static void choose_sort(void) {
    static const struct {
        const char *name;
        int sort;
    } sorts[] = {{"read", READ},
                 {"write", WRITE},
                 {"plain", 0},
                 {"recursive", PTHREAD_MUTEX_RECURSIVE},
                 {"checking", PTHREAD_MUTEX_ERRORCHECK},
                 {"inheriting", AS_INHERITING},
                 {"checking_inheriting", PTHREAD_MUTEX_ERRORCHECK | AS_INHERITING}};
    const char *given = getenv("SORT");
    size_t i = 0;
    while (given && strcmp(given, sorts[i].name) != 0) EXPECT(++i < sizeof sorts / sizeof *sorts);
    sort = sorts[i].sort;
}

void any_init(AnyLock *lock) {
    if (sort < 0)
        EXPECT(pthread_rwlock_init(&lock->rwlock, NULL) == 0);
    else
        mutex_make(&lock->mutex, sort);
}

void any_take(AnyLock *lock) {
    if (sort == READ)
        EXPECT(pthread_rwlock_rdlock(&lock->rwlock) == 0);
    else
        any_take_alone(lock);
}

void any_take_alone(AnyLock *lock) {
    EXPECT((sort < 0 ? pthread_rwlock_wrlock(&lock->rwlock) : pthread_mutex_lock(&lock->mutex)) ==
           0);
}

void any_release(AnyLock *lock) {
    EXPECT((sort < 0 ? pthread_rwlock_unlock(&lock->rwlock) : pthread_mutex_unlock(&lock->mutex)) ==
           0);
}
