#include "store/pool/space.h"

#include "store/catalogue/changes.h"

#define AT(address) sxcNumber((address).disk), sxcNumber((address).start)

SxcReplica sxcReplicaAt(const SxcRows *rows, size_t row)
{
    SxcReplica replica;
    uint64_t *const fields[] = {&replica.at.disk,   &replica.at.start, &replica.length,
                                &replica.container, &replica.object,   &replica.unit};
    sxcReadRow(rows, row, fields, SXC_COUNT(fields));
    return replica;
}

SxcRows sxcReplicasAfter(SxcWork *work, uint64_t disk, uint64_t start)
{
    return SXC_QUERY(work->sql,
                     "SELECT " SXC_REPLICA_COLUMNS
                     " FROM replicas r WHERE disk = $1 AND start > $2 ORDER BY start LIMIT $3",
                     sxcNumber(disk), sxcNumber(start), sxcNumber(sxcPageRows));
}

static uint64_t extentAround(const SxcPool *pool, uint64_t start)
{
    return start - (start - sxcFirstExtent(pool->settings)) % pool->settings->extent;
}

static bool isLeaving(const SxcContainer *container, SxcAddress extent)
{
    return container->leaving.disk == extent.disk && container->leaving.start == extent.start;
}

static bool deleteGap(SxcPool *pool, SxcAddress at)
{
    return SXC_CHANGE(pool->work->sql, "DELETE FROM gaps WHERE disk = $1 AND start = $2", AT(at));
}

static uint64_t gapAt(SxcPool *pool, SxcAddress at)
{
    return SXC_QUERY_NUMBER(pool->work->sql,
                            "SELECT space FROM gaps WHERE disk = $1 AND start = $2", AT(at));
}

void sxcAddGap(SxcPool *pool, SxcContainer *container, SxcAddress at, uint64_t space)
{
    SxcSql sql = pool->work->sql;
    SxcAddress extent = {at.disk, extentAround(pool, at.start)};
    SxcAddress next = {at.disk, at.start + space};
    uint64_t after = next.start < extent.start + pool->settings->extent ? gapAt(pool, next) : 0;
    if (after)
        deleteGap(pool, next);
    SXC_ROWS before = SXC_QUERY(sql,
                                "SELECT start, space FROM gaps WHERE disk = $1 AND start < $2 "
                                "AND start >= $3 ORDER BY start DESC LIMIT 1",
                                AT(at), sxcNumber(extent.start));
    if (before.count && sxcNumberAt(&before, 0, 0) + sxcNumberAt(&before, 0, 1) == at.start)
        SXC_CHANGE(sql, "UPDATE gaps SET space = space + $3 WHERE disk = $1 AND start = $2",
                   sxcNumber(at.disk), sxcNumber(sxcNumberAt(&before, 0, 0)),
                   sxcNumber(space + after));
    else
        SXC_CHANGE(sql, "INSERT INTO gaps (disk, start, space, container) VALUES ($1, $2, $3, $4)",
                   AT(at), sxcNumber(space + after),
                   sxcNumber(isLeaving(container, extent) ? 0 : container->id));
    container->tooLong = 0;
}

SxcAddress sxcTakeExtent(SxcPool *pool, SxcPoolDisk *disk, uint64_t owner)
{
    SxcSql sql = pool->work->sql;
    uint64_t extent = pool->settings->extent;
    SxcAddress at = {disk->id, SXC_QUERY_NUMBER(sql,
                                                "SELECT start FROM extents WHERE container = 0 "
                                                "AND disk = $1 ORDER BY start LIMIT 1",
                                                sxcNumber(disk->id))};
    if (!at.start && disk->fresh >= disk->extents)
        sxcStopWork(pool->work, sxcErrorBadData, "the pool's accounts are wrong; run scrub");
    if (!at.start)
        at.start = sxcFirstExtent(pool->settings) + disk->fresh++ * extent;
    SXC_CHANGE(sql,
               "INSERT INTO extents (disk, start, container) VALUES ($1, $2, $3) "
               "ON CONFLICT (disk, start) DO UPDATE SET container = $3",
               AT(at), sxcNumber(owner));
    disk->pooled--;
    disk->isChanged = true;
    return at;
}

void sxcAddExtent(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk)
{
    sxcAddGap(pool, container, sxcTakeExtent(pool, disk, container->id), pool->settings->extent);
    container->size += pool->settings->extent;
    container->isChanged = true;
}

static bool returnExtent(SxcPool *pool, SxcContainer *container, SxcAddress at)
{
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, at.disk);
    if (!disk || !deleteGap(pool, at))
        return false;
    SXC_CHANGE(pool->work->sql, "UPDATE extents SET container = 0 WHERE disk = $1 AND start = $2",
               AT(at));
    disk->pooled++;
    container->size -= pool->settings->extent;
    disk->isChanged = container->isChanged = true;
    return true;
}

bool sxcReturnLeavingExtent(SxcPool *pool, SxcContainer *container)
{
    SxcAddress at = container->leaving;
    if (!at.disk || gapAt(pool, at) != pool->settings->extent)
        return false;
    container->leaving = (SxcAddress){0};
    return returnExtent(pool, container, at);
}

bool sxcReturnExtent(SxcPool *pool, SxcContainer *container)
{
    if (sxcReturnLeavingExtent(pool, container))
        return true;
    SXC_ROWS whole = SXC_QUERY(pool->work->sql,
                               "SELECT disk, start FROM gaps WHERE container = $1 AND "
                               "space = $2 ORDER BY disk DESC, start DESC LIMIT 1",
                               sxcNumber(container->id), sxcNumber(pool->settings->extent));
    return whole.count > 0 &&
           returnExtent(pool, container,
                        (SxcAddress){sxcNumberAt(&whole, 0, 0), sxcNumberAt(&whole, 0, 1)});
}

