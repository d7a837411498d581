#include "nar/releaser.h"

#include <errno.h>
#include <limits.h>
#include <scsi/sg.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "scsi/cdb.h"

enum {
    keptCount = 3,
    releaseAttempts = 4 /* each of the first may only fetch a unit attention */
};

/* The parent's other files may be locks and connections, which have to end with it. */
static void closeAllBut(const int kept[keptCount])
{
    for (unsigned first = 0;;) {
        unsigned next = UINT_MAX;
        for (size_t i = 0; i < keptCount; i++) {
            if (kept[i] >= 0 && (unsigned)kept[i] >= first)
                next = (unsigned)sxcMin(next, (unsigned)kept[i]);
        }
        if (next > first)
            close_range(first, next - 1, 0);
        if (next == UINT_MAX)
            return;
        first = next + 1;
    }
}

static void release(int node, unsigned timeoutSeconds)
{
    for (unsigned attempt = 0; attempt < releaseAttempts; attempt++) {
        unsigned char cdb[6] = {sxcCdbRelease};
        sg_io_hdr_t header = {.interface_id = 'S',
                              .dxfer_direction = SG_DXFER_NONE,
                              .cmd_len = sizeof cdb,
                              .cmdp = cdb,
                              .timeout = (unsigned)sxcMin(timeoutSeconds, UINT16_MAX) * 1000};
        if (ioctl(node, SG_IO, &header) != 0 || header.status == 0)
            return;
    }
}

/* The copy of a process with threads may make only system calls. */
[[noreturn]] static void standBy(int lifeline, int node, int other, unsigned timeoutSeconds)
{
    setsid(); /* so that a signal to the owner's group spares it */
    closeAllBut((const int[]){lifeline, node, other});
    char ignored;
    while (read(lifeline, &ignored, 1) > 0)
        continue;
    release(node, timeoutSeconds);
    for (;;)
        syscall(SYS_exit_group, 0);
}

/* Like fork, but the program hears nothing of it: no handler runs, and no SIGCHLD comes. */
static pid_t forkQuietly(void)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pid_t process = (pid_t)syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);
    int problem = errno;
    if (process != 0)
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = problem;
    return process;
}

int sxcStartReleaser(SxcReleaser *releaser, int node, int other, unsigned timeoutSeconds)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    pid_t process = forkQuietly();
    if (process == 0)
        standBy(ends[1], node, other, timeoutSeconds);
    int problem = process < 0 ? errno : 0;
    close(ends[1]);
    if (problem)
        close(ends[0]);
    else
        *releaser = (SxcReleaser){process, ends[0]};
    return problem;
}

void sxcEndReleaser(SxcReleaser *releaser)
{
    if (!releaser->process)
        return;
    /* Closing would not do while a child of the program has a copy of the socket. */
    shutdown(releaser->lifeline, SHUT_RDWR);
    while (waitpid(releaser->process, NULL, (int)__WCLONE) < 0 && errno == EINTR)
        continue;
    close(releaser->lifeline);
    *releaser = (SxcReleaser){0};
}
