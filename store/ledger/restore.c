#include "store/ledger/restore.h"

#include <stdlib.h>

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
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
    if (sxcIsWell(work))
        sxcFetchSettings(work->sql, &work->settings);
    return sxcIsWell(work);
}

static void addExtent(SxcWork *work, uint64_t disk, uint64_t start, uint64_t owner)
{
    SXC_CHANGE(work->sql, "INSERT INTO extents (disk, start, container) VALUES ($1, $2, $3)",
               sxcNumber(disk), sxcNumber(start), sxcNumber(owner));
}

/* Each container stays below its threshold, so that nothing has to move. */
static void makeContainers(SxcPool *pool, SxcPoolDisk *disk)
{
    SxcWork *work = pool->work;
    const SxcStoreSettings *settings = pool->settings;
    uint64_t most =
        sxcMax((settings->greatest / 100 * settings->threshold - 1) / settings->extent, 1);
    SXC_ROWS last = SXC_QUERY(work->sql,
                              "SELECT MAX(start) FROM replicas WHERE disk = $1 UNION ALL "
                              "SELECT MAX(start) FROM extents WHERE disk = $1",
                              sxcNumber(disk->id));
    uint64_t end = sxcMax(sxcNumberAt(&last, 0, 0), sxcNumberAt(&last, 1, 0));
    SxcContainer *container = NULL;
    if (end >= sxcFirstExtent(settings) + disk->extents * settings->extent)
        sxcStopWork(work, sxcErrorBadData, "the ledger has a replica past the end of its disk");
    for (uint64_t start = sxcFirstExtent(settings), count = 0; start <= end && sxcMayGoOn(work);
         start += settings->extent) {
        const SxcValue extent[] = {
            sxcNumber(disk->id), sxcNumber(start), sxcNumber(start + settings->extent), {0}};
        if (!sxcQueryNumber(
                work->sql,
                "SELECT 1 FROM replicas WHERE disk = $1 AND start >= $2 AND start < $3 LIMIT 1",
                extent)) {
            SXC_CHANGE(work->sql,
                       "INSERT INTO extents (disk, start, container) VALUES ($1, $2, 0) ON "
                       "CONFLICT DO NOTHING",
                       extent[0], extent[1]);
            continue;
        }
        if (count++ % most == 0)
            container = sxcMakeContainer(pool, disk);
        if (!container)
            return;
        addExtent(work, disk->id, start, container->id);
        SXC_CHANGE(
            work->sql,
            "UPDATE replicas SET container = $4 WHERE disk = $1 AND start >= $2 AND start < $3",
            extent[0], extent[1], extent[2], sxcNumber(container->id));
        container->slack = settings->greatest;
    }
}

/* Reads are not in the ledger, so all count as used now: none expires early. */
static void completeObjects(SxcWork *work)
{
    SxcSql sql = work->sql;
    uint64_t after = 0;
    uint64_t bytes = 0;
    SXC_CHANGE(sql, "UPDATE objects SET used = $1, tier = " SXC_TIER_OF_REPLICAS,
               sxcNumber(sxcNow()));
    for (size_t count = 1; count > 0;) {
        SXC_ROWS rows =
            SXC_QUERY(sql, "SELECT id, size, name FROM objects WHERE id > $1 ORDER BY id LIMIT $2",
                      sxcNumber(after), sxcNumber(sxcPageRows));
        for (count = 0; count < rows.count; count++) {
            after = sxcNumberAt(&rows, count, 0);
            bytes += sxcLedgerBytesOf(&work->settings, strlen(sxcTextAt(&rows, count, 2)),
                                      sxcNumberAt(&rows, count, 1));
        }
    }
    sxcSetCounter(sql, "ledger bytes", bytes);
    sxcSetCounter(sql, "objects", after);
    sxcSetCounter(sql, "collections", SXC_QUERY_NUMBER(sql, "SELECT MAX(id) FROM collections"));
    sxcSetCounter(sql, "clock", sxcNow());
    SXC_CHANGE(sql, "UPDATE tapes SET live = COALESCE((SELECT SUM(length) FROM copies WHERE tape = "
                    "tapes.id), 0)");
}

bool sxcDeriveCatalogue(SxcWork *work, uint64_t disk, const SxcLog *log, SxcLogEnd end)
{
    SxcPool pool = {.work = work};
    for (size_t i = 0; i < log->extents.count; i++)
        addExtent(work, disk, log->extents.items[i], -(i + 1));
    SXC_CHANGE(work->sql, "UPDATE disks SET ledger = $2, ledger_extents = $3 WHERE id = $1",
               sxcNumber(disk), sxcNumber(sxcKeepsLedger), sxcNumber(log->extents.count));
    SXC_CHANGE(work->sql, "UPDATE ledger SET side = $1, stamp = $2", sxcNumber(end.slot),
               sxcNumber(end.sequence + SEQUENCE_LEAP - 1));
    SXC_CHANGE(work->sql, "UPDATE changes SET stamp = $1", sxcNumber(end.sequence + SEQUENCE_LEAP));
    completeObjects(work);
    sxcReloadPool(&pool);
    sxcSetCounter(work->sql, "is allocated", sxcReadCounter(work->sql, "objects") > 0);
    for (size_t i = 0; i < pool.disks.count; i++)
        makeContainers(&pool, &pool.disks.items[i]);
    if (!sxcWorkOutAccounts(&pool) ||
        SXC_QUERY_NUMBER(work->sql, "SELECT 1 FROM replicas WHERE container = 0 LIMIT 1"))
        sxcStopWork(work, sxcErrorBadData,
                    "the ledger has replicas that overlap, or lie on no disk");
    sxcRaiseEvent(work, sxcDiskWasAdded);
    sxcSavePool(&pool);
    sxcForgetPool(&pool);
    return sxcIsWell(work);
}
