#include "store/catalogue/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/thread.h"
#include "store/db/postgres.h"
#include "store/db/session.h"

enum {
    idBits = 56,
    readingKeys = 251, /* a server has room for few locks, and a chain reads many objects */
    longestPause = 20
};

struct SxcLock {
    int file; /* or -1 */
    SxcPqSession *session;
    SXC_VECTOR(uint64_t) keys;
};

static SxcPqSession *sessionFor(const SxcStore *store, SxcLockKind kind)
{
    return kind == sxcLockFolder ? NULL : sxcSessionOf(store->catalogue);
}

static uint64_t keyOf(const SxcStore *store, SxcLockKind kind, uint64_t id)
{
    uint64_t keys =
        kind == sxcLockReading && sessionFor(store, kind) ? readingKeys : UINT64_C(1) << idBits;
    return (uint64_t)kind << idBits | id % keys;
}

static struct flock rangeOf(uint64_t key, bool isShared)
{
    return (struct flock){.l_type = isShared ? F_RDLCK : F_WRLCK,
                          .l_whence = SEEK_SET,
                          .l_start = (off_t)key,
                          .l_len = 1};
}

static bool add(SxcWork *work, SxcLock *lock, SxcLockKind kind, uint64_t id)
{
    uint64_t key = keyOf(work->store, kind, id);
    bool isShared = kind == sxcLockOpen || kind == sxcLockReading;
    if (!lock->session) {
        struct flock range = rangeOf(key, isShared);
        if (fcntl(lock->file, F_OFD_SETLK, &range) == 0)
            return true;
        if (errno != EAGAIN)
            sxcStopWork(work, sxcErrorResources, "cannot take a lock: %s", sxcErrnoText(errno));
        return false;
    }
    if (!SXC_RESERVE(&lock->keys, lock->keys.count + 1))
        return SXC_STOP_FOR_MEMORY(work);
    return sxcLockInSession(lock->session, key, isShared, &work->error) &&
           SXC_PUSH(&lock->keys, key);
}

static bool await(SxcWork *work, SxcLock *lock, SxcLockKind kind, uint64_t id)
{
    for (unsigned pause = 1; sxcIsWell(work); pause += pause < longestPause) {
        if (add(work, lock, kind, id))
            return true;
        if (sxcMayGoOn(work))
            sxcSleep(pause);
    }
    return false;
}

/* It holds nothing yet. NULL on failure. */
static SxcLock *newLock(SxcWork *work, SxcLockKind kind)
{
    char path[PATH_MAX];
    SxcLock *lock = sxcIsWell(work) ? calloc(1, sizeof *lock) : NULL;
    if (!lock) {
        (void)SXC_STOP_FOR_MEMORY(work);
        return NULL;
    }
    lock->file = -1;
    if (sessionFor(work->store, kind)) {
        lock->session = sxcKeepPqSession(sessionFor(work->store, kind));
        return lock;
    }
    lock->file = open(sxcPathInStore(work->store, SXC_LOCKS_FILE, path), O_RDWR | O_CLOEXEC);
    if (lock->file < 0)
        sxcStopWork(work, sxcErrorResources, "cannot lock %s: %s", path, sxcErrnoText(errno));
    if (!sxcIsWell(work))
        sxcUnlock(&lock);
    return lock;
}

SxcLock *sxcLock(SxcWork *work, SxcLockKind kind, uint64_t id)
{
    SxcLock *lock = newLock(work, kind);
    if (lock && !await(work, lock, kind, id))
        sxcUnlock(&lock);
    return lock;
}

SxcLock *sxcTryLock(SxcWork *work, SxcLockKind kind, uint64_t id)
{
    SxcLock *lock = newLock(work, kind);
    if (lock && !add(work, lock, kind, id))
        sxcUnlock(&lock);
    return lock;
}

void sxcAlsoLock(SxcWork *work, SxcLock **lock, SxcLockKind kind, uint64_t id)
{
    if (*lock)
        await(work, *lock, kind, id);
    else
        *lock = sxcLock(work, kind, id);
}

void sxcUnlock(SxcLock **lock)
{
    SxcLock *held = *lock;
    if (!held)
        return;
    if (held->file >= 0)
        close(held->file);
    for (size_t i = 0; i < held->keys.count; i++)
        sxcUnlockInSession(held->session, held->keys.items[i]);
    sxcDropPqSession(held->session);
    free(held->keys.items);
    free(held);
    *lock = NULL;
}

bool sxcStillHolds(const SxcWork *work, const SxcLock *lock)
{
    return lock && (!lock->session || lock->session == sxcSessionOf(work->sql.catalogue));
}

bool sxcIsLocked(const SxcStore *store, SxcLockKind kind, uint64_t id)
{
    SxcPqSession *session = sessionFor(store, kind);
    uint64_t key = keyOf(store, kind, id);
    struct flock range = rangeOf(key, false);
    if (!session)
        return fcntl(store->locks, F_OFD_GETLK, &range) != 0 || range.l_type != F_UNLCK;
    if (!sxcLockInSession(session, key, false, &SXC_NO_ERROR))
        return true;
    sxcUnlockInSession(session, key);
    return false;
}
