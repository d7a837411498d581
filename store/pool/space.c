#include "store/pool/space.h"

#include "store/catalogue/gaps.h"
#include "store/catalogue/moves.h"
#include "store/catalogue/shares.h"

static uint64_t extentAround(const SxcPool *pool, uint64_t start)
{
    return start - (start - sxcFirstExtent(pool->settings)) % pool->settings->extent;
}

static bool isLeaving(const SxcContainer *container, SxcAddress extent)
{
    return container->leaving.disk == extent.disk && container->leaving.start == extent.start;
}

void sxcAddGap(SxcPool *pool, SxcContainer *container, SxcAddress at, uint64_t space)
{
    SxcSql sql = pool->work->sql;
    SxcAddress extent = {at.disk, extentAround(pool, at.start)};
    SxcAddress next = {at.disk, at.start + space};
    bool reachesEnd = next.start >= extent.start + pool->settings->extent;
    uint64_t after = reachesEnd ? 0 : sxcMeasureGapAt(sql, next);
    if (after)
        sxcDeleteGap(sql, next);
    SxcGap before = sxcFindGapBefore(sql, at, extent.start);
    if (before.at.disk && before.at.start + before.space == at.start)
        sxcExtendGap(sql, before.at, space + after);
    else
        sxcInsertGap(sql, (SxcGap){at, space + after},
                     isLeaving(container, extent) ? sxcNoContainer : container->id);
    container->tooLong = 0;
}

/* Takes it out of the disk's accounts. The caller gives it its owner. */
static SxcAddress takeExtent(SxcPool *pool, SxcPoolDisk *disk)
{
    SxcAddress at = {disk->id, sxcFindPooledExtent(pool->work->sql, disk->id)};
    if (!at.start && disk->fresh >= disk->extents)
        sxcStopWork(pool->work, sxcErrorBadData, "the pool's accounts are wrong; run scrub");
    if (!at.start)
        at.start = sxcFirstExtent(pool->settings) + disk->fresh++ * pool->settings->extent;
    disk->pooled--;
    disk->isChanged = true;
    return at;
}

void sxcAddLedgerExtent(SxcPool *pool, SxcPoolDisk *disk)
{
    SxcAddress extent = takeExtent(pool, disk);
    disk->ledgerExtents++;
    sxcGiveExtentToLedger(pool->work->sql, extent, disk->ledgerExtents);
}

void sxcAddExtent(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk)
{
    SxcAddress extent = takeExtent(pool, disk);
    sxcGiveExtent(pool->work->sql, extent, container->id);
    sxcAddGap(pool, container, extent, pool->settings->extent);
    container->size += pool->settings->extent;
    container->isChanged = true;
}

static bool returnExtent(SxcPool *pool, SxcContainer *container, SxcAddress at)
{
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, at.disk);
    if (!disk || !sxcDeleteGap(pool->work->sql, at))
        return false;
    sxcGiveExtent(pool->work->sql, at, sxcNoContainer);
    disk->pooled++;
    container->size -= pool->settings->extent;
    disk->isChanged = container->isChanged = true;
    return true;
}

bool sxcReturnLeavingExtent(SxcPool *pool, SxcContainer *container)
{
    SxcAddress at = container->leaving;
    if (!at.disk || sxcMeasureGapAt(pool->work->sql, at) != pool->settings->extent)
        return false;
    container->leaving = (SxcAddress){0};
    return returnExtent(pool, container, at);
}

bool sxcReturnExtent(SxcPool *pool, SxcContainer *container)
{
    if (sxcReturnLeavingExtent(pool, container))
        return true;
    SxcGap whole = sxcFindLastGapOfSize(pool->work->sql, container->id, pool->settings->extent);
    return whole.at.disk && returnExtent(pool, container, whole.at);
}

void sxcSetLeaving(SxcPool *pool, SxcContainer *container, SxcAddress extent)
{
    sxcAssignGapsIn(pool->work->sql, container->leaving, pool->settings->extent, container->id);
    sxcAssignGapsIn(pool->work->sql, extent, pool->settings->extent, sxcNoContainer);
    container->leaving = extent;
    container->tooLong = 0;
    container->isChanged = true;
}

