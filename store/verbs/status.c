#include "store/verbs/status.h"
#include "store/pool/urls.h"

#include <stdlib.h>

#include "store/catalogue/admitted.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/tapes.h"
#include "store/policy/backlog.h"
#include "store/policy/monitor.h"
#include "store/policy/safety.h"
#include "store/policy/tiers.h"
#include "store/pool/copies.h"
#include "store/pool/health.h"
#include "store/pool/open.h"

typedef struct Shown {
    SxcContainerInfo info;
    SxcContainerName name;
} Shown;

static SxcShownUrl showUrl(SxcWork *work, const char *stored)
{
    char *url = sxcResolveUrl(work, stored);
    SxcShownUrl shown = sxcShownUrl(url ? url : "");
    free(url);
    return shown;
}

static const char *stateOfDisk(const SxcPoolDisk *disk, bool isGone)
{
    if (isGone)
        return disk->isLost ? "lost" : "gone";
    if (disk->isLeaving)
        return disk->used ? "evacuating" : "evacuated";
    if (disk->goneSince)
        return "returned";
    return disk->isReadOnly ? "read-only" : "ok";
}

/* What a look at a disk has found. */
typedef struct Finding {
    bool isGone;
    SxcDiskHistory history;
} Finding;

/* Opens it, if the caller wants to know. */
static Finding showDisk(SxcWork *work, const SxcPoolDisk *disk)
{
    bool isWanted = work->call.onDisk || work->call.onHealth;
    if (!isWanted || !sxcMayGoOn(work))
        return (Finding){0};
    SxcDiskHistory history;
    SxcError problem = sxcTryDisk(work, disk->id, &history);
    if (history == sxcDiskIsStale)
        sxcGiveNotice(work, "damaged", "the disk \"%s\": " SXC_IS_STALE, disk->name);
    if (history == sxcDiskIsAhead)
        sxcGiveNotice(work, "outdated",
                      "the disk \"%s\" has changes that this catalogue never made", disk->name);
    bool isGone = problem.status != sxcOk;
    SxcShownUrl shown = showUrl(work, disk->url);
    SxcDiskInfo info = {disk->name,
                        shown.text,
                        disk->nodeName,
                        disk->tierName,
                        disk->size,
                        disk->used,
                        disk->pooled * work->settings.extent,
                        sxcTextOrNull(problem.message),
                        stateOfDisk(disk, isGone),
                        disk->isCache,
                        disk->ledger == sxcKeepsLedger};
    if (work->call.onDisk)
        work->call.onDisk(work->call.context, &info);
    return (Finding){isGone, history};
}

void sxcShowDisks(SxcWork *work, uint64_t only)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        if (!only || disks.items[i].id == only)
            showDisk(work, &disks.items[i]);
    }
}

/* Whether the work had failed with that status. */
static bool turnIntoNotice(SxcWork *work, SxcStatus status, const char *code)
{
    if (work->error.status != status)
        return false;
    SxcError cause = sxcSetErrorAside(work);
    sxcGiveNotice(work, code, "%s", cause.message);
    return true;
}

