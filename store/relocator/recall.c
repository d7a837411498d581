#include "store/relocator/recall.h"

#include <stdlib.h>

#include "base/thread.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/tapes.h"
#include "store/classes/records.h"
#include "store/ledger/ledger.h"
#include "store/policy/queue.h"
#include "store/pool/health.h"
#include "store/pool/tape.h"
#include "store/relocator/copy.h"
#include "store/relocator/drives.h"
#include "store/relocator/sweep.h"

enum {
    usualUnits = 1 << 16, /* of a batch */
    probeMilliseconds = 1000
};

typedef struct Batch {
    SxcWork *work;
    SxcSpaceReservation reservation;
    SxcReservedCopy copy;
    SxcDiskSet devices;
    SxcChecks units;  /* on the tape, in its order */
    SxcChecks copies; /* on disks: for each of those, its replicas */
    SxcLock *holds;
    uint64_t from; /* on the tape: where it may begin, and then where its last copy does */
} Batch;

/* False if the batch is to end here. */
static bool reserveUnit(Batch *batch, SxcPool *pool, const SxcTierOrder *tiers,
                        const SxcCheck *unit)
{
    SxcWork *work = batch->work;
    SxcReplica replicas[sxcMostReplicas] = {{.length = unit->replica.length,
                                             .object = unit->replica.object,
                                             .unit = unit->replica.unit}};
    if (batch->devices.count + work->settings.replicas > sxcMostDisksInSet ||
        !sxcPlaceUnit(pool, tiers, 0, replicas))
        return false;
    for (size_t i = 0; i < work->settings.replicas; i++) {
        sxcInsertTransfer(pool->work->sql, batch->reservation.id, &replicas[i], 0);
        sxcAddToDiskSet(&batch->devices, replicas[i].at.disk);
        if (!SXC_PUSH(&batch->copies, ((SxcCheck){replicas[i], unit->expected, false})))
            return SXC_STOP_FOR_MEMORY(work);
    }
    return true;
}

/* Takes up to so many copies. Returns the object that it could find no room for, or 0. */
static uint64_t reserve(Batch *batch, size_t most)
{
    SxcWork *work = batch->work;
    SxcPool pool;
    uint64_t roomless = 0;
    sxcOpenPool(work, &pool, sxcWritingLazily);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcTapeCopies rows = sxcFetchCopiesToRecall(work->sql, work->settings.unit,
                                                           batch->devices.tape, batch->from, most);
    if (rows.count > 0)
        sxcMakeSpaceReservation(work, &batch->reservation, true);
    bool goesOn = true;
    for (size_t i = 0; goesOn && i < rows.count && batch->units.count < usualUnits; i++) {
        SxcTapeCopy copy = rows.items[i];
        SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, copy.object);
        SxcObjectRecord record = SXC_FIRST(found);
        SxcTierOrder tiers = sxcOrderTiers(&snapshot, &record);
        size_t next = batch->units.count;
        sxcAlsoLock(work, &batch->holds, sxcLockReading, copy.object);
        sxcAddTapeChecks(work, &copy, true, &batch->units);
        while (next < batch->units.count &&
               (goesOn = reserveUnit(batch, &pool, &tiers, &batch->units.items[next])))
            next++;
        batch->units.count = next;
        roomless = work->error.status == sxcErrorFull ? copy.object : 0;
        batch->from = copy.start;
    }
    sxcNoteTapeCopy(work, &batch->reservation, &batch->devices);
    if (!sxcCommitPool(&pool))
        batch->units.count = 0;
    return roomless;
}

static void discard(Batch *batch, uint64_t bytes)
{
    if (bytes > 0)
        sxcAddOrder(&batch->copy, (SxcOrder){sxcOpFifoToDiscard, .bytes = bytes});
}

/* A unit's other replicas are made from its first. */
static void order(Batch *batch)
{
    SxcReservedCopy *copy = &batch->copy;
    size_t replicas = batch->work->settings.replicas;
    uint64_t reached = 0;
    for (size_t i = 0; i < batch->units.count; i++) {
        const SxcReplica *unit = &batch->units.items[i].replica;
        if (!sxcLeadsOnTo(reached, unit->at.start)) {
            discard(batch, sxcGapTo(reached, sxcTapeRecord));
            sxcAddOrder(copy, (SxcOrder){sxcOpLocate, .position = unit->at.start / sxcTapeRecord});
            reached = sxcRoundDown(unit->at.start, sxcTapeRecord);
        }
        uint64_t end = unit->at.start + unit->length;
        uint64_t records =
            (sxcRoundUp(end, sxcTapeRecord) - sxcRoundUp(reached, sxcTapeRecord)) / sxcTapeRecord;
        if (records > 0)
            sxcAddOrder(copy,
                        (SxcOrder){sxcOpTapeToFifo, .recordSize = sxcTapeRecord, .count = records});
        discard(batch, unit->at.start - reached);
        sxcOrderOnDisk(copy, sxcOpFifoToDiskBytes, batch->copies.items[i * replicas].replica.at,
                       unit->length);
        reached = end;
    }
    discard(batch, sxcGapTo(reached, sxcTapeRecord));
    for (size_t i = 0; i < batch->copies.count; i++) {
        const SxcReplica *first = &batch->copies.items[i - i % replicas].replica;
        if (i % replicas == 0)
            continue;
        sxcOrderOnDisk(copy, sxcOpDiskBytesToFifo, first->at, sxcSpaceFor(first->length));
        sxcOrderOnDisk(copy, sxcOpFifoToDiskBytes, batch->copies.items[i].replica.at,
                       sxcSpaceFor(first->length));
    }
}

