/*
 * A reader takes its lock and then looks its object up; a sweep sees that the reference is gone and
 * then looks at the lock. So a reader that the sweep misses cannot find the old space.
 */
#include "store/relocator/sweep.h"

#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/objects.h"
#include "store/catalogue/recalls.h"
#include "store/catalogue/tiermigrations.h"
#include "store/catalogue/tombstones.h"
#include "store/ledger/ledger.h"
#include "store/policy/allocate.h"
#include "store/policy/caches.h"
#include "store/pool/copies.h"

void sxcUnlinkObject(SxcWork *work, uint64_t object)
{
    SXC_SCOPED SxcNamedEntries gone = sxcDeleteObject(work->sql, object);
    if (gone.count > 0) {
        uint64_t bytes =
            sxcLedgerBytesOf(&work->settings, strlen(gone.items->name), gone.items->entry.size);
        sxcNoteChange(work, sxcObjectsRemoved, object, object);
        sxcAddToCounter(work->sql, sxcCounterLedgerBytes, -(int64_t)bytes);
    }
    sxcQueueForService(work->sql, object, sxcStageNone);
    sxcDeleteTierMigration(work->sql, object);
    sxcInsertTombstone(work->sql, object);
}

/* Each frees about a page of rows from the cursor on, and is false when there are no more. */

static bool sweepTombstones(SxcPool *pool, uint64_t *after)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcNumberList objects = sxcFetchSavedTombstones(work->sql, *after);
    for (size_t i = 0, freed = 0; i < objects.count && freed < sxcPageRows; i++) {
        uint64_t object = objects.items[i];
        if (sxcIsLocked(work->store, sxcLockOpen, object) ||
            sxcIsLocked(work->store, sxcLockReading, object)) {
            *after = object;
            continue;
        }
        SXC_SCOPED SxcReplicas replicas = sxcFetchObjectReplicas(work->sql, object, sxcPageRows);
        for (size_t next = 0; next < replicas.count; next++)
            sxcFreeData(pool, &replicas.items[next]);
        freed += replicas.count;
        if (replicas.count == sxcPageRows)
            continue;
        sxcUncache(pool, object);
        sxcDropCopies(work->sql, object, 0);
        sxcDeleteStripeUnits(work->sql, object);
        sxcDeleteRecall(work->sql, object);
        sxcDeleteTombstone(work->sql, object);
    }
    return objects.count > 0;
}

static bool sweepRetired(SxcPool *pool, SxcAddress *after)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcReplicas rows = sxcFetchRetiredTransfers(work->sql, *after);
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        *after = replica.at;
        if (!sxcIsLocked(work->store, sxcLockReading, replica.object))
            sxcFreeTransfer(pool, sxcNoReservation, &replica);
    }
    return rows.count == sxcPageRows;
}

bool sxcSweep(SxcWork *work)
{
    uint64_t object = 0;
    SxcAddress address = {0};
    if (sxcIsWell(work))
        sxcSaveLedgerIfCan(work);
    bool goesOn = sxcHasSpaceToSweep(work->sql);
    while (goesOn && sxcMayGoOn(work)) {
        SxcPool pool;
        sxcOpenPool(work, &pool, sxcWritingLazily);
        goesOn = sweepTombstones(&pool, &object) || sweepRetired(&pool, &address);
        sxcSettlePool(&pool, sxcFitLoosely);
    }
    return sxcIsWell(work);
}

void sxcSweepIfCan(SxcWork *work)
{
    SxcError earlier = sxcSetErrorAside(work);
    sxcSweep(work);
    work->error = earlier;
}