static void labelGaps(SxcPool *pool, SxcAddress extent, uint64_t container)
{
    SXC_CHANGE(pool->work->sql,
               "UPDATE gaps SET container = $4 WHERE disk = $1 AND start >= $2 AND start < $3",
               AT(extent), sxcNumber(extent.start + pool->settings->extent), sxcNumber(container));
}

void sxcSetLeaving(SxcPool *pool, SxcContainer *container, SxcAddress extent)
{
    labelGaps(pool, container->leaving, container->id);
    labelGaps(pool, extent, 0);
    container->leaving = extent;
    container->tooLong = 0;
    container->isChanged = true;
}

bool sxcTakeGap(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica)
{
    SxcSql sql = pool->work->sql;
    uint64_t space = sxcSpaceFor(replica->length);
    SXC_ROWS gap =
        SXC_QUERY(sql,
                  "SELECT disk, start, space FROM gaps WHERE container = $1 AND "
                  "space >= $2 AND (disk + 0 = $3 OR $3 = 0) ORDER BY space, disk, start LIMIT 1",
                  sxcNumber(container->id), sxcNumber(space), sxcNumber(disk));
    if (gap.count == 0)
        return false;
    replica->at = (SxcAddress){sxcNumberAt(&gap, 0, 0), sxcNumberAt(&gap, 0, 1)};
    replica->container = container->id;
    if (sxcNumberAt(&gap, 0, 2) == space)
        deleteGap(pool, replica->at);
    else
        SXC_CHANGE(sql,
                   "UPDATE gaps SET start = start + $3, space = space - $3 "
                   "WHERE disk = $1 AND start = $2",
                   AT(replica->at), sxcNumber(space));
    container->transfer += space;
    container->isChanged = true;
    return true;
}

void sxcNoteTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica,
                     uint64_t fromDisk)
{
    SXC_CHANGE(pool->work->sql,
               "INSERT INTO transfers (disk, start, length, container, object, unit, claim, "
               "from_disk, stamp) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, " SXC_LATEST_STAMP ")",
               AT(replica->at), sxcNumber(replica->length), sxcNumber(replica->container),
               sxcNumber(replica->object), sxcNumber(replica->unit), sxcNumber(reservation),
               sxcNumber(fromDisk));
}

/* NULL on failure. Space that is given up twice would be given out twice. */
static SxcContainer *afterDeleting(SxcPool *pool, uint64_t rows, const SxcReplica *replica)
{
    if (rows != 1)
        sxcStopWork(pool->work, sxcErrorBadData, "the catalogue has lost track of some space");
    SxcContainer *container = rows == 1 ? sxcContainerOf(pool, replica->container) : NULL;
    if (container)
        container->isChanged = true;
    return container;
}

static SxcContainer *endTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica)
{
    uint64_t rows = SXC_CHANGE(
        pool->work->sql, "DELETE FROM transfers WHERE disk = $1 AND start = $2 AND claim = $3",
        AT(replica->at), sxcNumber(reservation));
    SxcContainer *container = afterDeleting(pool, rows, replica);
    if (container)
        container->transfer -= sxcSpaceFor(replica->length);
    return container;
}

void sxcAddToShare(SxcPool *pool, const SxcReplica *replica, uint64_t space)
{
    SxcSql sql = pool->work->sql;
    const SxcValue values[] = {
        sxcNumber(sxcVnodeOf(replica->object, replica->unit, pool->settings->vnodes)),
        sxcNumber(replica->at.disk),
        sxcNumber(space),
        {0}};
    if (!sxcIsCached(replica) &&
        ((int64_t)space > 0 ||
         !sxcChange(sql, "DELETE FROM shares WHERE vnode = $1 AND disk = $2 AND space + $3 <= 0",
                    values)))
        sxcChange(sql,
                  "INSERT INTO shares (vnode, disk, space) VALUES ($1, $2, $3) "
                  "ON CONFLICT (vnode, disk) DO UPDATE SET space = shares.space + $3",
                  values);
}

static SxcContainer *endData(SxcPool *pool, const SxcReplica *replica)
{
    uint64_t rows =
        SXC_CHANGE(pool->work->sql,
                   "DELETE FROM replicas WHERE disk = $1 AND start = $2 AND "
                   "object = $3 AND unit = $4",
                   AT(replica->at), sxcNumber(replica->object), sxcNumber(replica->unit));
    SxcContainer *container = afterDeleting(pool, rows, replica);
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (!container || !disk)
        return NULL;
    SXC_CHANGE(pool->work->sql, "DELETE FROM moves WHERE disk = $1 AND start = $2",
               AT(replica->at));
    sxcAddToShare(pool, replica, -sxcSpaceFor(replica->length));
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
    SXC_CHANGE(pool->work->sql,
               "INSERT INTO replicas (disk, start, length, container, object, unit) "
               "VALUES ($1, $2, $3, $4, $5, $6)",
               AT(replica->at), sxcNumber(replica->length), sxcNumber(replica->container),
               sxcNumber(replica->object), sxcNumber(replica->unit));
    sxcAddToShare(pool, replica, sxcSpaceFor(replica->length));
    container->data += sxcSpaceFor(replica->length);
    container->used += replica->length;
    disk->used += replica->length;
    disk->data += sxcSpaceFor(replica->length);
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
    sxcNoteTransfer(pool, 0, replica, 0);
}

void sxcFreeData(SxcPool *pool, const SxcReplica *replica)
{
    SxcContainer *container = endData(pool, replica);
    if (container)
        sxcAddGap(pool, container, replica->at, sxcSpaceFor(replica->length));
}
