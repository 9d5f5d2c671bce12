/* Calls and locks that differ, though a profile's short description of them is the same. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define APART __attribute__((noinline))

static pthread_mutex_t busy;
static atomic_int waiter;

static APART void innermost(void) {
    waiter = gettid();
    pthread_mutex_lock(&busy);
    pthread_mutex_unlock(&busy);
}

static APART void inner(void) {
    innermost();
}

static APART void outer(void) {
    inner();
}

static void *first(void *unused) {
    outer(); /* first waiter */
    return unused;
}

static void *second(void *unused) {
    outer(); /* second waiter */
    return unused;
}

static int is_asleep(int thread) {
    char text[256];
    snprintf(text, sizeof text, "/proc/self/task/%d/stat", thread);
    FILE *file = fopen(text, "r");
    int asleep = file && fgets(text, sizeof text, file) && strstr(text, ") S ");
    if (file) fclose(file);
    return asleep;
}

static APART void hold_against(void *(*body)(void *)) {
    pthread_t thread;
    waiter = 0;
    pthread_mutex_lock(&busy);
    pthread_create(&thread, NULL, body, NULL);
    for (int looks = 0; looks < 5; usleep(1000)) looks = is_asleep(waiter) ? looks + 1 : 0;
    if (body == first) {
        pthread_mutex_unlock(&busy); /* early unlock */
        puts("early");
    } else {
        printf("%s", "late");
        pthread_mutex_unlock(&busy); /* late unlock */
    }
    pthread_join(thread, NULL);
}

static void use_namesakes(void) {
    {
        static pthread_mutex_t lock;
        pthread_mutex_lock(&lock); /* one namesake */
        pthread_mutex_unlock(&lock);
    }
    static pthread_mutex_t lock;
    pthread_mutex_lock(&lock);
    pthread_mutex_unlock(&lock);
}

int main(void) {
    for (volatile int i = 0; i < 2; i++) hold_against(i ? second : first);
    use_namesakes();
}
