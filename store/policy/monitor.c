#include "store/policy/monitor.h"

#include <inttypes.h>

#include "base/number.h"
#include "store/catalogue/gaps.h"
#include "store/policy/backlog.h"
#include "store/policy/caches.h"
#include "store/policy/queue.h"
#include "store/policy/tiers.h"

static uint64_t mostRows(bool whole)
{
    return whole ? SXC_ALL_ROWS : sxcPageRows;
}

/* In the order of their extents, so that those come free one by one. */
static void drain(SxcPool *pool, SxcContainer *container, bool whole)
{
    SxcContainer *relocationTarget = sxcContainerOf(pool, container->relocationTarget);
    SXC_SCOPED SxcReplicas rows =
        sxcFetchMovableReplicas(pool->work->sql, container->id, mostRows(whole));
    for (size_t i = 0; relocationTarget && i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        sxcAddMove(pool, &replica, relocationTarget, sxcMoveToRelocate);
    }
}

/* What has to leave for it to be below its threshold. */
static uint64_t excessOf(const SxcPool *pool, const SxcContainer *container)
{
    uint64_t staying = container->data - sxcMin(container->data, container->outgoing);
    return staying + 1 - sxcMin(staying + 1, sxcThreshold(pool->settings));
}

/* From the container's end, where the gaps that they leave will join. */
static SxcReplicas findCandidates(SxcPool *pool, const SxcContainer *container, uint64_t most)
{
    const SxcStoreSettings *settings = pool->settings;
    SxcReliefLimits limits = {.leastSize = settings->dmin,
                              .mostSize = settings->dmax ? settings->dmax : INT64_MAX,
                              .latestCreation =
                                  settings->stability ? sxcNow() - settings->stability : INT64_MAX};
    return sxcFetchReliefCandidates(pool->work->sql, container->id, limits, most);
}

static void relieve(SxcPool *pool, SxcContainer *container, bool whole)
{
    uint64_t excess = excessOf(pool, container);
    SXC_SCOPED SxcReplicas rows =
        findCandidates(pool, container, sxcMin(mostRows(whole), excess / sxcGrain + 1));
    uint64_t moving = sxcCountObjectsMovingFor(pool->work->sql, sxcMoveForThreshold);
    uint64_t most = whole && pool->settings->rmax ? UINT64_MAX : pool->settings->rmax;
    size_t count = 0;
    for (uint64_t picked = 0, last = 0; count < rows.count && picked < excess; count++) {
        SxcReplica replica = rows.items[count];
        if (replica.object != last && moving++ >= most)
            break;
        last = replica.object;
        picked += sxcSpaceFor(replica.length);
    }
    /* Queued in rising order, so that neighbours are copied as one. */
    for (SxcContainer *target = NULL; count-- > 0;) {
        SxcReplica replica = rows.items[count];
        SxcWish wish = {sxcZoneOf(container), sxcSpaceFor(replica.length), .source = container->id};
        if (!target || !sxcCanRelieve(pool, target, &wish))
            target = sxcContainerFor(pool, &wish);
        if (!target)
            return;
        sxcAddMove(pool, &replica, target, sxcMoveForThreshold);
        sxcGrowForIncoming(pool, target);
    }
}

static bool fitsElsewhere(SxcPool *pool, const SxcContainer *container, const SxcReplicas *replicas)
{
    SxcContainer trial = *container;
    bool fits = true;
    sxcBeginTrial(pool->work->sql);
    for (size_t i = 0; fits && i < replicas->count; i++) {
        SxcReplica replica = replicas->items[i];
        fits = sxcTakeGap(pool, &trial, 0, &replica);
    }
    sxcEndTrial(pool->work->sql);
    return fits;
}

/* Empties one extent into the container's other gaps, if those will hold it. */
static void shrink(SxcPool *pool, SxcContainer *container)
{
    SxcSql sql = pool->work->sql;
    uint64_t size = pool->settings->extent;
    if (!container->leaving.disk)
        sxcSetLeaving(
            pool, container,
            sxcFindEmptiestExtent(sql, container->id, sxcFirstExtent(pool->settings), size));
    SxcAddress extent = container->leaving;
    SXC_SCOPED SxcReplicas rows = sxcFetchReplicasIn(sql, extent, size);
    bool isMovable = extent.disk && !sxcHasUnmovableReplicaIn(sql, extent, size);
    if (!isMovable || !fitsElsewhere(pool, container, &rows)) {
        sxcSetLeaving(pool, container, (SxcAddress){0});
        container->stuckAt = sxcAvailable(container) + 1;
        return;
    }
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        sxcAddMove(pool, &replica, container, sxcMoveToShrink);
    }
}

