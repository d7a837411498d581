#include "backup/sequential.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/url.h"

enum {
    tickMilliseconds = 100
};

static bool isStandard(const char *url)
{
    return strcmp(url, "-") == 0;
}

bool sxcIsSequential(const char *url)
{
    struct stat status;
    if (isStandard(url))
        return true;
    return sxcIsPath(url) && stat(url, &status) == 0 && S_ISFIFO(status.st_mode);
}

/* Always false. */
static bool failed(SxcSequentialFile *file, const char *action, int problem)
{
    return SXC_FAIL(&file->account->error, sxcErrorIo, "cannot %s %s: %s", action, file->name,
                    sxcErrnoText(problem));
}

bool sxcOpenSequential(SxcSequentialFile *file, SxcAccount *account, const char *url, bool writes)
{
    const char *name = url;
    int fd;
    if (isStandard(url)) {
        name = writes ? "standard output" : "standard input";
        fd = fcntl(writes ? STDOUT_FILENO : STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    } else {
        fd = open(url, (writes ? O_WRONLY : O_RDONLY) | O_CLOEXEC);
    }
    int problem = errno;
    if (fd < 0 && !sxcGoesOn(account))
        return false;
    if (fd < 0)
        return SXC_FAIL(&account->error, sxcErrorNotReady, "cannot open %s: %s", name,
                        sxcErrnoText(problem));
    *file = (SxcSequentialFile){account, name, .fd = fd};
    if (isatty(fd))
        return SXC_FAIL(&account->error, sxcErrorInvalid,
                        "%s is a terminal; redirect it, or name a tape", name);
    return true;
}

/* Polling also serves a descriptor that another program has left non-blocking. */
static bool awaitReady(SxcSequentialFile *file, short event)
{
    struct pollfd watched = {.fd = file->fd, .events = event};
    for (;;) {
        if (!sxcGoesOn(file->account))
            return false;
        int ready = poll(&watched, 1, tickMilliseconds);
        if (ready > 0)
            return true;
        if (ready < 0 && errno != EINTR)
            return failed(file, "wait for", errno);
    }
}

static bool mayRetry(int problem)
{
    return problem == EINTR || problem == EAGAIN;
}

bool sxcReadSequential(SxcSequentialFile *file, SxcBytes *bytes)
{
    /* Each read has the same room, since a tape's driver refuses one that is short of a record. */
    if (!SXC_RESERVE(bytes, 2 * SXC_MIB))
        return SXC_NO_MEMORY(&file->account->error);
    bytes->count = 0;
    while (!file->hasEnded && bytes->count < SXC_MIB) {
        if (!awaitReady(file, POLLIN))
            return false;
        ssize_t got = read(file->fd, bytes->items + bytes->count, SXC_MIB);
        if (got < 0 && !mayRetry(errno))
            return failed(file, "read", errno);
        file->hasEnded = got == 0;
        bytes->count += got > 0 ? (size_t)got : 0;
    }
    return true;
}

bool sxcDrainSequential(SxcSequentialFile *file, SxcBytes *bytes)
{
    struct stat status;
    if (fstat(file->fd, &status) != 0)
        return failed(file, "read", errno);
    bool hasWriter = S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode);
    while (hasWriter && !file->hasEnded) {
        if (!sxcReadSequential(file, bytes))
            return false;
    }
    return true;
}

bool sxcWriteSequential(SxcSequentialFile *file, const uint8_t *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        if (!awaitReady(file, POLLOUT))
            return false;
        ssize_t written = write(file->fd, bytes + done, length - done);
        if (written < 0 && !mayRetry(errno))
            return failed(file, "write to", errno);
        if (written == 0)
            return failed(file, "write to", ENOSPC);
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

bool sxcFlushSequential(SxcSequentialFile *file, bool *isDurable)
{
    *isDurable = fsync(file->fd) == 0;
    return *isDurable || errno == EINVAL || failed(file, "flush", errno);
}

void sxcCloseSequential(SxcSequentialFile *file)
{
    if (file->name)
        close(file->fd);
    *file = (SxcSequentialFile){0};
}
