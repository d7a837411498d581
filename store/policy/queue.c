#include "store/policy/queue.h"

#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/policy/allocate.h"

static void add(SxcPool *pool, const SxcReplica *replica, SxcContainer *target,
                SxcMoveRequest request)
{
    SxcSql sql = pool->work->sql;
    SxcContainer *source = sxcContainerOf(pool, replica->container);
    if (!source)
        return;
    SXC_CHANGE(sql,
               "INSERT INTO moves (id, disk, start, length, object, unit, source, target, reason, "
               "urgency, onto) "
               "VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)",
               sxcNumber(sxcTakeIds(sql, "moves", 1)), sxcNumber(replica->at.disk),
               sxcNumber(replica->at.start), sxcNumber(replica->length), sxcNumber(replica->object),
               sxcNumber(replica->unit), sxcNumber(source->id), sxcNumber(target->id),
               sxcNumber(request.reason), sxcNumber(request.urgency), sxcNumber(request.onto));
    source->outgoing += sxcSpaceFor(replica->length);
    target->incoming += sxcSpaceFor(replica->length);
    target->serves = source->id;
}

void sxcAddMove(SxcPool *pool, const SxcReplica *replica, SxcContainer *target,
                SxcMoveReason reason)
{
    add(pool, replica, target, (SxcMoveRequest){reason, sxcUrgencyOf(reason), 0});
}

/* The nodes that have, or are about to get, other replicas of its unit. */
static bool isNodeTaken(SxcPool *pool, const SxcReplica *replica, uint64_t node)
{
    return pool->settings->replicas > 1 &&
           SXC_QUERY_NUMBER(
               pool->work->sql,
               "SELECT COUNT(*) FROM replicas r JOIN disks d ON d.id = r.disk "
               "LEFT JOIN moves m ON m.disk = r.disk AND m.start = r.start AND m.reason <> $5 "
               "LEFT JOIN containers c ON c.id = m.target WHERE r.object = $1 AND r.unit = $2 "
               "AND r.disk <> $3 AND (d.node = $4 OR c.node = $4)",
               sxcNumber(replica->object), sxcNumber(replica->unit), sxcNumber(replica->at.disk),
               sxcNumber(node), sxcNumber(sxcMoveToCache));
}

bool sxcQueueMoveTo(SxcPool *pool, const SxcReplica *replica, SxcZone zone, SxcMoveRequest request)
{
    SxcWish wish = {zone, sxcSpaceFor(replica->length), .disk = request.onto};
    SxcContainer *target =
        request.reason == sxcMoveToCache || !isNodeTaken(pool, replica, zone.node)
            ? sxcContainerFor(pool, &wish)
            : NULL;
    SxcPoolDisk *home = target ? sxcFindPoolDisk(pool, target->home) : NULL;
    if (!target)
        return false;
    add(pool, replica, target, request);
    sxcGrowForIncoming(pool, target);
    if (home)
        home->incoming += wish.space;
    return true;
}

/* What leaves a whole disk is spread over a node's others, lest it have to move again. */
static bool queueEvenly(SxcPool *pool, const SxcReplica *replica, SxcZone zone,
                        SxcMoveRequest request)
{
    const SxcPoolDisk *disk = sxcLeastFullDisk(pool, zone);
    return disk && ((request.reason != sxcMoveToTier &&
                     sxcQueueMoveTo(pool, replica, zone,
                                    (SxcMoveRequest){request.reason, request.urgency, disk->id})) ||
                    sxcQueueMoveTo(pool, replica, zone, request));
}

bool sxcQueueMoveToTier(SxcPool *pool, const SxcReplica *replica, uint64_t tier,
                        SxcMoveRequest request)
{
    SxcZone *zones = sxcAllocate(pool->disks.count, sizeof *zones);
    if (!zones)
        return SXC_STOP_FOR_MEMORY(pool->work);
    bool isQueued = false;
    for (size_t i = 0, count = sxcRankZonesFor(pool, replica, zones); i < count && !isQueued; i++)
        isQueued = zones[i].tier == tier && queueEvenly(pool, replica, zones[i], request);
    free(zones);
    return isQueued;
}

void sxcEndTierMigration(SxcWork *work, uint64_t object)
{
    SXC_CHANGE(work->sql, "DELETE FROM sendings WHERE object = $1", sxcNumber(object));
    /* The next cycle sees whether it may stay there. */
    SXC_CHANGE(work->sql,
               "UPDATE objects SET due = 0 WHERE id = $1 AND EXISTS (SELECT 1 FROM replicas r JOIN "
               "disks d ON d.id = r.disk WHERE r.object = $1 AND d.tier <> objects.tier)",
               sxcNumber(object));
    SXC_CHANGE(work->sql,
               "UPDATE objects SET tier = " SXC_TIER_OF_REPLICAS
               " WHERE id = $1 AND is_offline = 0",
               sxcNumber(object));
}

void sxcDropMovesFrom(SxcPool *pool, SxcContainer *source)
{
    SXC_ROWS sent = SXC_QUERY(pool->work->sql,
                              "SELECT DISTINCT object FROM moves WHERE source = $1 AND reason = $2",
                              sxcNumber(source->id), sxcNumber(sxcMoveToTier));
    for (size_t i = 0; i < sent.count; i++)
        sxcEndTierMigration(pool->work, sxcNumberAt(&sent, i, 0));
    SXC_CHANGE(pool->work->sql, "DELETE FROM moves WHERE source = $1", sxcNumber(source->id));
    SxcContainer *relocationTarget = sxcFindContainer(pool, source->relocationTarget);
    if (relocationTarget)
        relocationTarget->isRelocationTarget = false;
    source->relocationTarget = 0;
    sxcSetLeaving(pool, source, (SxcAddress){0});
    sxcCountMoves(pool);
}

void sxcShowMoves(SxcWork *work)
{
    static const char *const reasons[] = {"unknown", "threshold", "shrink",  "relocate", "repair",
                                          "tier",    "evacuate",  "balance", "cache"};
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT c.name, o.name, s.number, t.number, m.reason, SUM(m.length), MAX(m.claim), "
        "COUNT(*) "
        "FROM moves m JOIN containers s ON s.id = m.source JOIN containers t ON t.id = m.target "
        "LEFT JOIN objects o ON o.id = m.object LEFT JOIN collections c ON c.id = o.collection "
        "GROUP BY m.object, c.name, o.name, s.number, t.number, m.reason ORDER BY MIN(m.id)");
    for (size_t i = 0; i < rows.count; i++) {
        SxcContainerName from =
            sxcNameOfContainer(&(SxcContainer){.number = sxcNumberAt(&rows, i, 2)});
        SxcContainerName to =
            sxcNameOfContainer(&(SxcContainer){.number = sxcNumberAt(&rows, i, 3)});
        uint64_t reason = sxcNumberAt(&rows, i, 4);
        SxcMoveInfo move = {sxcTextAt(&rows, i, 0),
                            sxcTextAt(&rows, i, 1),
                            from.text,
                            to.text,
                            reasons[reason < SXC_COUNT(reasons) ? reason : 0],
                            sxcNumberAt(&rows, i, 5),
                            sxcNumberAt(&rows, i, 6) != 0};
        work->counts.bytes += move.bytes;
        work->counts.units += sxcNumberAt(&rows, i, 7);
        if (work->call.onMove)
            work->call.onMove(work->call.context, &move);
    }
}
