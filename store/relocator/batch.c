#include "store/relocator/batch.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/objects.h"
#include "store/policy/backlog.h"
#include "store/policy/caches.h"
#include "store/policy/queue.h"
#include "store/relocator/copy.h"

#define LARGEST_BATCH (256 * SXC_MIB)

typedef struct Taking {
    SxcPool pool;
    SxcMoveBatch *batch;
    SxcError obstacle; /* it does not undo the transaction */
    bool isFull;
} Taking;

/* The replica itself, or else another. False if all are damaged or gone. */
static bool findSource(SxcWork *work, SxcMove *move)
{
    SXC_SCOPED SxcReplicas rows =
        sxcFetchSourceReplicas(work->sql, move->old.object, move->old.unit);
    for (size_t i = 0; i < rows.count; i++) {
        if (i == 0 || rows.items[i].at.disk == move->old.at.disk)
            move->source = rows.items[i];
    }
    return rows.count > 0;
}

static bool hasMirrorOn(SxcWork *work, const SxcReplica *replica, uint64_t node)
{
    return work->settings.replicas > 1 && sxcHasMirrorOn(work->sql, replica, node);
}

/* Writers may have used the room since the move was queued. */
static bool takeSpace(SxcPool *pool, SxcContainer *source, SxcContainer *target,
                      SxcMoveRequest request, SxcReplica *copy)
{
    SxcMoveReason reason = request.reason;
    SxcWish wish = {sxcZoneOf(target), sxcSpaceFor(copy->length), 0,
                    reason == sxcMoveForThreshold ? source->id : 0, request.onto};
    target->incoming -= sxcMin(target->incoming, wish.space);
    if (reason == sxcMoveToShrink)
        return !target->isClosed && sxcTakeGap(pool, target, 0, copy);
    if (reason == sxcMoveToRelocate)
        return !target->isClosed && sxcTakeSpaceIn(pool, target, 0, copy);
    bool isTargetFit =
        !target->isClosed && (reason != sxcMoveForThreshold || sxcCanRelieve(pool, target, &wish));
    if (isTargetFit && sxcTakeSpaceIn(pool, target, wish.disk, copy))
        return true;
    if (sxcTakeSpaceFor(pool, &wish, copy))
        return true;
    wish.disk = 0;
    return (reason == sxcMoveToRepair || reason == sxcMoveToEvacuate) &&
           sxcTakeSpaceFor(pool, &wish, copy);
}

static void dropMove(SxcWork *work, const SxcMove *move)
{
    sxcDeleteMove(work->sql, move->id);
    if (move->reason == sxcMoveToCache)
        sxcEndCacheFill(work, move->old.object, false);
}

static void lackRoom(Taking *taking, SxcContainer *source, SxcContainer *target,
                     SxcMoveReason reason)
{
    SxcPool *pool = &taking->pool;
    char need[SXC_MESSAGE_SIZE];
    uint64_t space = reason == sxcMoveToRelocate ? source->data : source->outgoing;
    if (reason != sxcMoveToShrink && reason != sxcMoveToTier)
        sxcSetError(&taking->obstacle, sxcErrorFull, "there is no room for what leaves %s: %s",
                    sxcNameOfContainer(source).text,
                    sxcDescribeNeed(pool, sxcZoneOf(target), space, need));
    sxcDropMovesFrom(pool, source);
    source->stuckAt = sxcAvailable(source) + 1;
}

static void takeMove(Taking *taking, const SxcQueuedMove *queued)
{
    SxcPool *pool = &taking->pool;
    SxcWork *work = pool->work;
    SxcMoveBatch *batch = taking->batch;
    SxcMoveReason reason = queued->request.reason;
    SxcMove move = {queued->id, reason, .old = queued->replica};
    SxcCheck copy = {move.old, queued->checksum, false};
    SxcContainer *source = sxcContainerOf(pool, move.old.container);
    SxcContainer *target = sxcContainerOf(pool, queued->target);
    if (!source || !target || !findSource(work, &move)) {
        dropMove(work, &move);
        return;
    }
    copy.replica.isCached = reason == sxcMoveToCache;
    if (!takeSpace(pool, source, target, queued->request, &copy.replica)) {
        if (sxcIsOfBacklog(reason) || reason == sxcMoveToCache) {
            dropMove(work, &move);
            if (reason == sxcMoveToRepair && !target->isClosed)
                sxcNoteNoRoom(pool, &move.old);
            return;
        }
        /* What has found room goes first. */
        if (batch->moves.count == 0)
            lackRoom(taking, source, target, reason);
        taking->isFull = true;
        return;
    }
    if (batch->moves.count == 0)
        sxcMakeSpaceReservation(work, &batch->reservation, true);
    sxcInsertTransfer(pool->work->sql, batch->reservation.id, &copy.replica, move.source.at.disk);
    sxcReserveMove(work->sql, move.id, batch->reservation.id, copy.replica.container);
    sxcAddToDiskSet(&batch->disks, move.source.at.disk);
    sxcAddToDiskSet(&batch->disks, copy.replica.at.disk);
    if (!SXC_PUSH(&batch->moves, move) || !SXC_PUSH(&batch->copies, copy))
        (void)SXC_STOP_FOR_MEMORY(work);
    batch->bytes += sxcSpaceFor(move.old.length);
    taking->isFull = batch->disks.count + 2 > sxcMostDisksInSet;
}

