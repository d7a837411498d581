#include "store/policy/caches.h"

#include "store/catalogue/cacheentries.h"
#include "store/catalogue/counters.h"
#include "store/policy/placement.h"
#include "store/policy/queue.h"

enum {
    mostPercent = 90, /* the rest is for gaps */
    victimsAPage = 16,
    objectsAPage = 256
};

static void freeAll(SxcPool *pool, const SxcReplicas *replicas)
{
    for (size_t i = 0; i < replicas->count; i++)
        sxcFreeData(pool, &replicas->items[i]);
}

void sxcUncache(SxcPool *pool, uint64_t object)
{
    SXC_SCOPED SxcReplicas cached = sxcFetchCachedReplicas(pool->work->sql, object);
    freeAll(pool, &cached);
    sxcDeleteCacheEntry(pool->work->sql, object);
}

void sxcEndCacheFill(SxcWork *work, uint64_t object, bool wasMade)
{
    if (wasMade) {
        sxcEnsureCacheEntry(work->sql, object);
        return;
    }
    sxcSetCacheEntryWanted(work->sql, object, false);
    sxcDeleteEmptyCacheEntry(work->sql, object);
}

static bool makeRoom(SxcPool *pool, const SxcPoolDisk *disk, uint64_t space, uint64_t rank)
{
    uint64_t most = disk->extents * pool->settings->extent / 100 * mostPercent;
    while (disk->data + disk->incoming + space > most) {
        SXC_SCOPED SxcReplicas victims =
            sxcFetchEvictionCandidates(pool->work->sql, disk->id, rank, victimsAPage);
        if (victims.count == 0)
            return false;
        for (size_t i = 0; i < victims.count && disk->data + disk->incoming + space > most; i++) {
            SxcReplica victim = victims.items[i];
            sxcFreeData(pool, &victim);
            sxcDeleteEmptyCacheEntry(pool->work->sql, victim.object);
        }
    }
    return sxcIsWell(pool->work);
}

/* Returns how many it queued. */
static size_t fill(SxcPool *pool, uint64_t object, uint64_t rank)
{
    SXC_SCOPED SxcReplicas rows = sxcFetchUncachedReplicas(pool->work->sql, object);
    size_t queued = 0;
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        const SxcPoolDisk *disk =
            sxcCacheOf(pool, sxcVnodeOf(object, replica.unit, pool->settings->vnodes));
        bool isMirror = i > 0 && rows.items[i - 1].unit == replica.unit;
        if (!disk || isMirror || !makeRoom(pool, disk, sxcSpaceFor(replica.length), rank))
            continue;
        queued += sxcQueueMoveTo(pool, &replica, (SxcZone){disk->node, disk->tier, 0},
                                 (SxcMoveRequest){sxcMoveToCache, sxcUsualUrgency, disk->id});
    }
    if (rows.count < sxcPageRows || queued == 0)
        sxcEndCacheFill(pool->work, object, false);
    return queued;
}

void sxcQueueCacheFills(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    SXC_SCOPED SxcReplicas damaged = sxcFetchDamagedCachedReplicas(sql);
    freeAll(pool, &damaged);
    for (size_t i = 0; i < damaged.count; i++)
        sxcSetCacheEntryWanted(sql, damaged.items[i].object, true);
    size_t queued = sxcCountMovesFor(sql, sxcMoveToCache);
    for (size_t count = objectsAPage; queued == 0 && count == objectsAPage;) {
        SXC_SCOPED SxcCacheEntries wanted = sxcFetchWantedCacheEntries(sql, objectsAPage);
        for (count = 0; count < wanted.count && queued < sxcPageRows; count++)
            queued += fill(pool, wanted.items[count].object, wanted.items[count].rank);
    }
}

/* It fits a counter. */
static uint64_t hashOfCaches(const SxcPool *pool)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        hash ^= sxcIsCacheInUse(disk) ? sxcMix(disk->id, 0) >> 2 : 0;
    }
    return hash;
}

bool sxcAreCachesAstray(const SxcPool *pool)
{
    return hashOfCaches(pool) != sxcReadCounter(pool->work->sql, sxcCounterCacheDisks);
}

void sxcMoveCaches(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    sxcDeleteMovesFor(sql, sxcMoveToCache);
    sxcCountMoves(pool);
    SXC_SCOPED SxcReplicas rows = sxcFetchAllCachedReplicas(sql);
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        uint64_t object = replica.object;
        const SxcPoolDisk *disk =
            sxcCacheOf(pool, sxcVnodeOf(object, replica.unit, pool->settings->vnodes));
        if (disk && disk->id == replica.at.disk)
            continue;
        sxcFreeData(pool, &replica);
        sxcSetCacheEntryWanted(sql, object, true);
    }
    sxcSetCounter(sql, sxcCounterCacheDisks, hashOfCaches(pool));
}
