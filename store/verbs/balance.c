/* Balancing, evacuating, and the queue as an operator sees it. */
#include "store/verbs/balance.h"

#include <inttypes.h>

#include "base/number.h"
#include "store/catalogue/backlog.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/nodes.h"
#include "store/ledger/ledger.h"
#include "store/objects/use.h"
#include "store/policy/backlog.h"
#include "store/policy/events.h"
#include "store/policy/monitor.h"
#include "store/policy/safety.h"
#include "store/policy/tiers.h"
#include "store/pool/open.h"
#include "store/pool/urls.h"
#include "store/relocator/relocator.h"

enum {
    restSeconds = 3600,
    mostPlans = 4
};

void sxcShowDryRun(SxcPool *pool)
{
    sxcMonitorContainers(pool, true);
    sxcSavePool(pool);
    sxcShowMoves(pool->work);
    sxcReportContainers(pool, false);
    sxcDropPool(pool);
}

static SxcPoolDisk *findNamedDisk(SxcPool *pool, const char *name)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; name && i < disks.count; i++) {
        if (strcmp(disks.items[i].name, name) == 0)
            return sxcPoolDiskOf(pool, disks.items[i].id);
    }
    for (size_t i = 0; name && i < disks.count; i++) {
        if (sxcIsSameUrl(work, disks.items[i].url, name))
            return sxcPoolDiskOf(pool, disks.items[i].id);
    }
    return NULL;
}

SxcPoolDisk *sxcNeedNamedDisk(SxcPool *pool, const char *name)
{
    SxcPoolDisk *disk = findNamedDisk(pool, name);
    if (!disk)
        sxcStopWork(pool->work, sxcErrorNotFound, "there is no disk \"%s\"; status lists them",
                    sxcShownUrl(name ? name : "").text);
    return disk;
}

static void wakeContainers(SxcPool *pool)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        container->isChanged |= container->restsUntil > 0;
        container->restsUntil = 0;
    }
}

/* Fails if an operator has stepped in since there were so many cancellations. */
static bool isStillWanted(SxcWork *work, uint64_t cancellations)
{
    if (sxcReadCounter(work->sql, sxcCounterIsPaused))
        return SXC_STOP(work, sxcErrorCancelled, "rebalancing is paused; resume lets it go on");
    return sxcReadCounter(work->sql, sxcCounterCancellations) == cancellations
               ? sxcIsWell(work)
               : SXC_STOP(work, sxcErrorCancelled, "the moves were cancelled");
}

static void judgeRescue(SxcPool *pool, const SxcPoolDisk *disk)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcObjectNames lost = sxcFetchObjectsStuckOn(work->sql, disk->id);
    for (size_t i = 0; i < lost.count; i++)
        sxcGiveNotice(work, "damaged",
                      "a part of \"%s\" in \"%s\" has no good replica within reach",
                      lost.items[i].name, lost.items[i].collection);
    sxcStopWork(work, lost.count ? sxcErrorBadData : sxcErrorFull,
                "the disk \"%s\" still has %s, %s", disk->name, sxcSizeText(disk->used).text,
                lost.count ? "of objects that are lost unless it comes back"
                           : "for which the other disks have no room");
}

static void judge(SxcWork *work, bool withContainers)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    for (size_t i = 0; withContainers && i < pool.containers.count; i++) {
        if (pool.containers.items[i]->restsUntil > sxcNow())
            sxcStopWork(work, sxcErrorCancelled, "the moves out of %s were cancelled",
                        sxcNameOfContainer(pool.containers.items[i]).text);
    }
    sxcCheckSafety(&pool);
    for (size_t i = 0; i < pool.disks.count; i++) {
        const SxcPoolDisk *disk = &pool.disks.items[i];
        if ((disk->isLost || disk->isLeaving) && disk->data > 0)
            judgeRescue(&pool, disk);
    }
    sxcReportContainers(&pool, withContainers);
    sxcDropPool(&pool);
}

