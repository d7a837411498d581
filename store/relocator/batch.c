#include "store/relocator/batch.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/policy/backlog.h"
#include "store/policy/caches.h"
#include "store/policy/queue.h"
#include "store/relocator/copy.h"

#define LARGEST_BATCH (256 * SXC_MIB)

enum {
    idColumn = sxcReplicaColumns,
    targetColumn,
    reasonColumn,
    ontoColumn,
    checksumColumn
};

typedef struct Taking {
    SxcPool pool;
    SxcMoveBatch *batch;
    SxcError obstacle; /* it does not undo the transaction */
    bool isFull;
} Taking;

/* The replica itself, or else another. False if all are damaged or gone. */
static bool findSource(SxcWork *work, SxcMove *move)
{
    SXC_ROWS rows =
        SXC_QUERY(work->sql,
                  "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r WHERE object = $1 AND "
                  "unit = $2 AND is_damaged = 0 AND disk" SXC_IS_NOT_GONE,
                  sxcNumber(move->old.object), sxcNumber(move->old.unit));
    for (size_t i = 0; i < rows.count; i++) {
        if (i == 0 || sxcReplicaAt(&rows, i).at.disk == move->old.at.disk)
            move->source = sxcReplicaAt(&rows, i);
    }
    return rows.count > 0;
}

static bool hasMirrorOn(SxcWork *work, const SxcReplica *replica, uint64_t node)
{
    return work->settings.replicas > 1 &&
           SXC_QUERY_NUMBER(work->sql,
                            "SELECT COUNT(*) FROM replicas r JOIN disks d ON d.id = r.disk "
                            "WHERE object = $1 AND unit = $2 AND node = $3 AND disk <> $4",
                            sxcNumber(replica->object), sxcNumber(replica->unit), sxcNumber(node),
                            sxcNumber(replica->at.disk));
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
    if ((!target->isClosed &&
         (reason != sxcMoveForThreshold || sxcCanRelieve(pool, target, &wish)) &&
         sxcTakeSpaceIn(pool, target, wish.disk, copy)) ||
        sxcTakeSpaceFor(pool, &wish, copy))
        return true;
    wish.disk = 0;
    return (reason == sxcMoveToRepair || reason == sxcMoveToEvacuate) &&
           sxcTakeSpaceFor(pool, &wish, copy);
}

static void dropMove(SxcWork *work, const SxcMove *move)
{
    SXC_CHANGE(work->sql, "DELETE FROM moves WHERE id = $1", sxcNumber(move->id));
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

static void takeMove(Taking *taking, const SxcRows *rows, size_t row)
{
    SxcPool *pool = &taking->pool;
    SxcWork *work = pool->work;
    SxcMoveBatch *batch = taking->batch;
    SxcMoveReason reason = (SxcMoveReason)sxcNumberAt(rows, row, reasonColumn);
    SxcMove move = {sxcNumberAt(rows, row, idColumn), reason, .old = sxcReplicaAt(rows, row)};
    SxcCheck copy = {move.old, sxcChecksumAt(rows, row, checksumColumn), false};
    SxcContainer *source = sxcContainerOf(pool, move.old.container);
    SxcContainer *target = sxcContainerOf(pool, sxcNumberAt(rows, row, targetColumn));
    if (!source || !target || !findSource(work, &move)) {
        dropMove(work, &move);
        return;
    }
    if (reason == sxcMoveToCache)
        copy.replica.object = sxcCachedAs(move.old.object);
    if (!takeSpace(pool, source, target,
                   (SxcMoveRequest){reason, .onto = sxcNumberAt(rows, row, ontoColumn)},
                   &copy.replica)) {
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
    sxcNoteTransfer(pool, batch->reservation.id, &copy.replica, move.source.at.disk);
    SXC_CHANGE(work->sql, "UPDATE moves SET claim = $2, target = $3 WHERE id = $1",
               sxcNumber(move.id), sxcNumber(batch->reservation.id),
               sxcNumber(copy.replica.container));
    sxcAddToDiskSet(&batch->disks, move.source.at.disk);
    sxcAddToDiskSet(&batch->disks, copy.replica.at.disk);
    if (!SXC_PUSH(&batch->moves, move) || !SXC_PUSH(&batch->copies, copy))
        (void)SXC_STOP_FOR_MEMORY(work);
    batch->bytes += sxcSpaceFor(move.old.length);
    taking->isFull = batch->disks.count + 2 > sxcMostLinked;
}

/* A rate holds for the whole store, so under one the relocators take turns. */
static SxcRows findDue(SxcWork *work, uint64_t rate)
{
    return SXC_QUERY(
        work->sql,
        "SELECT m.disk, m.start, m.length, m.source, m.object, m.unit, m.id, m.target, "
        "m.reason, m.onto, u.checksum FROM moves m "
        "JOIN units u ON u.object = m.object AND u.unit = m.unit "
        "WHERE m.claim = 0 AND m.not_before <= $1 AND NOT EXISTS "
        "(SELECT 1 FROM moves WHERE claim > $2) ORDER BY m.urgency, m.id LIMIT $3 FOR UPDATE OF m "
        "SKIP LOCKED",
        sxcNumber(sxcNow()), sxcNumber(rate ? 0 : INT64_MAX), sxcNumber(sxcPageRows));
}

bool sxcTakeMoves(SxcWork *work, SxcMoveBatch *batch, uint64_t rate)
{
    if (!SXC_QUERY_NUMBER(work->sql, "SELECT id FROM moves WHERE claim = 0 LIMIT 1"))
        return sxcIsWell(work);
    Taking taking = {.batch = batch, .obstacle = SXC_NO_ERROR};
    sxcOpenPool(work, &taking.pool, sxcWritingLazily);
    SXC_ROWS rows = findDue(work, rate);
    uint64_t most = rate ? sxcMin(rate, LARGEST_BATCH) : LARGEST_BATCH;
    for (size_t i = 0; i < rows.count && batch->bytes < most && !taking.isFull; i++)
        takeMove(&taking, &rows, i);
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
        SXC_CHANGE(work->sql, "UPDATE objects SET tier = $2, due = due * $3 WHERE id = $1",
                   sxcNumber(move->old.object), sxcNumber(target->tier),
                   sxcNumber(move->reason == sxcMoveToRelocate));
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
        !SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM moves WHERE id = $1 AND claim = $2",
                          sxcNumber(move->id), sxcNumber(batch->reservation.id)))
        return;
    SxcContainer *source = sxcContainerOf(pool, move->old.container);
    SxcContainer *target = sxcContainerOf(pool, copy->container);
    if (!source || !target)
        return;
    if (move->reason == sxcMoveToCache) {
        SXC_CHANGE(work->sql, "DELETE FROM moves WHERE id = $1", sxcNumber(move->id));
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
