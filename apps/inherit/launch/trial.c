/* A supervisor process runs each trial. As a subreaper it inherits every descendant, even one that
 * left its session, and in a session of its own it outlives a SIGKILL of the command. */
#include "launch/trial.h"

#include "launch/child.h"
#include "util/util.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static pid_t parent_of(const char *pid) {
    char path[300], line[512] = "";
    snprintf(path, sizeof path, "/proc/%s/stat", pid);
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return 0;
    ssize_t got = read(descriptor, line, sizeof line - 1);
    close(descriptor);
    const char *name_end = got > 0 ? strrchr(line, ')') : NULL; /* "pid (name) state ppid" */
    return name_end && strlen(name_end) > 4 ? (pid_t)strtol(name_end + 4, NULL, 10) : 0;
}

/* Returns whether any child was signalled. */
static bool kill_children(void) {
    DIR *processes = opendir("/proc");
    bool any = false;
    for (struct dirent *entry; processes && (entry = readdir(processes));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid > 0 && parent_of(entry->d_name) == getpid()) any |= kill(pid, SIGKILL) == 0;
    }
    if (processes) closedir(processes);
    return any;
}

/* Returns what wait4 does. */
static pid_t reap(Trial *trial, pid_t program, int flags) {
    struct rusage usage;
    int status;
    pid_t pid = wait4(-1, &status, flags | __WALL, &usage);
    if (pid <= 0) return pid;
    if (usage.ru_maxrss * 1024 > trial->peak_bytes) trial->peak_bytes = usage.ru_maxrss * 1024;
    if (pid == program) trial->status = status;
    return pid;
}

static ssize_t hash_output(Trial *trial, int descriptor) {
    char bytes[65536];
    ssize_t got = read(descriptor, bytes, sizeof bytes);
    if (got > 0) trial->output_hash = hash_bytes(trial->output_hash, bytes, (size_t)got);
    return got;
}

static _Noreturn void become(const Program *program, int input, int output, const sigset_t *mask) {
    setpgid(0, 0);
    /* Crashes are expected without locks, and should not litter the directory. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    dup2(input, STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
    sigprocmask(SIG_SETMASK, mask, NULL);
    program_exec(program);
}

/* Returns false if the program was still running at the deadline or at a signal to stop. */
static bool watch(Trial *trial, pid_t program, int output, int signals, int64_t deadline) {
    struct pollfd waits[] = {{.fd = output, .events = POLLIN}, {.fd = signals, .events = POLLIN}};
    for (int64_t left; (left = deadline - now()) > 0;) {
        ppoll(waits, 2, &(struct timespec){left / 1000000000, left % 1000000000}, NULL);
        if (waits[0].revents && hash_output(trial, output) == 0) waits[0].fd = -1;
        struct signalfd_siginfo info;
        if (!waits[1].revents || read(signals, &info, sizeof info) < 0) continue;
        if (info.ssi_signo != SIGCHLD) break;
        for (pid_t pid; (pid = reap(trial, program, WNOHANG)) > 0;)
            if (pid == program) return true;
    }
    return false;
}

static Trial supervise(const Program *program, int input, int64_t timeout, const sigset_t *mask) {
    sigset_t awaited;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGTERM);
    int output[2], signals = signalfd(-1, &awaited, SFD_CLOEXEC);
    if (signals < 0 || pipe2(output, O_CLOEXEC) != 0 || prctl(PR_SET_CHILD_SUBREAPER, 1) != 0)
        fail("cannot supervise the program: %s", strerror(errno));
    int64_t start = now();
    pid_t pid = fork();
    if (pid < 0) fail("cannot start a process: %s", strerror(errno));
    if (pid == 0) become(program, input, output[1], mask);
    close(output[1]);
    fcntl(output[0], F_SETFL, O_NONBLOCK);

    Trial trial = {.output_hash = HASH_START};
    trial.hung = !watch(&trial, pid, output[0], signals,
                        timeout > INT64_MAX - start ? INT64_MAX : start + timeout);
    trial.nanoseconds = now() - start;
    if (trial.hung) kill(-pid, SIGKILL);
    /* Each death hands its orphans to this process. */
    for (pid_t reaped; (reaped = reap(&trial, pid, WNOHANG)) >= 0;)
        if (reaped == 0 && (!kill_children() || reap(&trial, pid, 0) < 0)) break;
    while (hash_output(&trial, output[0]) > 0) continue;
    return trial;
}

Trial trial_run(const Program *program, const char *input_path, int64_t timeout) {
    static const int endings[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    int results[2], input = open(input_path, O_RDONLY | O_CLOEXEC);
    if (input < 0) fail("cannot read %s: %s", input_path, strerror(errno));
    if (pipe2(results, O_CLOEXEC) != 0) fail("cannot make a pipe: %s", strerror(errno));
    sigset_t awaited, everything, mask;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        struct sigaction action;
        if (sigaction(endings[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&awaited, endings[i]);
    }
    sigprocmask(SIG_BLOCK, &awaited, &mask);
    fflush(NULL);

    Trial trial;
    pid_t parent = getpid(), supervisor = fork();
    if (supervisor < 0) fail("cannot start a process: %s", strerror(errno));
    if (supervisor == 0) {
        sigfillset(&everything);
        sigprocmask(SIG_BLOCK, &everything, NULL);
        setsid();
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        if (getppid() != parent) _exit(1);
        trial = supervise(program, input, timeout, &mask);
        _exit(write(results[1], &trial, sizeof trial) < 0);
    }
    close(input);
    close(results[1]);
    int interruption = 0;
    while (waitpid(supervisor, NULL, WNOHANG) == 0) {
        int number = sigwaitinfo(&awaited, NULL);
        if (number < 0 || number == SIGCHLD) continue;
        interruption = number;
        kill(supervisor, SIGTERM);
    }
    if (interruption) die_by_signal(interruption);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    if (read(results[0], &trial, sizeof trial) != sizeof trial)
        fail("the process that supervised the run was killed");
    close(results[0]);
    return trial;
}
