/* Does what daemons do, in the order of its arguments. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define NOBODY 65534
#define MUST(condition) ((condition) ? (void)0 : _exit(100 + __LINE__ % 100))

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static pthread_barrier_t barrier;
static long rounds;

static inline __attribute__((always_inline)) void *cross(void *side) {
    for (long i = 0; i < rounds; i++) {
        pthread_mutex_lock(&locks[side != NULL]);
        pthread_barrier_wait(&barrier);
        pthread_mutex_lock(&locks[side == NULL]);
        pthread_mutex_unlock(&locks[side == NULL]);
        pthread_mutex_unlock(&locks[side != NULL]);
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

static void *one_bug(void *side) {
    return cross(side);
}

static void *other_bug(void *side) {
    return cross(side);
}

#define FIVE_TIMES(call) (call, call, call, call, call)

/* Each copy has its own call sites, and so is another finding. */
static void *many_bugs(void *side) {
    return FIVE_TIMES(FIVE_TIMES(cross(side))), FIVE_TIMES(cross(side));
}

static void deadlock(void *(*bug)(void *), long times) {
    pthread_t threads[2];
    rounds = times;
    pthread_barrier_init(&barrier, NULL, 2);
    for (int i = 0; i < 2; i++) MUST(pthread_create(&threads[i], NULL, bug, i ? locks : NULL) == 0);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&barrier);
}

static void *notes(void *unused) {
    pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
    for (long i = 0; i < rounds; i++) {
        pthread_mutex_lock(&first);
        pthread_mutex_lock(&second);
        pthread_mutex_unlock(&first);
        pthread_mutex_unlock(&second);
    }
    return unused;
}

static void notes_in_threads(long times) {
    pthread_t threads[20];
    rounds = times;
    for (int i = 0; i < 20; i++) MUST(pthread_create(&threads[i], NULL, notes, NULL) == 0);
    for (int i = 0; i < 20; i++) pthread_join(threads[i], NULL);
}

static void redirect(const char *path, int flags) {
    int file = open(path, flags | O_CREAT, 0600);
    MUST(file >= 0 && dup2(file, STDERR_FILENO) == STDERR_FILENO);
}

/* Stands for the syslog daemon, in a /dev of the test's own: prints each message as a line. */
static void serve_syslog(void) {
    struct sockaddr_un address = {AF_UNIX, "/dev/log"};
    int server = socket(AF_UNIX, SOCK_DGRAM, 0);
    MUST(bind(server, (struct sockaddr *)&address, sizeof address) == 0);
    static char message[65536];
    for (ssize_t length; (length = recv(server, message, sizeof message, 0)) > 0;)
        MUST(write(STDOUT_FILENO, message, (size_t)length) == length);
}

/* The parent waits for its worker. */
static void fork_worker(void) {
    int status;
    pid_t worker = fork();
    if (worker == 0) return;
    MUST(waitpid(worker, &status, 0) == worker && WIFEXITED(status));
    exit(WEXITSTATUS(status));
}

static void act(const char *verb, const char *value) {
#define IS(name) (strcmp(verb, name) == 0)
    long number = strtol(value, NULL, 10);
    if (IS("loan")) deadlock(one_bug, number);
    if (IS("other")) deadlock(other_bug, number);
    if (IS("many")) deadlock(many_bugs, number);
    if (IS("notes")) notes_in_threads(number);
    if (IS("log")) redirect(value, O_WRONLY | O_APPEND);
    if (IS("output")) redirect(value, O_WRONLY);
    if (IS("database")) redirect(value, O_RDWR);
    if (IS("close")) closefrom((int)number);
    if (IS("nofile")) MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) == 0);
    if (IS("chroot")) MUST(chroot(value) == 0 && chdir("/") == 0);
    if (IS("drop")) MUST(setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    if (IS("fork")) fork_worker();
    if (IS("detach") && fork() != 0) exit(0);
    if (IS("sh")) MUST(system(value) == 0); // NOLINT(cert-env33-c)
    if (IS("term")) raise(SIGTERM);
    if (IS("syslogd")) serve_syslog();
}

int main(int count, char **words) {
    for (int i = 1; i < count; i++) {
        char *value = words[i], *verb = strsep(&value, "=");
        act(verb, value ? value : "1");
    }
    return 0;
}
