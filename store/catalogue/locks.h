/*
 * Locks that end with their holder, however it ends. With SQLite they are the kernel's, on the
 * store's file of locks. With PostgreSQL they are the server's, and also end with the lease.
 */
#ifndef SXC_STORE_CATALOGUE_LOCKS_H
#define SXC_STORE_CATALOGUE_LOCKS_H

#include "store/catalogue/work.h"

typedef enum SxcLockKind {
    sxcLockOpen,    /* of an object, shared: it is open, so its space outlasts its removal */
    sxcLockReading, /* of an object, shared: the old places of its units may be being read */
    sxcLockReservation,
    sxcLockDrive, /* by a hash of its URL */
    sxcLockRole,
    sxcLockFolder /* the role of its daemon. It is always the kernel's, and its id is 0. */
} SxcLockKind;

enum {
    sxcRoleCoordinator, /* the one daemon that decides */
    sxcRoleLabeller,
    sxcRoleTierMonitor,
    sxcRoleTapeWorker, /* works the queues that need a tape */
    sxcRoleLedgerSaver /* writes the ledger */
};

typedef struct SxcLock SxcLock;

/* NULL on failure. The first waits; the second gives NULL, with no error, if another has it. */
SxcLock *sxcLock(SxcWork *work, SxcLockKind kind, uint64_t id);
SxcLock *sxcTryLock(SxcWork *work, SxcLockKind kind, uint64_t id);

/* Adds to a shared lock, which may be NULL at first. */
void sxcAlsoLock(SxcWork *work, SxcLock **lock, SxcLockKind kind, uint64_t id);

/* From any thread, even after its store is closed. Sets it to NULL, which it may be already. */
void sxcUnlock(SxcLock **lock);

/* False once the work's connection is no longer the one that took it. */
bool sxcStillHolds(const SxcWork *work, const SxcLock *lock);

/* True if that cannot be told. */
bool sxcIsLocked(const SxcStore *store, SxcLockKind kind, uint64_t id);

#endif
