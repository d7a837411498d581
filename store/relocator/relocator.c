#include "store/relocator/relocator.h"

#include <stdlib.h>

#include "base/thread.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/reservations.h"
#include "store/catalogue/tiermigrations.h"
#include "store/policy/backlog.h"
#include "store/policy/events.h"
#include "store/policy/monitor.h"
#include "store/policy/tiers.h"
#include "store/relocator/batch.h"
#include "store/relocator/copy.h"
#include "store/relocator/recall.h"
#include "store/relocator/sweep.h"

enum {
    pauseMilliseconds = 20,
    readersPatience = 50, /* pauses */
    retrySeconds = 10
};

typedef struct Relocation {
    SxcWork *work;
    SxcMoveBatch batch;
    SxcReservedCopy copy;
} Relocation;

/* False once all its moves have left the queue. */
static bool isWanted(const SxcReservedCopy *copy)
{
    return sxcHasMovesOf(copy->work->sql, copy->reservation->id);
}

static bool copy(Relocation *relocation)
{
    const SxcMoveBatch *batch = &relocation->batch;
    for (size_t i = 0; i < batch->moves.count; i++) {
        const SxcReplica *source = &batch->moves.items[i].source;
        uint64_t space = sxcSpaceFor(source->length);
        sxcOrderOnDisk(&relocation->copy, sxcOpDiskBytesToFifo, source->at, space);
        sxcOrderOnDisk(&relocation->copy, sxcOpFifoToDiskBytes, batch->copies.items[i].replica.at,
                       space);
    }
    return sxcRunReservedCopy(&relocation->copy);
}

/* A bad copy is no failure if its source is damaged or gone. Returns the first that is one. */
static const SxcCheck *findBadWrite(Relocation *relocation)
{
    SxcWork *work = relocation->work;
    const SxcMoveBatch *batch = &relocation->batch;
    const SxcCheck *bad = NULL;
    for (size_t i = 0; i < batch->moves.count && sxcIsWell(work); i++) {
        const SxcCheck *made = &batch->copies.items[i];
        SxcCheck source = {batch->moves.items[i].source, made->expected, false};
        if (made->isGood)
            work->totals.verifiedBytes += made->replica.length;
        else if (sxcConfirmDamage(work, relocation->copy.devices, &source))
            work->counts.damaged++;
        else if (!bad && sxcIsReplicaInPlace(work->sql, &source.replica))
            bad = made;
    }
    return bad;
}

/* The engine lets a run's first command go at once. */
static void keepRate(Relocation *relocation, uint64_t startedAt)
{
    uint64_t due = relocation->copy.rate
                       ? startedAt + relocation->batch.bytes * 1000 / relocation->copy.rate
                       : 0;
    while (sxcMilliseconds() < due && sxcMayGoOn(relocation->work) && isWanted(&relocation->copy))
        sxcSleep(pauseMilliseconds);
}

static void run(Relocation *relocation)
{
    SxcWork *work = relocation->work;
    SxcMoveBatch *batch = &relocation->batch;
    uint64_t startedAt = sxcMilliseconds();
    uint64_t readBefore = work->totals.verifyHostBytes;
    relocation->copy.devices = sxcOpenPoolDevices(
        work, &batch->disks, (SxcCaller){batch->reservation.session, .writes = true});
    if (!relocation->copy.devices || !copy(relocation) ||
        !sxcRunChecks(work, relocation->copy.devices, batch->copies.items, batch->copies.count))
        return;
    const SxcCheck *bad = findBadWrite(relocation);
    keepRate(relocation, startedAt);
    if (bad)
        sxcRefusePoolDevice(
            work, relocation->copy.devices, sxcPlaceInDiskSet(&batch->disks, bad->replica.at.disk),
            sxcErrorMismatch, "a copy on it differs from its source, and was dropped");
    sxcCommitMoves(work, batch, &relocation->copy.result,
                   work->totals.verifyHostBytes - readBefore);
}

/* Or moves that cannot be made would hold up all behind them. */
static void postpone(SxcWork *work, const SxcSpaceReservation *reservation)
{
    SxcError earlier = sxcSetErrorAside(work);
    if (earlier.status != sxcOk && earlier.status != sxcErrorCancelled) {
        sxcBeginTransaction(work->sql, sxcWritingLazily);
        sxcPostponeMoves(work->sql, reservation->id, sxcNow() + retrySeconds);
        sxcCommit(work->sql);
    }
    sxcRestoreError(work, &earlier);
}

