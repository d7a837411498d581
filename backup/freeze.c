#include "backup/freeze.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/fs.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"

enum {
    watchMilliseconds = 200
};

/* Whether the path is a plain file on the device, or would be created there. */
static bool isOnDevice(const char *path, dev_t device)
{
    SxcFileIdentity file;
    struct stat folder;
    if (!path || sxcIdentifyFile(path, &file) != 0)
        return false;
    if (file.exists)
        return S_ISREG(file.status.st_mode) && file.status.st_dev == device;
    return stat(dirname(file.key), &folder) == 0 && folder.st_dev == device;
}

bool sxcCheckUnfrozen(const char *path, dev_t device, SxcError *error)
{
    return !isOnDevice(path, device) ||
           SXC_FAIL(error, sxcErrorInvalid, "%s is on the file system that is to be frozen", path);
}

/* Sends the errno value of a system call that returned this status, and returns it. */
static int report(int peer, int status)
{
    int problem = status == 0 ? 0 : errno;
    send(peer, &problem, sizeof problem, MSG_NOSIGNAL);
    return problem;
}

static void closeOthers(unsigned first, unsigned second)
{
    unsigned low = (unsigned)sxcMin(first, second);
    unsigned high = (unsigned)sxcMax(first, second);
    if (low > 0)
        close_range(0, low - 1, 0);
    close_range(low + 1, high - 1, 0);
    close_range(high + 1, ~0U, 0);
}

static bool hasPendingKill(const char *status, const char *field)
{
    const char *signals = strstr(status, field);
    if (!signals)
        return false;
    uint64_t mask = strtoull(signals + strlen(field), NULL, 16);
    return mask & UINT64_C(1) << (SIGKILL - 1);
}

/*
 * A thread that is stuck in a write to the frozen file system cannot die, and keeps its socket
 * open. Any fatal signal leaves the first thread dead, dumping core, or with a SIGKILL that waits.
 */
static bool isBeingKilled(const char *statusPath)
{
    char text[4096] = "";
    int fd = open(statusPath, O_RDONLY);
    if (fd < 0)
        return false;
    (void)!read(fd, text, sizeof text - 1);
    close(fd);
    return strstr(text, "\nState:\tZ") || strstr(text, "\nCoreDumping:\t1") ||
           hasPendingKill(text, "\nSigPnd:") || hasPendingKill(text, "\nShdPnd:");
}

/* The guard process. It must outlive a signal to its parent's group or name, and a lack of memory.
 */
[[noreturn]] static void guard(int folder, int peer, const char *parentStatus)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "thaw-guard");
    (void)!write(open("/proc/self/oom_score_adj", O_WRONLY), "-1000", 5);
    closeOthers((unsigned)folder, (unsigned)peer);
    if (report(peer, ioctl(folder, FIFREEZE, 0)) == 0) {
        while (poll(&(struct pollfd){peer, POLLIN, 0}, 1, watchMilliseconds) <= 0 &&
               !isBeingKilled(parentStatus))
            continue;
        report(peer, ioctl(folder, FITHAW, 0));
    }
    _exit(0);
}

static int receiveReport(int peer)
{
    int problem;
    ssize_t got;
    do {
        got = read(peer, &problem, sizeof problem);
    } while (got < 0 && errno == EINTR);
    return got == sizeof problem ? problem : ECHILD;
}

static void reapGuard(SxcFreeze *freeze)
{
    close(freeze->socket);
    while (freeze->guard > 0 && waitpid(freeze->guard, NULL, 0) < 0 && errno == EINTR)
        continue;
    freeze->guard = 0;
}

int sxcFreeze(SxcFreeze *freeze, int folder)
{
    int ends[2];
    char status[64];
    sxcFormat(status, sizeof status, "/proc/%d/status", (int)getpid());
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    *freeze = (SxcFreeze){fork(), ends[0]};
    if (freeze->guard == 0)
        guard(folder, ends[1], status);
    int problem = freeze->guard < 0 ? errno : 0;
    close(ends[1]);
    if (!problem)
        problem = receiveReport(freeze->socket);
    if (problem)
        reapGuard(freeze);
    return problem;
}

int sxcThaw(SxcFreeze *freeze)
{
    if (!freeze->guard)
        return 0;
    shutdown(freeze->socket, SHUT_WR);
    int problem = receiveReport(freeze->socket);
    reapGuard(freeze);
    return problem;
}
