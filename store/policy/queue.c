#include "store/policy/queue.h"

#include <stdlib.h>

#include "store/catalogue/objects.h"
#include "store/catalogue/tiermigrations.h"
#include "store/policy/allocate.h"

static void add(SxcPool *pool, const SxcReplica *replica, SxcContainer *target,
                SxcMoveRequest request)
{
    SxcSql sql = pool->work->sql;
    SxcContainer *source = sxcContainerOf(pool, replica->container);
    if (!source)
        return;
    sxcInsertMove(sql, replica, target->id, request);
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
    return pool->settings->replicas > 1 && sxcMayGetMirrorOn(pool->work->sql, replica, node);
}

bool sxcQueueMoveTo(SxcPool *pool, const SxcReplica *replica, SxcZone zone, SxcMoveRequest request)
{
    SxcWish wish = {zone, sxcSpaceFor(replica->length), .disk = request.onto};
    if (request.reason != sxcMoveToCache && isNodeTaken(pool, replica, zone.node))
        return false;
    SxcContainer *target = sxcContainerFor(pool, &wish);
    if (!target)
        return false;
    SxcPoolDisk *home = sxcFindPoolDisk(pool, target->home);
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
    if (!disk)
        return false;
    SxcMoveRequest ontoLeastFull = {request.reason, request.urgency, disk->id};
    if (request.reason != sxcMoveToTier && sxcQueueMoveTo(pool, replica, zone, ontoLeastFull))
        return true;
    return sxcQueueMoveTo(pool, replica, zone, request);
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
    sxcDeleteTierMigration(work->sql, object);
    sxcSettleObjectTier(work->sql, object);
}

void sxcDropMovesFrom(SxcPool *pool, SxcContainer *source)
{
    SXC_SCOPED SxcNumberList migrating =
        sxcFetchObjectsMovingFrom(pool->work->sql, source->id, sxcMoveToTier);
    for (size_t i = 0; i < migrating.count; i++)
        sxcEndTierMigration(pool->work, migrating.items[i]);
    sxcDeleteMovesFrom(pool->work->sql, source->id);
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
    SXC_SCOPED SxcObjectMoves moves = sxcFetchObjectMoves(work->sql);
    for (size_t i = 0; i < moves.count; i++) {
        const SxcObjectMove *move = &moves.items[i];
        SxcContainerName from = sxcNameOfContainer(&(SxcContainer){.number = move->sourceNumber});
        SxcContainerName to = sxcNameOfContainer(&(SxcContainer){.number = move->targetNumber});
        const char *reason = reasons[move->reason < SXC_COUNT(reasons) ? move->reason : 0];
        SxcMoveInfo info = {move->collection, move->name,         from.text,      to.text,
                            reason,           move->amount.bytes, move->isRunning};
        work->counts.bytes += move->amount.bytes;
        work->counts.units += move->amount.count;
        if (work->call.onMove)
            work->call.onMove(work->call.context, &info);
    }
}