/* By the disks as they were just found, which is not recorded. */
static void showHealth(SxcWork *work, const SxcPoolDisks *disks, const Finding *findings)
{
    SxcPool pool;
    bool isDegraded = work->counts.damaged > 0;
    bool isOutdated = false;
    sxcOpenPool(work, &pool, sxcReading);
    for (size_t i = 0; i < disks->count; i++) {
        SxcPoolDisk *disk = sxcFindPoolDisk(&pool, disks->items[i].id);
        if (disk)
            disk->goneSince = findings[i].isGone;
        isDegraded |= disk && findings[i].isGone && disk->data && !disk->isCache;
        isDegraded |= findings[i].history == sxcDiskIsStale;
        isOutdated |= findings[i].history == sxcDiskIsAhead;
    }
    uint64_t ledgerDisks = 0;
    for (size_t i = 0; i < pool.disks.count; i++)
        ledgerDisks += pool.disks.items[i].ledger == sxcKeepsLedger;
    isDegraded |= work->counts.objects > 0 && ledgerDisks < work->settings.replicas;
    SxcBacklog backlog = sxcMeasureBacklog(work);
    sxcCheckNodes(&pool);
    sxcDropPool(&pool);
    bool isUnsafe = turnIntoNotice(work, sxcErrorUnsafe, "unsafe");
    if (sxcIsWell(work)) {
        if (isOutdated)
            sxcStopAsOutdated(work);
        sxcCheckNotOutdated(work);
        isUnsafe |= turnIntoNotice(work, sxcErrorNotReady, "outdated");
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
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapes(work->sql);
    for (size_t i = 0; i < tapes.count; i++) {
        const SxcPoolTape *known = &tapes.items[i];
        if (only && known->id != only)
            continue;
        SxcShownUrl url = showUrl(work, known->url);
        SxcTapeInfo tape = {
            known->name, url.text,        known->chains,    known->written,
            known->live, known->isClosed, known->isShelved, (int64_t)known->wantedSince};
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
                            tier->isInDistress,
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

static void describe(const SxcPool *pool, const SxcContainerZone *zone, Shown *shown)
{
    const SxcContainer *container = sxcContainerOf(pool, zone->container);
    if (!container)
        return;
    shown->name = sxcNameOfContainer(container);
    shown->info =
        (SxcContainerInfo){shown->name.text,         zone->node,          zone->tier,
                           stateOf(pool, container), container->size,     container->used,
                           container->data,          container->transfer, sxcAvailable(container),
                           pool->settings->greatest, container->slack};
}

/* All is of one instant, and is told only after the transaction. */
static void showStatus(SxcWork *work)
{
    const SxcStoreCall *call = &work->call;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    SXC_SCOPED SxcContainerZones zones = sxcFetchContainerZones(work->sql);
    SXC_SCOPED SxcNumberList users = sxcFetchAdmittedUsers(work->sql);
    Shown *shown = sxcAllocate(zones.count, sizeof *shown);
    if (!shown)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; shown && i < zones.count; i++) {
        describe(&pool, &zones.items[i], &shown[i]);
        const SxcContainer *container = sxcFindContainer(&pool, zones.items[i].container);
        work->counts.bytes += container && !container->isCache ? container->used : 0;
    }
    work->counts.objects = sxcReadCounter(work->sql, sxcCounterLiveObjects);
    work->counts.units = sxcCountAllMoves(work->sql);
    work->counts.damaged = sxcCountDamagedReplicas(work->sql) + sxcCountDamagedCopies(work->sql);
    work->totals.offloadedBytes = sxcReadCounter(work->sql, sxcCounterBytesOffloaded);
    work->totals.hostBytes = sxcReadCounter(work->sql, sxcCounterBytesCarried);
    work->totals.bytesWritten = work->totals.offloadedBytes + work->totals.hostBytes;
    work->totals.verifyHostBytes = sxcReadCounter(work->sql, sxcCounterBytesReadBack);
    sxcReportContainers(&pool, false);
    sxcDropPool(&pool);

    Finding *findings = sxcAllocate(disks.count, sizeof *findings);
    if (!findings)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; findings && i < disks.count; i++)
        findings[i] = showDisk(work, &disks.items[i]);
    if (findings && call->onHealth)
        showHealth(work, &disks, findings);
    free(findings);
    sxcShowTapes(work, 0);
    if (call->onTier)
        showTiers(work);
    if (sxcReadCounter(work->sql, sxcCounterClockIsHeld))
        sxcGiveNotice(work, "clock",
                      "the daemon holds back expiry, since the clock has jumped ahead from %s",
                      sxcTimeText(sxcReadCounter(work->sql, sxcCounterClock)).text);
    for (size_t i = 0; shown && call->onContainer && i < zones.count && sxcIsWell(work); i++)
        call->onContainer(call->context, &shown[i].info);
    for (size_t i = 0; call->onAdmitted && i < users.count; i++)
        call->onAdmitted(call->context, (uint32_t)users.items[i]);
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