static void commitUnit(SxcPool *pool, uint64_t reservation, const SxcCheck *copies)
{
    SxcWork *work = pool->work;
    const SxcReplica *unit = &copies->replica;
    SXC_SCOPED SxcReplicas old = sxcFetchUnitReplicas(work->sql, unit->object, unit->unit);
    bool isGood = sxcFindStripeUnit(work->sql, unit->object, unit->unit, &(SxcStripeUnit){0});
    for (size_t i = 0; i < work->settings.replicas; i++)
        isGood &= copies[i].isGood;
    if (isGood)
        sxcNoteChange(work, sxcUnitMoved, unit->object, unit->unit);
    for (size_t i = 0; isGood && i < old.count; i++) {
        SxcReplica replica = old.items[i];
        sxcRetire(pool, &replica);
    }
    for (size_t i = 0; isGood && i < work->settings.replicas; i++)
        sxcMakeData(pool, reservation, &copies[i].replica);
    work->totals.verifiedBytes += isGood ? unit->length * work->settings.replicas : 0;
}

static void finishObject(SxcWork *work, uint64_t object)
{
    if (sxcIsRecallUnfinished(work->sql, work->settings.unit, object))
        return;
    sxcDeleteRecall(work->sql, object);
    work->counts.recalled++;
    sxcNoteObjectChange(work, object);
    if (sxcMarkObjectOnline(work->sql, object))
        sxcEndTierMigration(work, object);
}

static void commit(Batch *batch, uint64_t readBack)
{
    SxcWork *work = batch->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWriting);
    for (size_t i = 0; i < batch->units.count; i++) {
        uint64_t object = batch->units.items[i].replica.object;
        commitUnit(&pool, batch->reservation.id, &batch->copies.items[i * work->settings.replicas]);
        if (i + 1 == batch->units.count || batch->units.items[i + 1].replica.object != object)
            finishObject(work, object);
    }
    sxcRecordCarriers(work, &batch->copy.result, readBack);
    sxcEndSpaceReservation(&pool, batch->reservation.id);
    if (sxcSettlePool(&pool, sxcFitLoosely))
        sxcUnlock(&batch->reservation.lock);
}

/* After a bad or failed copy: takes the objects that the tape has lost off the queue, if any. */
static bool dropLostObjects(Batch *batch)
{
    SxcWork *work = batch->work;
    SxcPoolDevices *devices = sxcTryPoolDevices(work, SXC_ONE_TAPE(batch->devices.tape),
                                                (SxcCaller){.isOptional = true}, &SXC_NO_ERROR);
    uint64_t last = 0;
    bool wasChecked = sxcRunChecks(work, devices, batch->units.items, batch->units.count);
    for (size_t i = 0; wasChecked && i < batch->units.count; i++) {
        uint64_t object = batch->units.items[i].replica.object;
        if (batch->units.items[i].isGood || object == last)
            continue;
        last = object;
        sxcDeleteRecall(work->sql, object);
        sxcReportDamagedCopy(work, &(SxcTapeCopy){object, .tape = batch->devices.tape});
    }
    sxcClosePoolDevices(devices);
    return last != 0;
}

static bool areAllGood(const SxcChecks *checks)
{
    for (size_t i = 0; i < checks->count; i++) {
        if (!checks->items[i].isGood)
            return false;
    }
    return true;
}

/* Whether one of them has gone, and the next batch will do without it. */
static bool avoidDisks(SxcWork *work, const SxcDiskSet *disks)
{
    bool isAnyAvoided = false;
    for (size_t i = 0; i < disks->count && sxcIsWell(work); i++)
        isAnyAvoided |= sxcAvoidDisk(work, disks->ids[i]);
    return isAnyAvoided;
}

