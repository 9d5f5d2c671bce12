/* Programs that take away what the trace needs. */
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "provoke.h"

#define TRACE "inherit-trace.jsonl"

enum { DESCRIPTORS = 128, NOBODY = 65534 };

static void close_from(int first) {
    for (int descriptor = first; descriptor < DESCRIPTORS; descriptor++) close(descriptor);
}

static void open_everywhere(const char *path, int flags, int first) {
    int file = open(path, flags, 0600);
    for (int descriptor = first; descriptor < DESCRIPTORS; descriptor++)
        EXPECT(dup2(file, descriptor) == descriptor);
}

static void expect_untouched(int first) {
    struct stat status;
    for (int descriptor = first; descriptor < DESCRIPTORS; descriptor++)
        EXPECT(fstat(descriptor, &status) == 0 && status.st_size == 0);
}

static void one_loan(void) {
    provoke_loan();
}

static void three_findings(void) {
    errno = EDOM;
    PROVOKE_FINDING();
    PROVOKE_FINDING();
    PROVOKE_FINDING();
    EXPECT(errno == EDOM);
}

static void reuses_every_descriptor(void) {
    PROVOKE_FINDING();
    close_from(0);
    EXPECT(mkdir("elsewhere", 0700) == 0 && chdir("elsewhere") == 0);
    open_everywhere("data", O_RDWR | O_CREAT, 0);
    provoke_loan();
    expect_untouched(0);
}

/* A file system may give a deleted file's inode number to the next new one. */
static void reuses_the_inode(void) {
    struct stat trace, data;
    PROVOKE_FINDING();
    close_from(3);
    EXPECT(stat(TRACE, &trace) == 0 && rename(TRACE, "data") == 0 && truncate("data", 0) == 0);
    open_everywhere("data", O_RDWR, 3);
    PROVOKE_FINDING();
    expect_untouched(3);
    EXPECT(stat("data", &data) == 0 && data.st_ino == trace.st_ino);
}

static void reads_the_trace(void) {
    PROVOKE_FINDING();
    close_from(3);
    open_everywhere(TRACE, O_RDONLY, 3);
    PROVOKE_FINDING();
}

static void keeps_low_descriptors(void) {
    close_from(0);
    PROVOKE_FINDING();
    for (int expected = 0; expected < 10; expected++) EXPECT(open(".", O_RDONLY) == expected);
}

static void deletes_the_trace(void) {
    PROVOKE_FINDING();
    EXPECT(unlink(TRACE) == 0);
    PROVOKE_FINDING();
}

static void drops_privileges(void) {
    PROVOKE_FINDING();
    EXPECT(mkdir("jail", 0755) == 0);
    skip_unless(chroot("jail") == 0 && chdir("/") == 0 && setuid(NOBODY) == 0, "root");
    PROVOKE_FINDING();
}

static void directory_is_read_only(void) {
    EXPECT(chmod(".", 0555) == 0);
    bool root = geteuid() == 0;
    skip_unless(!root || seteuid(NOBODY) == 0, "a second user");
    three_findings();
    EXPECT(access(TRACE, F_OK) != 0);
    if (root) EXPECT(seteuid(0) == 0);
    EXPECT(chmod(".", 0700) == 0);
}

static void runs_out_of_descriptors(void) {
    struct rlimit usual;
    getrlimit(RLIMIT_NOFILE, &usual);
    EXPECT(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, usual.rlim_max}) == 0);
    three_findings();
    EXPECT(setrlimit(RLIMIT_NOFILE, &usual) == 0);
    PROVOKE_FINDING();
}

/* The limit falls inside the first line. Lifting it is like freeing space on a full disk. */
static void file_size_is_limited(void) {
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    EXPECT(setrlimit(RLIMIT_FSIZE, &(struct rlimit){200, usual.rlim_max}) == 0);
    three_findings();
    EXPECT(setrlimit(RLIMIT_FSIZE, &usual) == 0);
    PROVOKE_FINDING();
}

static int open_pipe_as_trace(void) {
    EXPECT(mkfifo("pipe", 0600) == 0);
    int reader = open("pipe", O_RDONLY | O_NONBLOCK);
    EXPECT(reader >= 0);
    PROVOKE_FINDING();
    return reader;
}

static void pipe_is_closed(void) {
    close(open_pipe_as_trace());
    three_findings();

    /* A SIGPIPE of the program's own must stay pending. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGPIPE);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    PROVOKE_FINDING();
    EXPECT(sigtimedwait(&signals, NULL, &(struct timespec){0}) < 0);
    raise(SIGPIPE);
    PROVOKE_FINDING();
    EXPECT(sigtimedwait(&signals, NULL, &(struct timespec){0}) == SIGPIPE);
}

static void many_calls(void) {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    for (int i = 0; i < 1000; i++) pass_through((long)&mutex);
    PROVOKE_FINDING();
}

static void pipe_is_not_read(void) {
    open_pipe_as_trace();
    many_calls();
}

/* As programs do to change their title. */
static void overwrites_its_environment(void) {
    for (char **entry = environ; *entry; entry++) memset(*entry, 'x', strlen(*entry));
    PROVOKE_FINDING();
}

static void odd_thread_name(void) {
    EXPECT(pthread_setname_np(pthread_self(), "\"\\\n\033[m\xff\xc2\x9b\xc3\xa9\xe2\x82") == 0);
    provoke_loan();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        SCENE(one_loan),
        SCENE(three_findings),
        SCENE(reuses_every_descriptor),
        SCENE(reuses_the_inode),
        SCENE(reads_the_trace),
        SCENE(keeps_low_descriptors),
        SCENE(deletes_the_trace),
        SCENE(drops_privileges),
        SCENE(directory_is_read_only),
        SCENE(runs_out_of_descriptors),
        SCENE(file_size_is_limited),
        SCENE(pipe_is_closed),
        SCENE(pipe_is_not_read),
        SCENE(many_calls),
        SCENE(overwrites_its_environment),
        SCENE(odd_thread_name),
    };
    umask(0);
    return PLAY(scenes);
}