static bool isGone(SxcWork *work, uint64_t disk)
{
    SxcSql sql = {work->sql.catalogue, &SXC_NO_ERROR};
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(sql, disk);
    return SXC_FIRST(found).goneSince > 0;
}

/* If a disk has gone or turned read-only, that was the failure's cause, and the moves will find
 * other ways. */
static void excuseByFailedDisks(SxcWork *work, const SxcMoveBatch *batch)
{
    bool isExplained = false;
    for (size_t i = 0; i < batch->disks.count && !sxcIsWell(work); i++) {
        uint64_t disk = batch->disks.ids[i];
        bool isTarget = false;
        for (size_t move = 0; move < batch->copies.count; move++)
            isTarget |= batch->copies.items[move].replica.at.disk == disk;
        isExplained |= sxcSuspectDisk(work, disk) && (isTarget || isGone(work, disk));
    }
    if (isExplained)
        sxcSetErrorAside(work);
}

bool sxcRelocateBatch(SxcWork *work, bool *wasBusy)
{
    Relocation relocation = {work, .batch.reservation = {.session = sxcRandomSession()}};
    SxcMoveBatch *batch = &relocation.batch;
    relocation.copy = sxcBeginReservedCopy(work, &batch->reservation);
    relocation.copy.isWanted = isWanted;
    *wasBusy = sxcTakeMoves(work, batch, relocation.copy.rate) && batch->moves.count > 0;
    if (*wasBusy) {
        run(&relocation);
        excuseByFailedDisks(work, batch);
    }
    if (*wasBusy && batch->reservation.lock)
        postpone(work, &batch->reservation);
    sxcEndReservedCopy(&relocation.copy);
    free(batch->moves.items);
    free(batch->copies.items);
    return *wasBusy ? sxcSweep(work) : sxcIsWell(work);
}

bool sxcTend(SxcWork *work, uint64_t *pending)
{
    SxcPool pool;
    *pending = 0;
    sxcReclaim(work);
    if (sxcReadCounter(work->sql, sxcCounterEvents))
        sxcSteer(work, sxcRebalanceNot);
    sxcAnswerDistress(work);
    sxcOpenPool(work, &pool, sxcWritingLazily);
    sxcMonitorContainers(&pool, false);
    for (size_t i = 0; i < pool.containers.count; i++) {
        const SxcContainer *container = pool.containers.items[i];
        *pending += container->relocationTarget && container->outgoing ? container->data
                                                                       : container->outgoing;
    }
    if (*pending > 0)
        *pending += sxcListedBytes(work);
    else if (sxcHasTierMigrations(work->sql))
        *pending = 1;
    return sxcCommitPool(&pool);
}

/* What it is writing into a container or disk that is being emptied will have to move too. */
static bool awaitsWriter(SxcWork *work)
{
    SXC_SCOPED SxcNumberList reservations = sxcFetchReservationsInTheWay(work->sql);
    for (size_t i = 0; i < reservations.count; i++) {
        if (sxcIsLocked(work->store, sxcLockReservation, reservations.items[i]))
            return true;
    }
    return false;
}

bool sxcFinishMoves(SxcWork *work)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcHastenMoves(work->sql);
    sxcCommit(work->sql);
    uint64_t pending;
    bool hadWriter = false;
    for (unsigned pauses = 0; sxcMayGoOn(work);) {
        bool wasBusy = false;
        /* Asked first, so that what a writer commits just then is seen. */
        bool hasWriter = awaitsWriter(work);
        if (hadWriter && !hasWriter)
            sxcRetryRescues(work);
        hadWriter = hasWriter;
        sxcTend(work, &pending);
        work->progress.totalBytes = work->progress.doneBytes + pending;
        pauses += pending == 0;
        /* A reader, or a put under way, may keep an extent that should be leaving. */
        bool isIdle = pending == 0 && !hasWriter;
        if (isIdle && (pauses > readersPatience || !sxcAreTransfersInTheWay(work->sql)))
            break;
        if (pending == 0 && pauses == readersPatience && hasWriter)
            sxcGiveNotice(work, "relocating", "waiting for a put that began before");
        if (sxcRelocateBatch(work, &wasBusy) && !wasBusy)
            sxcSleep(pauseMilliseconds);
    }
    return sxcIsWell(work);
}

bool sxcRescue(SxcWork *work)
{
    sxcRetryRescues(work);
    sxcFinishMoves(work);
    return sxcWantRecallsOfDamage(work->sql) ? sxcRecall(work, 0) : sxcIsWell(work);
}
