// The thesis's API. This file is C++ so that both headers are compiled as that too.
#include "inheritance_lock_api.h"
#include "stage.h"
extern "C" {
#include "suite.h"
}

static INHERIT_LOCK locks[2];

START_TEST(plain_lock) {
    INHERIT_LOCK lock = nullptr, returned = create_lock(&lock);
    EXPECT(returned && returned == lock);
    EXPECT(release(lock) == -1 && acquire(lock) == 0);
    EXPECT(acquire(lock) == -1);
    EXPECT(destroy_lock(&lock) == -1 && lock == returned);
    EXPECT(release(lock) == 0 && destroy_lock(&lock) == 0 && !lock);
    EXPECT(destroy_lock(&lock) == -1 && destroy_lock(nullptr) == -1);
    EXPECT(acquire(nullptr) == -1 && release(nullptr) == -1);
}
END_TEST

START_TEST(recursive_lock) {
    INHERIT_LOCK lock = create_rec_lock(nullptr);
    for (int i = 0; i < 2; i++) EXPECT(acquire(lock) == 0);
    EXPECT(release(lock) == 0 && destroy_lock(&lock) == -1);
    EXPECT(release(lock) == 0 && destroy_lock(&lock) == 0);
}
END_TEST

static void cross(long side) {
    EXPECT(acquire(locks[side]) == 0);
    rendezvous(2);
    EXPECT(acquire(locks[!side]) == 0 && release(locks[!side]) == 0 && release(locks[side]) == 0);
}

START_TEST(deadlock_finishes) {
    EXPECT(create_lock(&locks[0]) && create_rec_lock(&locks[1]));
    actors_run(cross, 2);
    EXPECT(destroy_lock(&locks[0]) == 0 && destroy_lock(&locks[1]) == 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, plain_lock);
    tcase_add_test(tests, recursive_lock);
    tcase_add_test(tests, deadlock_finishes);
}
