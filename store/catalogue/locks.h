/* Locks that end with their holder, however it ends. Each is a descriptor; closing it unlocks. */
#ifndef SXC_STORE_CATALOGUE_LOCKS_H
#define SXC_STORE_CATALOGUE_LOCKS_H

#include "store/catalogue/work.h"

typedef enum SxcLockKind {
    sxcLockOpen,    /* of an object, shared: it is open, so its space outlasts its removal */
    sxcLockReading, /* of an object, shared: the old places of its units may be being read */
    sxcLockClaim,
    sxcLockDrive, /* by a hash of its URL */
    sxcLockRole
} SxcLockKind;

enum {
    sxcRoleManager,
    sxcRoleLabeller,
    sxcRoleTierMonitor,
    sxcRoleArchivist /* works the queues that need a tape */
};

/* -1 on failure. The second also gives -1, with no error, if another has the lock. */
int sxcLock(SxcWork *work, SxcLockKind kind, uint64_t id);
int sxcTryLock(SxcWork *work, SxcLockKind kind, uint64_t id);

/* Adds to a shared lock, which may be -1 at first. */
void sxcAlsoLock(SxcWork *work, int *lock, SxcLockKind kind, uint64_t id);

/* It waits in a way that can be cancelled. */
int sxcAwaitLock(SxcWork *work, SxcLockKind kind, uint64_t id);

/* Sets the descriptor to -1, which it may be already. */
void sxcUnlock(int *lock);

/* True if that cannot be told. */
bool sxcIsLocked(const SxcStore *store, SxcLockKind kind, uint64_t id);

#endif
