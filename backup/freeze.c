#include "backup/freeze.h"

#include <errno.h>
#include <fcntl.h>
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

static bool isOnDevice(const char *path, dev_t device)
{
    SxcFileIdentity file;
    if (!path || sxcIdentifyFile(path, &file) != 0)
        return false;
    char *slash = file.exists ? NULL : strrchr(file.key, '/');
    if (slash)
        slash[1] = '\0';
    return (file.exists ? S_ISREG(file.status.st_mode) : stat(file.key, &file.status) == 0) &&
           file.status.st_dev == device;
}

bool sxcCheckUnfrozen(const char *path, dev_t device, SxcError *error)
{
    return !isOnDevice(path, device) ||
           SXC_FAIL(error, sxcErrorInvalid, "%s is on the file system that is to be frozen", path);
}

static int report(int line, int status)
{
    int problem = status == 0 ? 0 : errno;
    send(line, &problem, sizeof problem, MSG_NOSIGNAL);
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

static bool holdsKill(const char *status, const char *field)
{
    const char *signals = strstr(status, field);
    return signals && strtoull(signals + strlen(field), NULL, 16) >> (SIGKILL - 1) & 1;
}

/*
 * A thread that is stuck in a write to the frozen file system cannot die, and keeps the line open.
 * Any fatal signal leaves the first thread dead, dumping core, or with a SIGKILL that waits.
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
           holdsKill(text, "\nSigPnd:") || holdsKill(text, "\nShdPnd:");
}

/* Neither a signal to its parent's group or name, nor a lack of memory, should end it. */
static _Noreturn void guard(int folder, int line, const char *parentStatus)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "thaw-guard");
    (void)!write(open("/proc/self/oom_score_adj", O_WRONLY), "-1000", 5);
    closeOthers((unsigned)folder, (unsigned)line);
    if (report(line, ioctl(folder, FIFREEZE, 0)) == 0) {
        while (poll(&(struct pollfd){line, POLLIN, 0}, 1, watchMilliseconds) <= 0 &&
               !isBeingKilled(parentStatus))
            continue;
        report(line, ioctl(folder, FITHAW, 0));
    }
    _exit(0);
}

static int hear(int line)
{
    int problem;
    ssize_t got;
    while ((got = read(line, &problem, sizeof problem)) < 0 && errno == EINTR)
        continue;
    return got == sizeof problem ? problem : ECHILD;
}

static void dismiss(SxcFreeze *freeze)
{
    close(freeze->line);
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
    if (problem || (problem = hear(freeze->line)))
        dismiss(freeze);
    return problem;
}

int sxcThaw(SxcFreeze *freeze)
{
    if (!freeze->guard)
        return 0;
    shutdown(freeze->line, SHUT_WR);
    int problem = hear(freeze->line);
    dismiss(freeze);
    return problem;
}
