#include "launch/child.h"

#include "util/util.h"
#include "util/workspace.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile sig_atomic_t child, suspend_requested;

/* The terminal signals the whole group, except that a hangup reaches only the session's leader. */
static bool reached_child_too(int number, const siginfo_t *info) {
    if (info->si_code != SI_KERNEL) return info->si_pid == child;
    if (number == SIGHUP || number == SIGCONT) return getsid(0) != getpid();
    return number != SIGALRM;
}

static void pass_on(int number, siginfo_t *info, void *unused) {
    (void)unused;
    int saved = errno;
    if (number == SIGTSTP) suspend_requested = true;
    bool own = info->si_code == SI_USER && info->si_pid == getpid(); /* our own SIGPIPE */
    if (child > 0 && number != SIGCHLD && !own && !reached_child_too(number, info)) {
        if (info->si_code == SI_QUEUE)
            sigqueue(child, number, info->si_value);
        else
            kill(child, number);
    }
    errno = saved;
}

static bool is_caught(int number) {
    static const int caught[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGABRT,  SIGUSR1, SIGUSR2,
                                 SIGPIPE, SIGALRM, SIGTERM, SIGCHLD,  SIGCONT, SIGTSTP,
                                 SIGURG,  SIGIO,   SIGPWR,  SIGWINCH, SIGPROF, SIGVTALRM};
    for (size_t i = 0; i < COUNT_OF(caught); i++)
        if (number == caught[i]) return true;
    return number >= SIGRTMIN;
}

pid_t child_start(const Program *program) {
    struct sigaction action = {.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigaction inherited[NSIG];
    sigset_t mask;
    sigfillset(&action.sa_mask);
    sigprocmask(SIG_BLOCK, &action.sa_mask, &mask);
    for (int number = 1; number < NSIG; number++)
        if (is_caught(number)) sigaction(number, &action, &inherited[number]);

    pid_t parent = getpid(), pid = fork();
    if (pid < 0) fail("cannot start a process: %s", strerror(errno));
    if (pid == 0) {
        /* SIGKILL is the one signal that ends the command and cannot be passed on. */
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent) _exit(failure_status);
        for (int number = 1; number < NSIG; number++)
            if (is_caught(number)) sigaction(number, &inherited[number], NULL);
        sigprocmask(SIG_SETMASK, &mask, NULL);
        program_exec(program);
    }
    child = pid;
    /* When the program closes its end of a pipe, the other end must see it. */
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    if (null > STDERR_FILENO) close(null);
    sigemptyset(&mask);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    return pid;
}

bool child_wait(int milliseconds, int *status) {
    sigset_t blocked, open;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGCHLD);
    sigprocmask(SIG_BLOCK, &blocked, &open);
    pid_t changed = waitpid(child, status, WNOHANG | WUNTRACED);
    if (changed == 0) ppoll(NULL, 0, &(struct timespec){.tv_nsec = milliseconds * 1000000L}, &open);
    sigprocmask(SIG_SETMASK, &open, NULL);
    if (changed <= 0) return false;
    if (!WIFSTOPPED(*status)) {
        child = 0;
        return true;
    }
    /* Whoever sent SIGSTOP to the program alone will continue the program alone. */
    if (suspend_requested || WSTOPSIG(*status) == SIGTSTP) raise(SIGSTOP);
    suspend_requested = false;
    return false;
}

void die_by_signal(int number) {
    fflush(NULL);
    workspace_remove();
    prctl(PR_SET_DUMPABLE, 0);
    signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    raise(number);
    _exit(128 + number);
}
