/*
 * A reader takes its lock and then looks its object up; a sweep sees that the reference is gone and
 * then looks at the lock. So a reader that the sweep misses cannot find the old space.
 */
#include "store/relocator/sweep.h"

#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/ledger/ledger.h"
#include "store/policy/allocate.h"
#include "store/policy/caches.h"
#include "store/pool/copies.h"

void sxcUnlinkObject(SxcWork *work, uint64_t object)
{
    SXC_ROWS gone = SXC_QUERY(work->sql, "DELETE FROM objects WHERE id = $1 RETURNING size, name",
                              sxcNumber(object));
    if (gone.count > 0) {
        sxcNoteChange(work, sxcObjectsRemoved, object, object);
        sxcAddToCounter(work->sql, "ledger bytes",
                        -(int64_t)sxcLedgerBytesOf(&work->settings, strlen(sxcTextAt(&gone, 0, 1)),
                                                   sxcNumberAt(&gone, 0, 0)));
    }
    SXC_CHANGE(work->sql, "DELETE FROM errands WHERE object = $1", sxcNumber(object));
    SXC_CHANGE(work->sql, "DELETE FROM sendings WHERE object = $1", sxcNumber(object));
    SXC_CHANGE(work->sql, "INSERT INTO remains (object, stamp) VALUES ($1, " SXC_LATEST_STAMP ")",
               sxcNumber(object));
}

/* Each frees about a page of rows from the cursor on, and is false when there are no more. */

static bool sweepTombstones(SxcPool *pool, uint64_t *after)
{
    SxcWork *work = pool->work;
    SXC_ROWS objects =
        SXC_QUERY(work->sql,
                  "SELECT object FROM remains WHERE object > $1 AND stamp <= " SXC_SAVED_STAMP
                  " ORDER BY object LIMIT $2",
                  sxcNumber(*after), sxcNumber(sxcPageRows));
    for (size_t i = 0, freed = 0; i < objects.count && freed < sxcPageRows; i++) {
        uint64_t object = sxcNumberAt(&objects, i, 0);
        if (sxcIsLocked(work->store, sxcLockOpen, object) ||
            sxcIsLocked(work->store, sxcLockReading, object)) {
            *after = object;
            continue;
        }
        SXC_ROWS rows = SXC_QUERY(
            work->sql, "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r WHERE object = $1 LIMIT $2",
            sxcNumber(object), sxcNumber(sxcPageRows));
        for (size_t row = 0; row < rows.count; row++, freed++) {
            SxcReplica replica = sxcReplicaAt(&rows, row);
            sxcFreeData(pool, &replica);
        }
        if (rows.count == sxcPageRows)
            continue;
        sxcUncache(pool, object);
        sxcDropCopies(work, object, 0);
        SXC_CHANGE(work->sql, "DELETE FROM units WHERE object = $1", sxcNumber(object));
        SXC_CHANGE(work->sql, "DELETE FROM recalls WHERE object = $1", sxcNumber(object));
        SXC_CHANGE(work->sql, "DELETE FROM remains WHERE object = $1", sxcNumber(object));
    }
    return objects.count > 0;
}

static bool sweepRetired(SxcPool *pool, SxcAddress *after)
{
    SxcWork *work = pool->work;
    SXC_ROWS rows =
        SXC_QUERY(work->sql,
                  "SELECT " SXC_REPLICA_COLUMNS
                  " FROM transfers r WHERE claim = 0 AND stamp <= " SXC_SAVED_STAMP " AND "
                  "(disk, start) > ($1, $2) ORDER BY disk, start LIMIT $3",
                  sxcNumber(after->disk), sxcNumber(after->start), sxcNumber(sxcPageRows));
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = sxcReplicaAt(&rows, i);
        *after = replica.at;
        if (!sxcIsLocked(work->store, sxcLockReading, replica.object))
            sxcFreeTransfer(pool, 0, &replica);
    }
    return rows.count == sxcPageRows;
}

bool sxcSweep(SxcWork *work)
{
    uint64_t object = 0;
    SxcAddress address = {0};
    if (sxcIsWell(work))
        sxcSaveLedgerIfCan(work);
    bool goesOn = SXC_QUERY_NUMBER(work->sql, "SELECT 1 WHERE EXISTS (SELECT 1 FROM remains) OR "
                                              "EXISTS (SELECT 1 FROM transfers WHERE claim = 0)");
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
