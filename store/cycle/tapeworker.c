/* The cycle's services that need a tape. */
#include <stdlib.h>

#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/tapes.h"
#include "store/catalogue/tiermigrations.h"
#include "store/cycle/cycle.h"
#include "store/policy/caches.h"
#include "store/pool/tape.h"
#include "store/relocator/archive.h"
#include "store/relocator/drives.h"
#include "store/relocator/recall.h"
#include "store/relocator/sweep.h"

typedef struct TapeWorker {
    SxcWork *work;
    uint64_t startedAt; /* a copy that has been checked since is not checked again */
    SxcError trouble;
} TapeWorker;

/* One tape that is missing, full or bad does not keep the others from their work. */
static void goOn(TapeWorker *worker)
{
    SxcWork *work = worker->work;
    if (sxcIsWell(work) || work->error.status == sxcErrorCancelled)
        return;
    SxcError cause = sxcSetErrorAside(work);
    if (worker->trouble.status == sxcOk)
        worker->trouble = cause;
    else if (strcmp(cause.message, worker->trouble.message) != 0)
        sxcGiveNotice(work, "unreachable", "%s", cause.message);
}

/* For work that may as well wait until its tape is loaded. */
static void waitOrGoOn(TapeWorker *worker)
{
    SxcWork *work = worker->work;
    if (work->error.status == sxcErrorNotLoaded) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "load", "%s", cause.message);
    }
    goOn(worker);
}

static void update(SxcWork *work, const SxcObjectRecords *objects)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    for (size_t i = 0; i < objects->count; i++) {
        SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, objects->items[i].id);
        SxcObjectRecord record = SXC_FIRST(found);
        if (record.id)
            sxcRouteObject(work, &snapshot, &record);
    }
    sxcCommit(work->sql);
}

static bool isSameGroup(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/* A group at a time: all that are to leave a tape, or for 0 those that lack a good backup. */
static void archiveAll(TapeWorker *worker, const SxcObjectRecords *objects, uint64_t leftTape)
{
    SxcWork *work = worker->work;
    SxcCandidate *candidates = sxcAllocate(objects->count, sizeof *candidates);
    bool *isTaken = sxcAllocate(objects->count, sizeof *isTaken);
    if (!candidates || !isTaken)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t first = 0; candidates && isTaken && first < objects->count && sxcIsWell(work);
         first++) {
        const char *group = objects->items[first].classes.of[sxcIsBackupGroup];
        size_t count = 0;
        for (size_t i = isTaken[first] ? objects->count : first; i < objects->count; i++) {
            SxcObjectRecord record = objects->items[i];
            if (!isSameGroup(group, record.classes.of[sxcIsBackupGroup]))
                continue;
            isTaken[i] = true;
            if (leftTape ? record.backup > 0 : !sxcIsBackedUp(&record))
                candidates[count++] = (SxcCandidate){record.id, record.backup};
        }
        if (count > 0)
            sxcArchive(work, group, leftTape, candidates, count);
        goOn(worker);
    }
    free(candidates);
    free(isTaken);
}

static void recallAll(TapeWorker *worker, const SxcObjectRecords *objects)
{
    SxcWork *work = worker->work;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    for (size_t i = 0; i < objects->count; i++)
        sxcWantRecall(work->sql, objects->items[i].id);
    sxcCommit(work->sql);
    for (size_t i = 0; i < objects->count && sxcIsWell(work); i++)
        sxcRecall(work, objects->items[i].id);
    goOn(worker);
}

/* A copy may have lain on its tape for years. It is read before it becomes the only one. */
static void checkWhatGoesOffline(TapeWorker *worker)
{
    SxcWork *work = worker->work;
    SXC_SCOPED SxcNumberList tapes = sxcFetchTapesOfOutgoingObjects(work->sql);
    for (size_t i = 0; i < tapes.count; i++) {
        for (uint64_t after = 0; sxcMayGoOn(work);) {
            SxcPeriod thisRun = {worker->startedAt, sxcNow()};
            SXC_SCOPED SxcTapeCopies copies =
                sxcFetchUncheckedCopiesOn(work->sql, tapes.items[i], after, thisRun);
            if (copies.count == 0 || !sxcCheckCopies(work, &copies))
                break;
            after = SXC_LAST(&copies)->start;
        }
        waitOrGoOn(worker);
    }
}

static void dropFromDisk(SxcPool *pool, SxcObjectRecord *record)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcReplicas rows = sxcFetchObjectReplicas(work->sql, record->id, SXC_ALL_ROWS);
    sxcNoteChange(work, sxcObjectsPlaced, record->id, record->id);
    sxcUncache(pool, record->id);
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = rows.items[i];
        sxcRetire(pool, &replica);
    }
    sxcMarkObjectOffline(work->sql, record->id);
    sxcDeleteTierMigration(work->sql, record->id);
    record->isOffline = true;
    work->counts.wentOffline++;
}

static bool isSafeOnTape(const TapeWorker *worker, const SxcObjectRecord *record)
{
    SxcWork *work = worker->work;
    SxcPeriod thisRun = {worker->startedAt, sxcNow()};
    return record->size == sxcMeasureCheckedCopies(work->sql, record->id, record->backup, thisRun);
}

static void goOffline(TapeWorker *worker)
{
    SxcWork *work = worker->work;
    checkWhatGoesOffline(worker);
    for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
        SxcPool pool;
        sxcOpenPool(work, &pool, sxcWriting);
        SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
        SXC_SCOPED SxcObjectRecords rows =
            sxcFetchQueuedObjects(work->sql, sxcStageOffline, &after);
        count = rows.count;
        for (size_t i = 0; i < count; i++) {
            SxcObjectRecord record = rows.items[i];
            if (sxcRouteObject(work, &snapshot, &record) != sxcStageOffline ||
                !isSafeOnTape(worker, &record) || sxcIsLocked(work->store, sxcLockOpen, record.id))
                continue;
            dropFromDisk(&pool, &record);
            sxcRouteObject(work, &snapshot, &record);
        }
        sxcCommitPool(&pool);
        sxcSweep(work);
    }
}

