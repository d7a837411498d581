#include "store/policy/caches.h"

#include "store/catalogue/counters.h"
#include "store/policy/placement.h"
#include "store/policy/queue.h"

enum {
    mostPercent = 90, /* the rest is for gaps */
    victimsAPage = 16,
    objectsAPage = 256
};

void sxcWarmObject(SxcWork *work, uint64_t object, uint64_t rank)
{
    SXC_CHANGE(
        work->sql,
        "INSERT INTO warm (object, rank, is_wanted) SELECT $1, $2, 1 WHERE EXISTS (SELECT 1 FROM "
        "tiers WHERE is_cache = 1) ON CONFLICT (object) DO UPDATE SET rank = $2, is_wanted = 1",
        sxcNumber(object), sxcNumber(rank));
}

static void freeAll(SxcPool *pool, const SxcRows *replicas)
{
    for (size_t i = 0; i < replicas->count; i++) {
        SxcReplica replica = sxcReplicaAt(replicas, i);
        sxcFreeData(pool, &replica);
    }
}

void sxcUncache(SxcPool *pool, uint64_t object)
{
    SxcSql sql = pool->work->sql;
    SXC_ROWS rows =
        SXC_QUERY(sql, "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r WHERE object = $1",
                  sxcNumber(sxcCachedAs(object)));
    freeAll(pool, &rows);
    SXC_CHANGE(sql, "DELETE FROM warm WHERE object = $1", sxcNumber(object));
}

static void forgetIfCold(SxcWork *work, uint64_t object)
{
    SXC_CHANGE(work->sql,
               "DELETE FROM warm WHERE object = $1 AND is_wanted = 0 AND NOT EXISTS (SELECT 1 FROM "
               "replicas WHERE object = $2)",
               sxcNumber(object), sxcNumber(sxcCachedAs(object)));
}

void sxcEndCacheFill(SxcWork *work, uint64_t object, bool wasMade)
{
    if (wasMade) {
        SXC_CHANGE(
            work->sql,
            "INSERT INTO warm (object, rank, is_wanted) VALUES ($1, COALESCE((SELECT rank FROM "
            "objects WHERE id = $1), 0), 0) ON CONFLICT DO NOTHING",
            sxcNumber(object));
        return;
    }
    SXC_CHANGE(work->sql, "UPDATE warm SET is_wanted = 0 WHERE object = $1", sxcNumber(object));
    forgetIfCold(work, object);
}

static bool makeRoom(SxcPool *pool, const SxcPoolDisk *disk, uint64_t space, uint64_t rank)
{
    uint64_t most = disk->extents * pool->settings->extent / 100 * mostPercent;
    while (disk->data + disk->incoming + space > most) {
        SXC_ROWS victims = SXC_QUERY(pool->work->sql,
                                     "SELECT " SXC_REPLICA_COLUMNS
                                     " FROM warm w CROSS JOIN replicas r WHERE w.is_wanted = 0 AND "
                                     "w.rank < $2 AND r.object = -w.object AND r.disk + 0 = $1 "
                                     "ORDER BY w.rank, w.object LIMIT $3",
                                     sxcNumber(disk->id), sxcNumber(rank), sxcNumber(victimsAPage));
        if (victims.count == 0)
            return false;
        for (size_t i = 0; i < victims.count && disk->data + disk->incoming + space > most; i++) {
            SxcReplica victim = sxcReplicaAt(&victims, i);
            sxcFreeData(pool, &victim);
            forgetIfCold(pool->work, sxcCachedAs(victim.object));
        }
    }
    return sxcIsWell(pool->work);
}

/* Returns how many it queued. */
static size_t fill(SxcPool *pool, uint64_t object, uint64_t rank)
{
    SXC_ROWS rows =
        SXC_QUERY(pool->work->sql,
                  "SELECT " SXC_REPLICA_COLUMNS
                  " FROM replicas r WHERE object = $1 AND NOT EXISTS (SELECT 1 FROM "
                  "replicas c WHERE c.object = $2 AND c.unit = r.unit) AND" SXC_IS_MOVABLE
                  " ORDER BY unit LIMIT $3",
                  sxcNumber(object), sxcNumber(sxcCachedAs(object)), sxcNumber(sxcPageRows));
    size_t queued = 0;
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = sxcReplicaAt(&rows, i);
        const SxcPoolDisk *disk =
            sxcCacheOf(pool, sxcVnodeOf(object, replica.unit, pool->settings->vnodes));
        bool isMirror = i > 0 && sxcReplicaAt(&rows, i - 1).unit == replica.unit;
        queued += disk && !isMirror && makeRoom(pool, disk, sxcSpaceFor(replica.length), rank) &&
                  sxcQueueMoveTo(pool, &replica, (SxcZone){disk->node, disk->tier, 0},
                                 (SxcMoveRequest){sxcMoveToCache, sxcUsualUrgency, disk->id});
    }
    if (rows.count < sxcPageRows || queued == 0)
        sxcEndCacheFill(pool->work, object, false);
    return queued;
}

void sxcQueueCacheFills(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    SXC_ROWS damaged = SXC_QUERY(sql, "SELECT " SXC_REPLICA_COLUMNS
                                      " FROM replicas r WHERE is_damaged = 1 AND object + 0 < 0");
    freeAll(pool, &damaged);
    for (size_t i = 0; i < damaged.count; i++)
        SXC_CHANGE(sql, "UPDATE warm SET is_wanted = 1 WHERE object = $1",
                   sxcNumber(sxcCachedAs(sxcReplicaAt(&damaged, i).object)));
    size_t queued = SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves WHERE reason = $1",
                                     sxcNumber(sxcMoveToCache));
    for (size_t count = objectsAPage; queued == 0 && count == objectsAPage;) {
        SXC_ROWS wanted = SXC_QUERY(
            sql, "SELECT object, rank FROM warm WHERE is_wanted = 1 ORDER BY rank DESC LIMIT $1",
            sxcNumber(objectsAPage));
        for (count = 0; count < wanted.count && queued < sxcPageRows; count++)
            queued += fill(pool, sxcNumberAt(&wanted, count, 0), sxcNumberAt(&wanted, count, 1));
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
    return hashOfCaches(pool) != sxcReadCounter(pool->work->sql, "caches");
}

void sxcMoveCaches(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    SXC_CHANGE(sql, "DELETE FROM moves WHERE reason = $1", sxcNumber(sxcMoveToCache));
    sxcCountMoves(pool);
    SXC_ROWS rows =
        SXC_QUERY(sql, "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r WHERE object < 0");
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = sxcReplicaAt(&rows, i);
        uint64_t object = sxcCachedAs(replica.object);
        const SxcPoolDisk *disk =
            sxcCacheOf(pool, sxcVnodeOf(object, replica.unit, pool->settings->vnodes));
        if (disk && disk->id == replica.at.disk)
            continue;
        sxcFreeData(pool, &replica);
        SXC_CHANGE(sql, "UPDATE warm SET is_wanted = 1 WHERE object = $1", sxcNumber(object));
    }
    sxcSetCounter(sql, "caches", hashOfCaches(pool));
}
