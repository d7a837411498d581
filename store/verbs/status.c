#include "store/verbs/status.h"

#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/policy/backlog.h"
#include "store/policy/monitor.h"
#include "store/policy/safety.h"
#include "store/policy/tiers.h"
#include "store/pool/copies.h"
#include "store/pool/health.h"
#include "store/pool/link.h"

typedef struct Shown {
    SxcContainerInfo info;
    SxcContainerName name;
} Shown;

static SxcRows findDisks(SxcWork *work, uint64_t only)
{
    return SXC_QUERY(work->sql,
                     "SELECT d.id, d.name, url, n.name, t.name, size, used, pooled, is_lost, "
                     "is_leaving, is_cache, ledger, gone_since, is_read_only FROM disks d "
                     "JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier "
                     "WHERE extents > 0 AND (d.id = $1 OR $1 = 0) ORDER BY d.id",
                     sxcNumber(only));
}

static SxcShownUrl showUrl(SxcWork *work, const char *stored)
{
    char *url = sxcResolveUrl(work, stored);
    SxcShownUrl shown = sxcShownUrl(url ? url : "");
    free(url);
    return shown;
}

enum {
    usedColumn = 6,
    lostColumn = 8,
    leavingColumn,
    cacheColumn,
    ledgerColumn,
    goneColumn,
    readOnlyColumn
};

static const char *stateOfDisk(const SxcRows *rows, size_t row, bool isGone)
{
    if (isGone)
        return sxcNumberAt(rows, row, lostColumn) ? "lost" : "gone";
    if (sxcNumberAt(rows, row, leavingColumn))
        return sxcNumberAt(rows, row, usedColumn) ? "evacuating" : "evacuated";
    if (sxcNumberAt(rows, row, goneColumn))
        return "returned";
    return sxcNumberAt(rows, row, readOnlyColumn) ? "read-only" : "ok";
}

/* Sets for each whether it is gone. */
static void showDisks(SxcWork *work, const SxcRows *rows, bool *areGone)
{
    for (size_t i = 0;
         (work->call.onDisk || work->call.onHealth) && i < rows->count && sxcMayGoOn(work); i++) {
        SxcError problem = sxcTryDisk(work, sxcNumberAt(rows, i, 0));
        SxcShownUrl shown = showUrl(work, sxcTextAt(rows, i, 2));
        SxcDiskInfo disk = {sxcTextAt(rows, i, 1),
                            shown.text,
                            sxcTextAt(rows, i, 3),
                            sxcTextAt(rows, i, 4),
                            sxcNumberAt(rows, i, 5),
                            sxcNumberAt(rows, i, usedColumn),
                            sxcNumberAt(rows, i, 7) * work->settings.extent,
                            sxcTextOrNull(problem.message),
                            stateOfDisk(rows, i, problem.status != sxcOk),
                            sxcNumberAt(rows, i, cacheColumn) != 0,
                            sxcNumberAt(rows, i, ledgerColumn) == sxcKeepsLedger};
        if (areGone)
            areGone[i] = disk.problem;
        if (work->call.onDisk)
            work->call.onDisk(work->call.context, &disk);
    }
}

void sxcShowDisks(SxcWork *work, uint64_t only)
{
    SXC_ROWS rows = findDisks(work, only);
    showDisks(work, &rows, NULL);
}

/* By the disks as they were just found, which is not recorded. */
static void showHealth(SxcWork *work, const SxcRows *disks, const bool *areGone)
{
    SxcPool pool;
    bool isDegraded = work->counts.damaged > 0;
    sxcOpenPool(work, &pool, sxcReading);
    for (size_t i = 0; i < disks->count; i++) {
        SxcPoolDisk *disk = sxcFindPoolDisk(&pool, sxcNumberAt(disks, i, 0));
        if (disk)
            disk->goneSince = areGone[i];
        isDegraded |= disk && areGone[i] && disk->data && !disk->isCache;
    }
    uint64_t ledgerDisks = SXC_QUERY_NUMBER(
        work->sql, "SELECT COUNT(*) FROM disks WHERE ledger = $1", sxcNumber(sxcKeepsLedger));
    isDegraded |= work->counts.objects > 0 && ledgerDisks < work->settings.replicas;
    SxcBacklog backlog = sxcMeasureBacklog(work);
    bool isUnsafe = !sxcCheckSafety(&pool) && work->error.status == sxcErrorUnsafe;
    sxcDropPool(&pool);
    if (isUnsafe) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "unsafe", "%s", cause.message);
    }
    if (sxcIsWell(work))
        work->call.onHealth(work->call.context,
                            &(SxcHealthInfo){isUnsafe     ? "unsafe"
                                             : isDegraded ? "degraded"
                                                          : "ok",
                                             backlog.repairs, backlog.done,
                                             backlog.done + backlog.rest, backlog.isPaused});
}