bool sxcTakeGap(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica)
{
    SxcSql sql = pool->work->sql;
    uint64_t space = sxcSpaceFor(replica->length);
    SxcGap gap = sxcFindSmallestGap(sql, container->id, space, disk);
    if (!gap.at.disk)
        return false;
    replica->at = gap.at;
    replica->container = container->id;
    if (gap.space == space)
        sxcDeleteGap(sql, gap.at);
    else
        sxcShortenGap(sql, gap.at, space);
    container->transfer += space;
    container->isChanged = true;
    return true;
}

/* NULL on failure. Space that is given up twice would be given out twice. */
static SxcContainer *afterDeleting(SxcPool *pool, bool wasThere, const SxcReplica *replica)
{
    if (!wasThere) {
        sxcStopWork(pool->work, sxcErrorBadData, "the catalogue has lost track of some space");
        return NULL;
    }
    SxcContainer *container = sxcContainerOf(pool, replica->container);
    if (container)
        container->isChanged = true;
    return container;
}

static SxcContainer *endTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica)
{
    bool wasThere = sxcDeleteTransfer(pool->work->sql, reservation, replica->at);
    SxcContainer *container = afterDeleting(pool, wasThere, replica);
    if (container)
        container->transfer -= sxcSpaceFor(replica->length);
    return container;
}

/* A cache has no shares. */
static void changeShare(SxcPool *pool, const SxcReplica *replica, int64_t space)
{
    uint64_t vnode = sxcVnodeOf(replica->object, replica->unit, pool->settings->vnodes);
    if (!replica->isCached)
        sxcChangeShare(pool->work->sql, vnode, replica->at.disk, space);
}

void sxcAddToShare(SxcPool *pool, const SxcReplica *replica)
{
    changeShare(pool, replica, (int64_t)sxcSpaceFor(replica->length));
}

static SxcContainer *endData(SxcPool *pool, const SxcReplica *replica)
{
    bool wasThere = sxcDeleteReplica(pool->work->sql, replica);
    SxcContainer *container = afterDeleting(pool, wasThere, replica);
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (!container || !disk)
        return NULL;
    sxcDeleteMoveAt(pool->work->sql, replica->at);
    changeShare(pool, replica, -(int64_t)sxcSpaceFor(replica->length));
    container->data -= sxcSpaceFor(replica->length);
    container->used -= replica->length;
    disk->used -= replica->length;
    disk->data -= sxcSpaceFor(replica->length);
    disk->isChanged = true;
    return container;
}

void sxcMakeData(SxcPool *pool, uint64_t reservation, const SxcReplica *replica)
{
    SxcContainer *container = endTransfer(pool, reservation, replica);
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (!container || !disk)
        return;
    sxcInsertReplica(pool->work->sql, replica);
    sxcAddToShare(pool, replica);
    container->data += sxcSpaceFor(replica->length);
    container->used += replica->length;
    disk->used += replica->length;
    disk->data += sxcSpaceFor(replica->length);
    disk->hasNewData |= !replica->isCached;
    disk->isChanged = true;
}

void sxcFreeTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica)
{
    SxcContainer *container = endTransfer(pool, reservation, replica);
    if (container)
        sxcAddGap(pool, container, replica->at, sxcSpaceFor(replica->length));
}

void sxcRetire(SxcPool *pool, const SxcReplica *replica)
{
    SxcContainer *container = endData(pool, replica);
    if (container)
        container->transfer += sxcSpaceFor(replica->length);
    sxcInsertTransfer(pool->work->sql, sxcNoReservation, replica, 0);
}

void sxcFreeData(SxcPool *pool, const SxcReplica *replica)
{
    SxcContainer *container = endData(pool, replica);
    if (container)
        sxcAddGap(pool, container, replica->at, sxcSpaceFor(replica->length));
}