static void serve(TapeWorker *worker, SxcStage stage)
{
    SxcWork *work = worker->work;
    for (uint64_t after = 0; sxcMayGoOn(work);) {
        SXC_SCOPED SxcObjectRecords objects = sxcFetchQueuedObjects(work->sql, stage, &after);
        if (objects.count == 0)
            return;
        if (stage == sxcStageRecall)
            recallAll(worker, &objects);
        else
            archiveAll(worker, &objects, 0);
        update(work, &objects);
    }
}

/* The last check is of the copies themselves, with the drive held, and not of a count. */
static void expireTapes(SxcWork *work)
{
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchEmptiedTapes(work->sql);
    for (size_t i = 0; i < tapes.count; i++) {
        SxcLock *lock = sxcTakeDrive(work, tapes.items[i].url);
        sxcBeginTransaction(work->sql, sxcWriting);
        bool hasExpired = sxcRecycleTape(work->sql, tapes.items[i].id, sxcFirstChain);
        sxcNoteSetupChange(work);
        if (sxcCommit(work->sql) && hasExpired)
            sxcGiveNotice(work, "tape-expired",
                          "the tape \"%s\" holds nothing any more, and will be written anew",
                          tapes.items[i].name);
        sxcUnlock(&lock);
    }
}

/* The next objects on the tape, of which the offline ones fit on the disks with room to spare. */
static SxcObjectRecords fetchForRepacking(SxcWork *work, uint64_t tape, uint64_t *after)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    uint64_t room = sxcRoomInPool(&pool) / work->settings.replicas / 2;
    sxcDropPool(&pool);
    SXC_SCOPED SxcRepackCosts costs = sxcFetchRepackCosts(work->sql, tape, *after);
    uint64_t first = *after;
    uint64_t space = 0;
    for (size_t i = 0; i < costs.count; i++) {
        space += sxcSpaceFor(costs.items[i].recalledBytes);
        if (i > 0 && space > room)
            break;
        *after = costs.items[i].start;
    }
    return sxcFetchObjectsOnTape(work->sql, tape, first, *after);
}

/* By way of the disks, so that one drive will do. */
static void repack(TapeWorker *worker, uint64_t tape)
{
    SxcWork *work = worker->work;

    for (uint64_t after = 0; worker->trouble.status == sxcOk && sxcMayGoOn(work);) {
        SXC_SCOPED SxcObjectRecords objects = fetchForRepacking(work, tape, &after);
        if (objects.count == 0)
            break;
        /* A copy that was begun in parts starts again. */
        sxcBeginTransaction(work->sql, sxcWriting);
        for (size_t i = 0; i < objects.count; i++) {
            uint64_t object = objects.items[i].id;
            uint64_t backup;
            if (sxcFindObjectBackup(work->sql, object, &backup))
                sxcDropCopies(work->sql, object, backup);
            sxcNoteObjectChange(work, object);
        }
        sxcCommit(work->sql);
        recallAll(worker, &objects);
        if (worker->trouble.status == sxcOk)
            archiveAll(worker, &objects, tape);
        update(work, &objects);
        goOffline(worker);
    }
    expireTapes(work);
}

bool sxcCanRepack(SxcWork *work, uint64_t tape)
{
    SXC_SCOPED SxcTextList groups = sxcFetchBackupGroupsOn(work->sql, tape);
    for (size_t i = 0; i < groups.count; i++)
        sxcCheckOtherTape(work, groups.items[i], tape);
    return sxcIsWell(work);
}

bool sxcRepack(SxcWork *work, uint64_t tape)
{
    TapeWorker worker = {work, sxcNow(), SXC_NO_ERROR};
    repack(&worker, tape);
    return sxcRestoreError(work, &worker.trouble);
}

static void repackMostlyDead(TapeWorker *worker)
{
    SxcWork *work = worker->work;
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchSparseTapes(work->sql, work->settings.repack);
    for (size_t i = 0; i < tapes.count && sxcIsWell(work); i++) {
        if (sxcCanRepack(work, tapes.items[i].id))
            sxcRepack(work, tapes.items[i].id);
        else if (work->error.status == sxcErrorFull)
            sxcSetErrorAside(work);
        waitOrGoOn(worker);
    }
}

bool sxcRenewDamagedCopies(SxcWork *work)
{
    TapeWorker worker = {work, sxcNow(), SXC_NO_ERROR};
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleTapeWorker);
    SXC_SCOPED SxcObjectRecords objects = sxcFetchObjectsWithDamagedCopies(work->sql);
    archiveAll(&worker, &objects, 0);
    sxcUnlock(&lock);
    return sxcRestoreError(work, &worker.trouble);
}

bool sxcRunTapeServices(SxcWork *work)
{
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleTapeWorker);
    TapeWorker worker = {work, sxcNow(), SXC_NO_ERROR};
    work->call.flags |= sxcStoreNoWait;
    expireTapes(work);
    sxcRecall(work, 0);
    waitOrGoOn(&worker);
    serve(&worker, sxcStageRecall);
    /* Twice, since a copy that fails its check is made anew. */
    for (int round = 0; round < 2 && (round == 0 || work->counts.damaged > 0); round++) {
        serve(&worker, sxcStageBackUp);
        goOffline(&worker);
    }
    repackMostlyDead(&worker);
    sxcUnlock(&lock);
    return sxcRestoreError(work, &worker.trouble);
}