bool sxcTakeMoves(SxcWork *work, SxcMoveBatch *batch, uint64_t rate)
{
    if (!sxcHasMovesOf(work->sql, sxcNoReservation))
        return sxcIsWell(work);
    Taking taking = {.batch = batch, .obstacle = SXC_NO_ERROR};
    sxcOpenPool(work, &taking.pool, sxcWritingLazily);
    /* A rate holds for the whole store, so under one the relocators take turns. */
    SXC_SCOPED SxcQueuedMoves due = sxcFetchDueMoves(work->sql, sxcNow(), rate > 0);
    uint64_t most = rate ? sxcMin(rate, LARGEST_BATCH) : LARGEST_BATCH;
    for (size_t i = 0; i < due.count && batch->bytes < most && !taking.isFull; i++)
        takeMove(&taking, &due.items[i]);
    sxcSettlePool(&taking.pool, sxcFitLoosely);
    return sxcRestoreError(work, &taking.obstacle);
}

static void meetMirror(SxcPool *pool, const SxcMove *move, SxcContainer *source, SxcError *obstacle)
{
    if (move->reason != sxcMoveToRelocate) {
        dropMove(pool->work, move);
        return;
    }
    sxcSetError(obstacle, sxcErrorInvalid,
                "relocating %s was stopped, since two replicas would have shared a node",
                sxcNameOfContainer(source).text);
    sxcDropMovesFrom(pool, source);
}

static void retire(SxcPool *pool, const SxcMove *move, SxcContainer *source,
                   const SxcContainer *target)
{
    SxcWork *work = pool->work;
    sxcNoteChange(work, sxcUnitMoved, move->old.object, move->old.unit);
    sxcRetire(pool, &move->old);
    if (move->reason != sxcMoveToTier && source->tier != target->tier)
        sxcSetObjectTier(work->sql, move->old.object, target->tier,
                         move->reason != sxcMoveToRelocate);
    if (move->reason == sxcMoveToBalance)
        source->slack += sxcSpaceFor(move->old.length);
    if (sxcIsOfBacklog(move->reason))
        sxcNoteProgress(work, move->reason, move->old.length);
}

static void switchReference(SxcPool *pool, const SxcMoveBatch *batch, size_t index,
                            SxcError *obstacle)
{
    SxcWork *work = pool->work;
    const SxcMove *move = &batch->moves.items[index];
    const SxcReplica *copy = &batch->copies.items[index].replica;
    /* It is gone if its object was removed or replaced, or if it was cancelled. */
    if (!batch->copies.items[index].isGood ||
        !sxcIsMoveReserved(work->sql, move->id, batch->reservation.id))
        return;
    SxcContainer *source = sxcContainerOf(pool, move->old.container);
    SxcContainer *target = sxcContainerOf(pool, copy->container);
    if (!source || !target)
        return;
    if (move->reason == sxcMoveToCache) {
        sxcDeleteMove(work->sql, move->id);
        sxcEndCacheFill(work, move->old.object, true);
    } else if (source->node != target->node && hasMirrorOn(work, &move->old, target->node)) {
        meetMirror(pool, move, source, obstacle);
        return;
    } else {
        retire(pool, move, source, target);
    }
    sxcMakeData(pool, batch->reservation.id, copy);
    work->counts.units++;
    work->counts.bytes += copy->length;
}

bool sxcCommitMoves(SxcWork *work, SxcMoveBatch *batch, const SxcResult *copied, uint64_t readBack)
{
    SxcPool pool;
    SxcError obstacle = SXC_NO_ERROR;
    SxcStoreCounts before = work->counts;
    sxcOpenPool(work, &pool, sxcWriting);
    for (size_t i = 0; i < batch->moves.count; i++)
        switchReference(&pool, batch, i, &obstacle);
    sxcEndSpaceReservation(&pool, batch->reservation.id);
    sxcCountMoves(&pool);
    sxcRecordCarriers(work, copied, readBack);
    if (sxcSettlePool(&pool, sxcFitLoosely))
        sxcUnlock(&batch->reservation.lock);
    else
        work->counts = before;
    return sxcRestoreError(work, &obstacle);
}
