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
    if (sxcIsDiskBusy(work->sql, disk->id))
        return SXC_STOP(work, sxcErrorInUse,
                        "a reader or a copy may still be using %s; scrub tells of one that is dead",
                        name);
    return true;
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
    /* One that does not answer keeps its label. */
    SxcPoolDevices *devices =
        sxcTryPoolDevices(work, SXC_ONE_DISK(id), (SxcCaller){.writes = true}, &SXC_NO_ERROR);
    sxcOpenPool(work, &pool, sxcWriting);
    sxcResizeContainers(&pool, sxcFitLoosely);
    if ((disk = sxcPoolDiskOf(&pool, id)) && checkUnused(&pool, disk, sxcShownUrl(name).text)) {
        sxcDeleteExtentsOn(work->sql, id);
        sxcDeleteDisk(work->sql, id);
        sxcNoteHost(work->sql);
        sxcNoteSetupChange(work);
    }
    if ((work->totals.started = sxcCommitPool(&pool)) && sxcSaveLedger(work) && devices &&
        sxcWritePoolDisk(work, devices, 0, (uint8_t[sxcGrain]){0}, sxcGrain))
        sxcFlushPoolDisk(work, devices);
    sxcClosePoolDevices(devices);
}

SxcStatus sxcStoreRemoveDisk(SxcStore *store, const char *name, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartChange(&work, store, call))
        removeDisk(&work, name);
    return sxcEndWork(&work);
}