static void runDry(SxcPool *pool, SxcRebalancing rebalancing)
{
    sxcSavePool(pool);
    sxcSetCounter(pool->work->sql, sxcCounterIsPaused, false);
    sxcSetCounter(pool->work->sql, sxcCounterRescueAfter, 0);
    sxcImagineProbe(pool->work);
    sxcReloadPool(pool);
    sxcAnswerEvents(pool, rebalancing);
    sxcShowDryRun(pool);
}

/* A move may find no room, or its place taken, and a new plan then finds another. */
static bool evenOut(SxcWork *work, uint64_t cancellations)
{
    for (int plan = 0; plan < mostPlans; plan++) {
        uint64_t before = work->counts.units;
        if (!sxcSteer(work, sxcRebalanceAtAll) || !sxcFinishMoves(work) ||
            !isStillWanted(work, cancellations) || work->counts.units == before)
            break;
    }
    return sxcIsWell(work);
}

/* Repairs come first, with the moves that an earlier run has left. The plan is for what remains. */
static void balance(SxcWork *work, uint64_t cancellations)
{
    sxcRecordDeferredUses(work);
    if (!sxcProbeDisks(work, sxcProbeWithoutGrace) || !sxcRecut(work) || !sxcRescue(work))
        return;
    if (isStillWanted(work, cancellations) && evenOut(work, cancellations))
        judge(work, true);
}

SxcStatus sxcStoreBalance(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChangeOrDryRun(&work, store, call))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWritingLazily);
    wakeContainers(&pool);
    uint64_t cancellations = sxcReadCounter(work.sql, sxcCounterCancellations);
    if (sxcHasFlag(&work, sxcStoreDryRun)) {
        sxcRecutNow(&work);
        runDry(&pool, sxcRebalanceAtAll);
    } else if (sxcCommitPool(&pool)) {
        work.totals.started = true;
        balance(&work, cancellations);
    }
    return sxcEndWork(&work);
}

/* One of the two is 0. */
typedef struct Evacuee {
    uint64_t node;
    uint64_t disk;
} Evacuee;

static Evacuee markLeaving(SxcPool *pool, const char *name, bool isLeaving)
{
    SxcWork *work = pool->work;
    uint64_t node = sxcFindNode(work->sql, name);
    const SxcPoolDisk *disk = node ? NULL : findNamedDisk(pool, name);
    if (!sxcSetDisksLeaving(work->sql, node, disk ? disk->id : 0, isLeaving))
        sxcStopWork(work, sxcErrorNotFound, "there is no node or disk \"%s\"; status lists them",
                    sxcShownUrl(name ? name : "").text);
    sxcRaiseEvent(work, isLeaving ? sxcEvacuationWasAsked : sxcDiskWasAdded);
    Evacuee evacuee = {node, disk ? disk->id : 0};
    sxcReloadPool(pool);
    return evacuee;
}

static bool checkEvacuation(const SxcPool *pool)
{
    SxcWork *work = pool->work;
    SxcSituation after = sxcJudgeSafety(pool);
    if (after.isAllocated && after.replicas > 1 && after.nodes < after.replicas)
        return SXC_STOP(work, sxcErrorUnsafe,
                        "that would be unsafe: %" PRIu64
                        " replicas need as many nodes, and %zu would be left",
                        after.replicas, after.nodes);
    return sxcMirrorsFit(pool)
               ? sxcIsWell(work)
               : SXC_STOP(work, after.replicas > 1 ? sxcErrorUnsafe : sxcErrorFull,
                          "%sthe other disks have no room for it all; add one first",
                          after.replicas > 1 ? "that would be unsafe: " : "");
}

static bool isStillLeaving(SxcWork *work, Evacuee evacuee)
{
    if (sxcIsAnyDiskStaying(work->sql, evacuee.node, evacuee.disk))
        return SXC_STOP(work, sxcErrorCancelled,
                        "the evacuation was undone, or a disk has joined its node");
    return sxcIsWell(work);
}