/* Sets failure if a device fails, or a unit does not arrive as it should be. */
static void copyAndCommit(Batch *batch, SxcError *failure)
{
    SxcWork *work = batch->work;
    uint64_t readBefore = work->totals.verifyHostBytes;
    SxcCaller caller = {batch->reservation.session, .writes = true, .isOptional = true};
    SxcError cause = SXC_NO_ERROR;
    SxcPoolDevices *devices = sxcTryPoolDevices(work, &batch->devices, caller, &cause);
    batch->copy.devices = devices;
    if (!devices) {
        if (!avoidDisks(work, &batch->devices))
            sxcStopForCause(work, &cause);
        return;
    }
    order(batch);
    if (!sxcRunReservedCopy(&batch->copy) ||
        !sxcRunChecks(work, devices, batch->copies.items, batch->copies.count)) {
        *failure = devices->failure;
        return;
    }
    commit(batch, work->totals.verifyHostBytes - readBefore);
    if (!areAllGood(&batch->copies))
        sxcSetError(failure, sxcErrorMismatch, "a disk did not keep what was recalled to it");
}

static void run(Batch *batch)
{
    SxcError failure = SXC_NO_ERROR;
    copyAndCommit(batch, &failure);
    sxcEndReservedCopy(&batch->copy);
    bool mayBeTape = failure.status == sxcErrorIo || failure.status == sxcErrorMismatch;
    if (!mayBeTape || !dropLostObjects(batch))
        sxcStopForCause(batch->work, &failure);
}

/* The drive is held. Sets why an object was given up for want of room, if that is the wanted one.
 */
static void recallFrom(SxcWork *work, uint64_t tape, uint64_t wanted, SxcError *shortage)
{
    sxcCheckCatalogueIsCurrent(work);
    uint64_t from = 0;
    for (size_t most = sxcPageRows; sxcMayGoOn(work);) {
        Batch batch = {work, {.session = sxcRandomSession()}, .devices.tape = tape, .from = from};
        batch.copy = sxcBeginReservedCopy(work, &batch.reservation);
        uint64_t roomless = reserve(&batch, most);
        /* At the tape's end it looks once more, for what was passed over or queued meanwhile. */
        bool isAtEnd = !roomless && batch.units.count == 0;
        bool isOver = isAtEnd && from == 0;
        if (!roomless)
            from = isAtEnd ? 0 : batch.from;
        if (batch.units.count > 0)
            run(&batch);
        sxcUnlock(&batch.reservation.lock);
        sxcUnlock(&batch.holds);
        free(batch.units.items);
        free(batch.copies.items);
        if (isOver)
            return;
        SxcError cause = roomless ? sxcSetErrorAside(work) : SXC_NO_ERROR;
        if (roomless && most == 1) {
            sxcDeleteRecall(work->sql, roomless);
            *shortage = !wanted || wanted == roomless ? cause : *shortage;
        }
        most = roomless ? sxcMax(most / 4, 1) : most;
    }
}

static uint64_t patienceFor(SxcWork *work, uint64_t tape)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcPoolTapes found = sxcFetchTape(work->sql, tape);
    bool waits = !sxcHasFlag(work, sxcStoreNoWait) && SXC_FIRST(found).isShelved;
    return waits ? snapshot.policy.shelfDelay * 1000 : 0;
}

SxcLock *sxcAwaitTape(SxcWork *work, uint64_t tape)
{
    uint64_t deadline = sxcMilliseconds() + patienceFor(work, tape);
    for (bool hasAsked = false;; hasAsked = true) {
        SxcError failure = SXC_NO_ERROR;
        SxcLock *lock = sxcTryTape(work, tape, &failure);
        sxcRequestTape(work, tape, &failure);
        if (failure.status != sxcErrorNotLoaded || sxcMilliseconds() >= deadline) {
            sxcStopForCause(work, &failure);
            return lock;
        }
        if (!hasAsked)
            sxcGiveNotice(work, "load", "waiting, since %s", failure.message);
        for (int pause = 0; pause < probeMilliseconds && sxcMayGoOn(work); pause += 100)
            sxcSleep(100);
    }
}

bool sxcRecallFrom(SxcWork *work, uint64_t tape)
{
    SxcError shortage = SXC_NO_ERROR;
    SxcLock *lock = sxcAwaitTape(work, tape);
    recallFrom(work, tape, 0, &shortage);
    sxcUnlock(&lock);
    return sxcRestoreError(work, &shortage);
}

bool sxcRecall(SxcWork *work, uint64_t object)
{
    SxcError trouble = SXC_NO_ERROR;
    SXC_SCOPED SxcNumberList tapes =
        sxcFetchTapesToRecallFrom(work->sql, work->settings.unit, object);
    for (size_t i = 0; i < tapes.count && sxcIsWell(work); i++) {
        SxcLock *lock = sxcAwaitTape(work, tapes.items[i]);
        recallFrom(work, tapes.items[i], object, &trouble);
        sxcUnlock(&lock);
        /* The other tapes need not wait for this one. */
        if (!sxcIsWell(work) && work->error.status != sxcErrorCancelled)
            trouble = sxcSetErrorAside(work);
    }
    sxcDeleteFinishedRecalls(work->sql, work->settings.unit, object);
    sxcSweep(work);
    return sxcRestoreError(work, &trouble);
}
