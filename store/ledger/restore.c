#include "store/ledger/restore.h"

#include <stdlib.h>

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/objects.h"
#include "store/catalogue/tapes.h"
#include "store/ledger/entries.h"
#include "store/pool/audit.h"
#include "store/pool/space.h"

/* Past any sequence number that a disk which was not seen may have. */
#define SEQUENCE_LEAP (UINT64_C(1) << 48)

bool sxcReplayLedger(SxcWork *work, SxcLog *log, SxcLogEnd end)
{
    SxcReplay replay = {.work = work};
    SxcLogSurvey again =
        sxcReadLog(work, &(SxcLogReader){log, end.slot, end.blocks, sxcReplayEntries, &replay});
    if (again.end.digest != end.digest)
        sxcStopWork(work, sxcErrorInUse,
                    "the ledger has changed meanwhile, so the store is in use");
    if (replay.rest.count > 0)
        sxcStopWork(work, sxcErrorBadData, "the ledger ends inside an entry");
    free(replay.rest.items);
    /* A ledger of version 1 gave no disk a number. */
    sxcAddMissingDiskSequences(work->sql);
    if (sxcIsWell(work))
        sxcFetchSettings(work->sql, &work->settings);
    return sxcIsWell(work);
}

/* Each container stays below its threshold, so that nothing has to move. */
static void makeContainers(SxcPool *pool, SxcPoolDisk *disk)
{
    SxcWork *work = pool->work;
    const SxcStoreSettings *settings = pool->settings;
    uint64_t most =
        sxcMax((settings->greatest / 100 * settings->threshold - 1) / settings->extent, 1);
    uint64_t end = sxcFindLastStartOn(work->sql, disk->id);
    SxcContainer *container = NULL;
    if (end >= sxcFirstExtent(settings) + disk->extents * settings->extent)
        sxcStopWork(work, sxcErrorBadData, "the ledger has a replica past the end of its disk");
    for (uint64_t start = sxcFirstExtent(settings), count = 0; start <= end && sxcMayGoOn(work);
         start += settings->extent) {
        SxcAddress extent = {disk->id, start};
        if (!sxcHasReplicaIn(work->sql, extent, settings->extent)) {
            sxcInsertPooledExtent(work->sql, extent);
            continue;
        }
        if (count++ % most == 0)
            container = sxcMakeContainer(pool, disk);
        if (!container)
            return;
        sxcInsertExtent(work->sql, extent, container->id);
        sxcAssignReplicasIn(work->sql, extent, settings->extent, container->id);
        container->slack = settings->greatest;
    }
}

/* Reads are not in the ledger, so all count as used now: none expires early. */
static void completeObjects(SxcWork *work)
{
    SxcSql sql = work->sql;
    uint64_t after = 0;
    uint64_t bytes = 0;
    sxcSettleAllObjects(sql, sxcNow());
    for (size_t count = 1; count > 0;) {
        SXC_SCOPED SxcNamedEntries page =
            sxcFetchEntriesBetween(sql, after + 1, INT64_MAX, sxcPageRows);
        for (count = 0; count < page.count; count++) {
            const SxcNamedEntry *object = &page.items[count];
            after = object->entry.id;
            bytes += sxcLedgerBytesOf(&work->settings, strlen(object->name), object->entry.size);
        }
    }
    sxcSetCounter(sql, sxcCounterLedgerBytes, bytes);
    sxcSetCounter(sql, sxcLastObjectId, after);
    sxcSetCounter(sql, sxcLastCollectionId, sxcFindLastCollection(sql));
    sxcSetCounter(sql, sxcCounterClock, sxcNow());
    sxcRecountLiveBytes(sql);
}

bool sxcDeriveCatalogue(SxcWork *work, uint64_t disk, const SxcLog *log, SxcLogEnd end)
{
    SxcPool pool = {.work = work};
    for (size_t i = 0; i < log->extents.count; i++)
        sxcInsertLedgerExtent(work->sql, (SxcAddress){disk, log->extents.items[i]}, i + 1);
    sxcSetDiskLedger(work->sql, disk, sxcKeepsLedger, log->extents.count);
    uint64_t sequence = end.sequence + SEQUENCE_LEAP;
    sxcSaveLedgerEnd(work->sql, (SxcLogEnd){.slot = end.slot, .sequence = sequence - 1});
    sxcRestartChanges(work->sql, sequence);
    completeObjects(work);
    sxcReloadPool(&pool);
    sxcSetCounter(work->sql, sxcCounterIsAllocated, sxcReadCounter(work->sql, sxcLastObjectId) > 0);
    for (size_t i = 0; i < pool.disks.count; i++)
        makeContainers(&pool, &pool.disks.items[i]);
    if (!sxcWorkOutAccounts(&pool) || sxcHasReplicaWithoutContainer(work->sql))
        sxcStopWork(work, sxcErrorBadData,
                    "the ledger has replicas that overlap, or lie on no disk");
    sxcRaiseEvent(work, sxcDiskWasAdded);
    sxcSavePool(&pool);
    sxcForgetPool(&pool);
    return sxcIsWell(work);
}
