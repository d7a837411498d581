#include "store/catalogue/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/thread.h"

enum {
    idBits = 56
};

static struct flock rangeOf(SxcLockKind kind, uint64_t id, bool isShared)
{
    return (struct flock){.l_type = isShared ? F_RDLCK : F_WRLCK,
                          .l_whence = SEEK_SET,
                          .l_start =
                              (off_t)((uint64_t)kind << idBits | id % (UINT64_C(1) << idBits)),
                          .l_len = 1};
}

static int take(SxcWork *work, SxcLockKind kind, uint64_t id, int command)
{
    char path[PATH_MAX];
    if (!sxcIsWell(work))
        return -1;
    struct flock range = rangeOf(kind, id, kind == sxcLockOpen || kind == sxcLockReading);
    int lock = open(sxcPathInStore(work->store, SXC_LOCKS_FILE, path), O_RDWR | O_CLOEXEC);
    if (lock >= 0 && TEMP_FAILURE_RETRY(fcntl(lock, command, &range)) == 0)
        return lock;
    if (lock < 0 || errno != EAGAIN)
        sxcStopWork(work, sxcErrorResources, "cannot lock %s: %s", path, sxcErrnoText(errno));
    sxcUnlock(&lock);
    return -1;
}

int sxcLock(SxcWork *work, SxcLockKind kind, uint64_t id)
{
    return take(work, kind, id, F_OFD_SETLKW);
}

int sxcTryLock(SxcWork *work, SxcLockKind kind, uint64_t id)
{
    return take(work, kind, id, F_OFD_SETLK);
}

void sxcAlsoLock(SxcWork *work, int *lock, SxcLockKind kind, uint64_t id)
{
    struct flock range = rangeOf(kind, id, true);
    if (*lock < 0)
        *lock = sxcLock(work, kind, id);
    else if (fcntl(*lock, F_OFD_SETLK, &range) != 0)
        sxcStopWork(work, sxcErrorResources, "cannot take a lock: %s", sxcErrnoText(errno));
}

int sxcAwaitLock(SxcWork *work, SxcLockKind kind, uint64_t id)
{
    int lock;
    while ((lock = sxcTryLock(work, kind, id)) < 0 && sxcMayGoOn(work))
        sxcSleep(20);
    return lock;
}

void sxcUnlock(int *lock)
{
    if (*lock >= 0)
        close(*lock);
    *lock = -1;
}

bool sxcIsLocked(const SxcStore *store, SxcLockKind kind, uint64_t id)
{
    struct flock range = rangeOf(kind, id, false);
    return fcntl(store->locks, F_OFD_GETLK, &range) != 0 || range.l_type != F_UNLCK;
}