static bool shouldShrink(const SxcPool *pool, const SxcContainer *container)
{
    return container->leaving.disk ||
           (sxcWantedGrowth(pool, container, sxcMostSpare(pool->settings) + container->slack) < 0 &&
            !container->transfer && container->stuckAt != sxcAvailable(container) + 1);
}

void sxcMonitorContainers(SxcPool *pool, bool whole)
{
    sxcResizeContainers(pool, sxcFitLoosely);
    sxcListRescuesIfDue(pool);
    sxcQueueBacklog(pool, whole);
    for (size_t i = 0; i < pool->containers.count && sxcIsWell(pool->work); i++) {
        SxcContainer *container = pool->containers.items[i];
        if ((container->outgoing && !whole) || container->restsUntil > sxcNow() ||
            container->isCache)
            continue;
        if (container->relocationTarget)
            drain(pool, container, whole);
        else if (sxcIsOverflowing(pool, container))
            relieve(pool, container, whole);
        bool isRelocating = container->relocationTarget || container->isRelocationTarget;
        bool hasMoves = container->outgoing || container->serves;
        if (!isRelocating && !hasMoves && !container->isClosed && shouldShrink(pool, container))
            shrink(pool, container);
    }
    sxcQueueTierMoves(pool, whole);
    sxcQueueCacheFills(pool);
}

static void reportOverflow(SxcPool *pool, const SxcContainer *container, bool mustAct)
{
    SxcWork *work = pool->work;
    SxcContainerName name = sxcNameOfContainer(container);
    SXC_SCOPED SxcReplicas candidate = findCandidates(pool, container, 1);
    uint64_t length = candidate.count > 0 ? candidate.items->length : 0;
    SxcWish wish = {sxcZoneOf(container), sxcSpaceFor(length), .source = container->id};
    SxcChoice choice = sxcChooseContainer(pool, &wish);
    char need[SXC_MESSAGE_SIZE];
    sxcDescribeNeed(pool, wish.zone, excessOf(pool, container), need);
    if (candidate.count == 0 || pool->settings->rmax == 0)
        sxcGiveNotice(
            work, "overflowing",
            "%s has reached its threshold, and dmin, dmax, stability or rmax let nothing leave",
            name.text);
    else if (choice.container || choice.homeOfNew)
        sxcGiveNotice(work, "overflowing", "%s has reached its threshold; balance relieves it",
                      name.text);
    else if (mustAct)
        sxcStopWork(work, sxcErrorFull, "%s has reached its threshold, and the pool is empty: %s",
                    name.text, need);
    else
        sxcGiveNotice(work, "full", "%s has reached its threshold, and the pool is empty: %s",
                      name.text, need);
}

static void reportDraining(SxcPool *pool, const SxcContainer *container, bool mustAct)
{
    SxcContainerName name = sxcNameOfContainer(container);
    uint64_t stuck = sxcCountDamagedReplicasOf(pool->work->sql, container->id);
    if (stuck && mustAct)
        sxcStopWork(pool->work, sxcErrorBadData,
                    "%s keeps %" PRIu64 " damaged stripe units that have no good replica; scrub "
                    "names their objects",
                    name.text, stuck);
    else
        sxcGiveNotice(pool->work, "relocating", "%s is being relocated, and still has %s",
                      name.text, sxcSizeText(container->data + container->transfer).text);
}

void sxcReportContainers(SxcPool *pool, bool mustAct)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        const SxcContainer *container = pool->containers.items[i];
        char need[SXC_MESSAGE_SIZE];
        if (container->outgoing || container->isRelocationTarget || container->isCache ||
            (container->isClosed && !container->relocationTarget))
            continue;
        if (container->relocationTarget)
            reportDraining(pool, container, mustAct);
        else if (sxcIsOverflowing(pool, container))
            reportOverflow(pool, container, mustAct);
        else if (sxcAvailable(container) < pool->settings->extent &&
                 container->size < pool->settings->greatest && !sxcDiskToGrowOn(pool, container))
            sxcGiveNotice(pool->work, "full", "%s cannot grow, since the pool is empty: %s",
                          sxcNameOfContainer(container).text,
                          sxcDescribeNeed(pool, sxcZoneOf(container), 1, need));
    }
}

void sxcBeginRelocation(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk)
{
    sxcDropMovesFrom(pool, container);
    sxcDeleteMovesInto(pool->work->sql, container->id);
    sxcCountMoves(pool);
    SxcContainer *relocationTarget = sxcMakeContainer(pool, disk);
    if (!relocationTarget)
        return;
    relocationTarget->isRelocationTarget = true;
    container->relocationTarget = relocationTarget->id;
    container->restsUntil = 0;
    container->isChanged = true;
}
