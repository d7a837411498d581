/*
 * The table "counters": named numbers, which start at 0. A transaction writes each of them once,
 * when it commits: a row that is updated for every move would slow PostgreSQL by the square of
 * their number. All but reading needs a transaction that writes.
 */
#ifndef SXC_STORE_CATALOGUE_COUNTERS_H
#define SXC_STORE_CATALOGUE_COUNTERS_H

#include "store/db/sql.h"

typedef enum SxcCounter {
    /* The last id that was given out. */
    sxcLastDiskId,
    sxcLastTapeId,
    sxcLastTierId,
    sxcLastContainerId,
    sxcLastCollectionId,
    sxcLastObjectId,
    sxcLastMoveId,
    sxcLastReservationId,

    sxcCounterLiveObjects,
    sxcCounterLedgerBytes, /* about what the objects take in a snapshot of the ledger */
    sxcCounterIsOutdated,  /* the disks have shown that this catalogue is an old copy */
    sxcCounterIsReadOnly,  /* it was rebuilt only to be read, and has not taken the disks over */
    sxcCounterIsAllocated, /* the store has once had enough nodes for objects */
    sxcCounterEvents,      /* a bit for each SxcPoolEvent that waits for its answer */
    sxcCounterClock,       /* the last time that was believed */
    sxcCounterClockIsHeld, /* it has jumped ahead */
    sxcCounterCacheDisks,  /* a hash of the disks that the caches were placed on */

    /* The backlog. */
    sxcCounterBytesToRepair,
    sxcCounterBytesToEvacuate,
    sxcCounterBytesToBalance,
    sxcCounterBytesRebalanced,
    sxcCounterIsPaused,
    sxcCounterRepairLacksRoom,
    sxcCounterRescueAfter,  /* the time of the next attempt */
    sxcCounterBalanceAfter, /* the time of the timer's next plan */
    sxcCounterAwaitsBalance,
    sxcCounterIsHandPlaced, /* an operator has relocated a container */
    sxcCounterCancellations,

    /* The cuts between tiers. */
    sxcCounterCutIsWanted,
    sxcCounterDataAtCut,
    sxcCounterTimeOfCut,

    /* Who has carried the bytes that were copied. */
    sxcCounterBytesOffloaded,
    sxcCounterBytesCarried,
    sxcCounterBytesReadBack,
    sxcCounterCount
} SxcCounter;

/* As this transaction has left it. 0 after a failure. */
uint64_t sxcReadCounter(SxcSql sql, SxcCounter counter);

void sxcSetCounter(SxcSql sql, SxcCounter counter, uint64_t value);

void sxcAddToCounter(SxcSql sql, SxcCounter counter, int64_t amount);

/* Returns the first of so many ids that were never used. They start at 1. */
uint64_t sxcTakeIds(SxcSql sql, SxcCounter lastId, uint64_t count);

#endif
