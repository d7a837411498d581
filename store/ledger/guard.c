#include "store/ledger/guard.h"

#include <stdlib.h>

#include "store/catalogue/changes.h"
#include "store/pool/sequence.h"
#include "store/pool/urls.h"

/* The disks hold only what was committed before, and a change stays until it has been saved. */
SxcTailCheck sxcJudgeLogTail(SxcWork *work, SxcLog *log, SxcLogEnd end)
{
    sxcFetchLogExtents(work, log->devices->disks.ids[0], log);
    SxcTailCheck tail = sxcCheckLogTail(work, log, end);
    if (tail.laterSequence && sxcIsForeignSequence(work->sql, tail.laterSequence))
        sxcMarkOutdated(work);
    return tail;
}

/* Whether it answers, and has the ledger as far as the catalogue knows it. */
static bool askDisk(SxcWork *work, const SxcPoolDisk *disk, SxcLogEnd end)
{
    /* Every command would wait for it in vain. A missing image says so at once. */
    if (disk->goneSince && !sxcIsImageUrl(disk->url))
        return false;
    SxcLog log = {.devices = sxcTryLedgerDisk(work, disk->id)};
    bool vouches = log.devices && sxcJudgeLogTail(work, &log, end).reachesEnd;
    if (!vouches && sxcAreUsable(work, log.devices))
        sxcCheckNotAhead(work, log.devices, 0);
    sxcClosePoolDevices(log.devices);
    free(log.extents.items);
    return vouches;
}

/* Returns whether there are ledger disks, and all vouch. */
static bool askLedgerDisks(SxcWork *work, const SxcPoolDisks *disks, SxcLogEnd end)
{
    size_t asked = 0;
    size_t vouching = 0;
    for (size_t i = 0; i < disks->count && sxcIsWell(work); i++) {
        if (disks->items[i].ledger != sxcKeepsLedger)
            continue;
        asked++;
        vouching += askDisk(work, &disks->items[i], end);
    }
    work->store->isCurrent |= vouching > 0;
    return asked > 0 && vouching == asked;
}

/*
 * A disk that has been away may bring another branch with it. Unless every ledger disk vouches, the
 * ledger may have gone on anywhere, so all are asked.
 */
static void askDisks(SxcWork *work)
{
    SxcLogEnd end = sxcFindLedgerEnd(work->sql);
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    bool isSure = askLedgerDisks(work, &disks, end);
    for (size_t i = 0; i < disks.count && sxcIsWell(work); i++) {
        const SxcPoolDisk *disk = &disks.items[i];
        bool wasAway = disk->ledger == sxcHasOldLedger || disk->goneSince;
        if (disk->ledger != sxcKeepsLedger && (wasAway || !isSure))
            work->store->isCurrent |= askDisk(work, disk, end);
    }
    work->store->isCurrent &= sxcIsWell(work);
    work->ledgerDigest = isSure ? end.digest : 0;
}

bool sxcCheckCatalogueIsCurrent(SxcWork *work)
{
    if (sxcCheckNotOutdated(work) && !work->store->isCurrent) {
        askDisks(work);
        sxcCheckNotOutdated(work);
    }
    return sxcIsWell(work);
}

/* Every save gives each ledger disk its number, so any one that answers will do. */
bool sxcCheckCatalogueAgain(SxcWork *work, SxcPoolDevices *open)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        size_t place = sxcPlaceInDiskSet(&open->disks, disks.items[i].id);
        if (disks.items[i].ledger == sxcKeepsLedger && place != SXC_NONE)
            return sxcCheckNotAhead(work, open, place);
    }
    bool hasAnswer = false;
    for (size_t i = 0; i < disks.count && !hasAnswer && sxcIsWell(work); i++) {
        const SxcPoolDisk *disk = &disks.items[i];
        if (disk->ledger != sxcKeepsLedger || disk->goneSince)
            continue;
        SxcPoolDevices *devices = sxcTryLedgerDisk(work, disk->id);
        hasAnswer = devices && sxcCheckNotAhead(work, devices, 0);
        sxcClosePoolDevices(devices);
    }
    return sxcIsWell(work);
}

bool sxcStartChange(SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    if (!sxcStartWork(work, store, call) || !sxcRefuseDryRun(work))
        return false;
    return sxcCheckCatalogueIsCurrent(work);
}

bool sxcStartChangeOrDryRun(SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    return sxcStartWork(work, store, call) && sxcCheckCatalogueIsCurrent(work);
}