static void evacuate(SxcWork *work, Evacuee evacuee, uint64_t cancellations)
{
    if (!sxcRescue(work) || !isStillWanted(work, cancellations))
        return;
    if (isStillLeaving(work, evacuee) && sxcReviewLedger(work))
        judge(work, false);
}

SxcStatus sxcStoreEvacuate(SxcStore *store, const char *name, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChangeOrDryRun(&work, store, call))
        return sxcEndWork(&work);
    SxcPool pool;
    bool isUndone = sxcHasFlag(&work, sxcStoreUndo);
    sxcOpenPool(&work, &pool, sxcWriting);
    uint64_t cancellations = sxcReadCounter(work.sql, sxcCounterCancellations);
    Evacuee evacuee = markLeaving(&pool, name, !isUndone);
    if (isUndone)
        sxcDropBacklog(&pool, sxcMoveToEvacuate);
    else
        checkEvacuation(&pool);
    if (sxcHasFlag(&work, sxcStoreDryRun)) {
        runDry(&pool, sxcRebalanceNot);
    } else if (sxcSettlePool(&pool, sxcFitLoosely)) {
        work.totals.started = true;
        bool isPlanned =
            sxcProbeDisks(&work, sxcProbeWithoutGrace) && sxcSteer(&work, sxcRebalanceNot);
        if (isPlanned && !isUndone)
            evacuate(&work, evacuee, cancellations);
    }
    return sxcEndWork(&work);
}

SxcStatus sxcStorePause(SxcStore *store, bool pauses, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartWork(&work, store, call) || !sxcRefuseDryRun(&work))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWriting);
    if (pauses)
        sxcPauseBacklog(&pool);
    else
        sxcSetCounter(work.sql, sxcCounterIsPaused, false);
    work.counts.bytes = sxcMeasureBacklog(&work).rest;
    work.totals.started = sxcSettlePool(&pool, sxcFitLoosely);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreListMoves(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartWork(&work, store, call))
        sxcShowMoves(&work);
    return sxcEndWork(&work);
}

static void cancel(SxcPool *pool, SxcContainer *container)
{
    SxcWork *work = pool->work;
    if (!container->outgoing && !container->relocationTarget)
        return;
    SxcAmount cancelled = sxcMeasureMovesFrom(work->sql, container->id);
    work->counts.units += cancelled.count;
    work->counts.bytes += cancelled.bytes;
    sxcDropMovesFrom(pool, container);
    /* Or the monitor would queue them again at once. */
    container->restsUntil = sxcNow() + restSeconds;
}

static void cancelRebalancing(SxcPool *pool)
{
    SxcWork *work = pool->work;
    SxcUrgencies ofRebalancing = {sxcUsualUrgency + 1, INT64_MAX};
    SxcAmount cancelled = sxcMeasureBacklogEntries(work->sql, ofRebalancing);
    work->counts.units += cancelled.count;
    work->counts.bytes += cancelled.bytes;
    sxcDropBacklog(pool, sxcMoveToBalance);
    sxcDropBacklog(pool, sxcMoveToEvacuate);
    sxcEndEvacuations(work->sql);
    sxcSetCounter(work->sql, sxcCounterIsPaused, false);
    sxcSetCounter(work->sql, sxcCounterAwaitsBalance, false);
    sxcSetCounter(work->sql, sxcCounterBalanceAfter, sxcNow() + restSeconds);
    sxcAddToCounter(work->sql, sxcCounterCancellations, 1);
}

SxcStatus sxcStoreCancel(SxcStore *store, const char *container, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartWork(&work, store, call) || !sxcRefuseDryRun(&work))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWriting);
    const SxcContainer *only = container ? sxcContainerNamed(&pool, container) : NULL;
    for (size_t i = 0; i < pool.containers.count; i++) {
        if (!container || pool.containers.items[i] == only)
            cancel(&pool, pool.containers.items[i]);
    }
    if (!container)
        cancelRebalancing(&pool);
    work.totals.started = sxcSettlePool(&pool, sxcFitLoosely);
    return sxcEndWork(&work);
}
