/* An empty disk leaves the pool: its row goes first, and then its label. */
#include "store/ledger/ledger.h"
#include "store/policy/allocate.h"
#include "store/policy/events.h"
#include "store/relocator/reservations.h"
#include "store/verbs/balance.h"

static bool checkUnused(SxcPool *pool, const SxcPoolDisk *disk, const char *name)
{
    SxcWork *work = pool->work;
    if (disk->data > 0 || !(disk->isLeaving || disk->isLost))
        return SXC_STOP(work, sxcErrorInUse, "%s is in use; evacuate it first", name);
    if (disk->ledger == sxcKeepsLedger && pool->disks.count > 1)
        return SXC_STOP(work, sxcErrorInUse, "%s has the ledger, and no other disk can take that",
                        name);
    return !SXC_QUERY_NUMBER(
               work->sql,
               "SELECT 1 WHERE EXISTS (SELECT 1 FROM transfers WHERE $1 IN (disk, from_disk)) OR "
               "EXISTS (SELECT 1 FROM claims WHERE tape > 0) OR EXISTS (SELECT 1 FROM containers c "
               "JOIN containers h ON h.id = c.heir WHERE h.home = $1)",
               sxcNumber(disk->id)) ||
           SXC_STOP(work, sxcErrorInUse,
                    "a reader or a copy may still be using %s; scrub tells of one that is dead",
                    name);
}

static void removeDisk(SxcWork *work, const char *name)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    const SxcPoolDisk *disk = sxcNeedNamedDisk(&pool, name);
    uint64_t id = disk ? disk->id : 0;
    sxcDropPool(&pool);
    if (!id || !sxcReclaim(work) || !sxcSteer(work, sxcRebalanceNot) || !sxcReviewLedger(work))
        return;
    SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){{id}, 1, 0}, (SxcCaller){.writes = true});
    sxcSetErrorAside(work);
    sxcOpenPool(work, &pool, sxcWriting);
    sxcResizeContainers(&pool, sxcFitLoosely);
    if ((disk = sxcPoolDiskOf(&pool, id)) && checkUnused(&pool, disk, sxcShownUrl(name).text)) {
        SXC_CHANGE(work->sql, "DELETE FROM extents WHERE disk = $1", sxcNumber(id));
        SXC_CHANGE(work->sql, "DELETE FROM disks WHERE id = $1", sxcNumber(id));
        sxcNoteHost(work->sql);
        sxcNoteSetupChange(work);
    }
    if ((work->totals.started = sxcCommitPool(&pool)) && sxcSaveLedger(work) && link &&
        sxcWriteLinked(work, link, 0, 0, (uint8_t[sxcGrain]){0}, sxcGrain))
        sxcFlushLinked(work, link, 0);
    sxcCloseLink(link);
}

SxcStatus sxcStoreRemoveDisk(SxcStore *store, const char *name, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartChange(&work, store, call))
        removeDisk(&work, name);
    return sxcEndWork(&work);
}