void sxcShowTapes(SxcWork *work, uint64_t only)
{
    SXC_ROWS rows =
        SXC_QUERY(work->sql,
                  "SELECT name, url, chains, written, live, is_full, is_shelved, wanted_since FROM "
                  "tapes WHERE end_position > 0 AND (id = $1 OR $1 = 0) ORDER BY id",
                  sxcNumber(only));
    for (size_t i = 0; i < rows.count; i++) {
        SxcShownUrl url = showUrl(work, sxcTextAt(&rows, i, 1));
        SxcTapeInfo tape = {sxcTextAt(&rows, i, 0),        url.text,
                            sxcNumberAt(&rows, i, 2),      sxcNumberAt(&rows, i, 3),
                            sxcNumberAt(&rows, i, 4),      sxcNumberAt(&rows, i, 5) != 0,
                            sxcNumberAt(&rows, i, 6) != 0, (int64_t)sxcNumberAt(&rows, i, 7)};
        if (tape.wantedSince)
            sxcGiveNotice(work, "load", "the tape \"%s\" is wanted at %s, since %s", tape.name,
                          tape.url, sxcTimeText((uint64_t)tape.wantedSince).text);
        if (work->call.onTape)
            work->call.onTape(work->call.context, &tape);
    }
}

static void showTiers(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SxcHistogram cells =
        snapshot.tierCount > 1 ? sxcFetchHistogram(work, &snapshot) : (SxcHistogram){0};
    for (size_t place = 0; place < snapshot.tierCount && sxcIsWell(work); place++) {
        const SxcTier *tier = &snapshot.tiers[place];
        uint64_t bins[sxcLastBin / sxcBinsAnOctave + 1] = {0};
        for (size_t i = 0; i < cells.count; i++)
            bins[cells.items[i].bin / sxcBinsAnOctave] +=
                cells.items[i].tier == place ? cells.items[i].bytes : 0;
        SxcTierInfo info = {tier->name,
                            tier->delay,
                            tier->size,
                            tier->data,
                            (uint32_t)tier->fill,
                            (uint32_t)tier->overflow,
                            tier->isInDistress != 0,
                            tier->cut,
                            bins,
                            SXC_COUNT(bins),
                            sxcImportanceOfBin(0)};
        work->call.onTier(work->call.context, &info);
    }
    free(cells.items);
}

static const char *stateOf(const SxcPool *pool, const SxcContainer *container)
{
    if (container->relocationTarget || container->isRelocationTarget)
        return container->relocationTarget ? "relocating" : "filling";
    if (sxcIsOverflowing(pool, container))
        return "overflowing";
    return container->leaving.disk ? "shrinking" : "ok";
}

static void describe(const SxcPool *pool, const SxcRows *names, size_t row, Shown *shown)
{
    const SxcContainer *container = sxcContainerOf(pool, sxcNumberAt(names, row, 0));
    if (!container)
        return;
    shown->name = sxcNameOfContainer(container);
    shown->info = (SxcContainerInfo){
        shown->name.text,         sxcTextAt(names, row, 1), sxcTextAt(names, row, 2),
        stateOf(pool, container), container->size,          container->used,
        container->data,          container->transfer,      sxcAvailable(container),
        pool->settings->greatest, container->slack};
}

/* All is of one instant, and is told only after the transaction. */
static void showStatus(SxcWork *work)
{
    const SxcStoreCall *call = &work->call;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    SXC_ROWS disks = findDisks(work, 0);
    SXC_ROWS names =
        SXC_QUERY(work->sql, "SELECT c.id, n.name, t.name FROM containers c JOIN nodes n ON "
                             "n.id = c.node JOIN tiers t ON t.id = c.tier ORDER BY c.number");
    SXC_ROWS users = SXC_QUERY(work->sql, "SELECT uid FROM admitted ORDER BY uid");
    Shown *shown = sxcAllocate(names.count, sizeof *shown);
    if (!shown)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; shown && i < names.count; i++) {
        describe(&pool, &names, i, &shown[i]);
        const SxcContainer *container = sxcFindContainer(&pool, sxcNumberAt(&names, i, 0));
        work->counts.bytes += container && !container->isCache ? container->used : 0;
    }
    work->counts.objects = sxcReadCounter(work->sql, "live objects");
    work->counts.units = SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM moves");
    work->counts.damaged =
        SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM replicas WHERE is_damaged = 1") +
        sxcCountDamagedCopies(work);
    work->totals.offloadedBytes = sxcReadCounter(work->sql, "offloaded");
    work->totals.hostBytes = sxcReadCounter(work->sql, "carried");
    work->totals.bytesWritten = work->totals.offloadedBytes + work->totals.hostBytes;
    work->totals.verifyHostBytes = sxcReadCounter(work->sql, "read back");
    sxcReportContainers(&pool, false);
    sxcDropPool(&pool);

    bool *areGone = sxcAllocate(disks.count, sizeof *areGone);
    if (!areGone)
        (void)SXC_STOP_FOR_MEMORY(work);
    showDisks(work, &disks, areGone);
    if (areGone && call->onHealth)
        showHealth(work, &disks, areGone);
    free(areGone);
    sxcShowTapes(work, 0);
    if (call->onTier)
        showTiers(work);
    if (sxcReadCounter(work->sql, "clock is held"))
        sxcGiveNotice(work, "clock",
                      "the manager holds back expiry, since the clock has jumped ahead from %s",
                      sxcTimeText(sxcReadCounter(work->sql, "clock")).text);
    for (size_t i = 0; shown && call->onContainer && i < names.count && sxcIsWell(work); i++)
        call->onContainer(call->context, &shown[i].info);
    for (size_t i = 0; call->onAdmitted && i < users.count; i++)
        call->onAdmitted(call->context, (uint32_t)sxcNumberAt(&users, i, 0));
    sxcShowSettings(&work->settings, call->onSetting, call->context);
    free(shown);
}

SxcStatus sxcStoreStatus(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartWork(&work, store, call))
        showStatus(&work);
    return sxcEndWork(&work);
}
