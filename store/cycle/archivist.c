/* The cycle's services that need a tape. */
#include <stdlib.h>

#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/cycle/cycle.h"
#include "store/policy/caches.h"
#include "store/pool/tape.h"
#include "store/relocator/archive.h"
#include "store/relocator/drives.h"
#include "store/relocator/recall.h"
#include "store/relocator/sweep.h"

typedef struct Archivist {
    SxcWork *work;
    uint64_t startedAt; /* a copy that has been checked since is not checked again */
    SxcError trouble;
} Archivist;

/* One tape that is missing, full or bad does not keep the others from their work. */
static void goOn(Archivist *archivist)
{
    SxcWork *work = archivist->work;
    if (sxcIsWell(work) || work->error.status == sxcErrorCancelled)
        return;
    SxcError cause = sxcSetErrorAside(work);
    if (archivist->trouble.status == sxcOk)
        archivist->trouble = cause;
    else if (strcmp(cause.message, archivist->trouble.message) != 0)
        sxcGiveNotice(work, "unreachable", "%s", cause.message);
}

/* For work that may as well wait until its tape is loaded. */
static void waitOrGoOn(Archivist *archivist)
{
    SxcWork *work = archivist->work;
    if (work->error.status == sxcErrorNotLoaded) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "load", "%s", cause.message);
    }
    goOn(archivist);
}

static void update(SxcWork *work, const SxcRows *objects)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    for (size_t i = 0; i < objects->count; i++) {
        SXC_ROWS row = sxcFetchObjectRecord(work, sxcNumberAt(objects, i, 0));
        SxcObjectRecord record = sxcFactsAt(&row, 0);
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
static void archiveAll(Archivist *archivist, const SxcRows *objects, uint64_t leftTape)
{
    SxcWork *work = archivist->work;
    SxcCandidate *candidates = sxcAllocate(objects->count, sizeof *candidates);
    bool *isTaken = sxcAllocate(objects->count, sizeof *isTaken);
    if (!candidates || !isTaken)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t first = 0; candidates && isTaken && first < objects->count && sxcIsWell(work);
         first++) {
        const char *group = sxcFactsAt(objects, first).classes.of[sxcIsBackupGroup];
        size_t count = 0;
        for (size_t i = isTaken[first] ? objects->count : first; i < objects->count; i++) {
            SxcObjectRecord record = sxcFactsAt(objects, i);
            if (!isSameGroup(group, record.classes.of[sxcIsBackupGroup]))
                continue;
            isTaken[i] = true;
            if (leftTape ? record.backup > 0 : !sxcIsBackedUp(&record))
                candidates[count++] = (SxcCandidate){record.id, record.backup};
        }
        if (count > 0)
            sxcArchive(work, group, leftTape, candidates, count);
        goOn(archivist);
    }
    free(candidates);
    free(isTaken);
}

static void recallAll(Archivist *archivist, const SxcRows *objects)
{
    SxcWork *work = archivist->work;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    for (size_t i = 0; i < objects->count; i++)
        sxcWantRecall(work, sxcNumberAt(objects, i, 0));
    sxcCommit(work->sql);
    for (size_t i = 0; i < objects->count && sxcIsWell(work); i++)
        sxcRecall(work, sxcNumberAt(objects, i, 0));
    goOn(archivist);
}

/* A copy may have lain on its tape for years. It is read before it becomes the only one. */
static void checkWhatGoesOffline(Archivist *archivist)
{
    SxcWork *work = archivist->work;
    SXC_ROWS tapes = SXC_QUERY(work->sql,
                               "SELECT DISTINCT p.tape FROM errands e JOIN copies p ON p.object = "
                               "e.object WHERE e.stage = $1",
                               sxcNumber(sxcStageOffline));
    for (size_t i = 0; i < tapes.count; i++) {
        for (uint64_t after = 0; sxcMayGoOn(work);) {
            SXC_ROWS copies = SXC_QUERY(
                work->sql,
                "SELECT " SXC_COPY_COLUMNS
                " FROM errands e JOIN copies p ON p.object = e.object WHERE "
                "e.stage = $1 AND p.tape = $2 AND p.start > $3 AND (p.checked < $4 OR p.checked > "
                "$5) "
                "ORDER BY p.start LIMIT $6",
                sxcNumber(sxcStageOffline), sxcNumber(sxcNumberAt(&tapes, i, 0)), sxcNumber(after),
                sxcNumber(archivist->startedAt), sxcNumber(sxcNow()), sxcNumber(4 * sxcPageRows));
            if (copies.count == 0 || !sxcCheckCopies(work, &copies))
                break;
            after = sxcCopyAt(&copies, copies.count - 1).start;
        }
        waitOrGoOn(archivist);
    }
}

static void dropFromDisk(SxcPool *pool, SxcObjectRecord *record)
{
    SxcWork *work = pool->work;
    SXC_ROWS rows =
        SXC_QUERY(work->sql, "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r WHERE object = $1",
                  sxcNumber(record->id));
    sxcNoteChange(work, sxcObjectsPlaced, record->id, record->id);
    sxcUncache(pool, record->id);
    for (size_t i = 0; i < rows.count; i++) {
        SxcReplica replica = sxcReplicaAt(&rows, i);
        sxcRetire(pool, &replica);
    }
    SXC_CHANGE(work->sql, "UPDATE objects SET is_offline = 1, tier = 0 WHERE id = $1",
               sxcNumber(record->id));
    SXC_CHANGE(work->sql, "DELETE FROM sendings WHERE object = $1", sxcNumber(record->id));
    record->isOffline = true;
    work->counts.wentOffline++;
}

static bool isSafeOnTape(const Archivist *archivist, const SxcObjectRecord *record)
{
    SxcWork *work = archivist->work;
    return record->size ==
           SXC_QUERY_NUMBER(work->sql,
                            "SELECT SUM(length) FROM copies WHERE object = $1 AND generation = $2 "
                            "AND is_damaged = 0 AND checked >= $3 AND checked <= $4",
                            sxcNumber(record->id), sxcNumber(record->backup),
                            sxcNumber(archivist->startedAt), sxcNumber(sxcNow()));
}

static void goOffline(Archivist *archivist)
{
    SxcWork *work = archivist->work;
    checkWhatGoesOffline(archivist);
    for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
        SxcPool pool;
        sxcOpenPool(work, &pool, sxcWriting);
        SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
        SXC_ROWS rows = sxcFetchErrands(work, sxcStageOffline, &after);
        count = rows.count;
        for (size_t i = 0; i < count; i++) {
            SxcObjectRecord record = sxcFactsAt(&rows, i);
            if (sxcRouteObject(work, &snapshot, &record) != sxcStageOffline ||
                !isSafeOnTape(archivist, &record) ||
                sxcIsLocked(work->store, sxcLockOpen, record.id))
                continue;
            dropFromDisk(&pool, &record);
            sxcRouteObject(work, &snapshot, &record);
        }
        sxcCommitPool(&pool);
        sxcSweep(work);
    }
}

static void serve(Archivist *archivist, SxcStage stage)
{
    SxcWork *work = archivist->work;
    for (uint64_t after = 0; sxcMayGoOn(work);) {
        SXC_ROWS objects = sxcFetchErrands(work, stage, &after);
        if (objects.count == 0)
            return;
        if (stage == sxcStageRecall)
            recallAll(archivist, &objects);
        else
            archiveAll(archivist, &objects, 0);
        update(work, &objects);
    }
}

/* The last check is of the copies themselves, with the drive held, and not of a count. */
static void expireTapes(SxcWork *work)
{
    SXC_ROWS tapes = SXC_QUERY(work->sql, "SELECT id, url, name FROM tapes t WHERE chains > 0 AND "
                                          "NOT EXISTS (SELECT 1 FROM copies WHERE tape = t.id)");
    for (size_t i = 0; i < tapes.count; i++) {
        SxcLock *lock = sxcTakeDrive(work, sxcTextAt(&tapes, i, 1));
        sxcBeginTransaction(work->sql, sxcWriting);
        bool hasExpired = SXC_CHANGE(
            work->sql,
            "UPDATE tapes SET end_position = $2, chains = 0, written = 0, live = 0, is_full = 0 "
            "WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM copies WHERE tape = $1)",
            sxcNumber(sxcNumberAt(&tapes, i, 0)), sxcNumber(sxcFirstChain));
        sxcNoteSetupChange(work);
        if (sxcCommit(work->sql) && hasExpired)
            sxcGiveNotice(work, "tape-expired",
                          "the tape \"%s\" holds nothing any more, and will be written anew",
                          sxcTextAt(&tapes, i, 2));
        sxcUnlock(&lock);
    }
}

/* The next objects on the tape, of which the offline ones fit on the disks with room to spare. */
static SxcRows fetchForRepacking(SxcWork *work, uint64_t tape, uint64_t *after)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    uint64_t room = sxcRoomInPool(&pool) / work->settings.replicas / 2;
    sxcDropPool(&pool);
    SXC_ROWS copies = SXC_QUERY(
        work->sql,
        "SELECT p.start, o.size * o.is_offline FROM copies p JOIN objects o ON o.id = p.object "
        "WHERE p.tape = $1 AND p.start > $2 ORDER BY p.start LIMIT $3",
        sxcNumber(tape), sxcNumber(*after), sxcNumber(4 * sxcPageRows));
    uint64_t first = *after;
    for (uint64_t i = 0, bytes = 0;
         i < copies.count && ((bytes += sxcSpaceFor(sxcNumberAt(&copies, i, 1))) <= room || i == 0);
         i++)
        *after = sxcNumberAt(&copies, i, 0);
    return SXC_QUERY(work->sql,
                     SXC_SELECT_FACTS "WHERE o.id IN (SELECT object FROM copies WHERE tape = $1 "
                                      "AND start > $2 AND start <= $3) ORDER BY o.id",
                     sxcNumber(tape), sxcNumber(first), sxcNumber(*after));
}

/* By way of the disks, so that one drive will do. */
static void repack(Archivist *archivist, uint64_t tape)
{
    SxcWork *work = archivist->work;

    for (uint64_t after = 0; archivist->trouble.status == sxcOk && sxcMayGoOn(work);) {
        SXC_ROWS objects = fetchForRepacking(work, tape, &after);
        if (objects.count == 0)
            break;
        /* A copy that was begun in parts starts again. */
        sxcBeginTransaction(work->sql, sxcWriting);
        for (size_t i = 0; i < objects.count; i++) {
            uint64_t object = sxcNumberAt(&objects, i, 0);
            SXC_ROWS backup =
                SXC_QUERY(work->sql, "SELECT backup FROM objects WHERE id = $1", sxcNumber(object));
            if (backup.count > 0)
                sxcDropCopies(work, object, sxcNumberAt(&backup, 0, 0));
            sxcNoteObjectChange(work, object);
        }
        sxcCommit(work->sql);
        recallAll(archivist, &objects);
        if (archivist->trouble.status == sxcOk)
            archiveAll(archivist, &objects, tape);
        update(work, &objects);
        goOffline(archivist);
    }
    expireTapes(work);
}

bool sxcCanRepack(SxcWork *work, uint64_t tape)
{
    SXC_ROWS groups =
        SXC_QUERY(work->sql,
                  "SELECT DISTINCT c.backup_group FROM copies p JOIN objects o ON o.id = p.object "
                  "JOIN collections c ON c.id = o.collection WHERE p.tape = $1",
                  sxcNumber(tape));
    for (size_t i = 0; i < groups.count; i++)
        sxcCheckOtherTape(work, sxcTextAt(&groups, i, 0), tape);
    return sxcIsWell(work);
}

bool sxcRepack(SxcWork *work, uint64_t tape)
{
    Archivist archivist = {work, sxcNow(), SXC_NO_ERROR};
    repack(&archivist, tape);
    return sxcRestoreError(work, &archivist.trouble);
}

static void repackMostlyDead(Archivist *archivist)
{
    SxcWork *work = archivist->work;
    SXC_ROWS tapes = SXC_QUERY(
        work->sql,
        "SELECT id FROM tapes t WHERE is_full = 1 AND is_shelved = 0 AND live * 100 < written * $1 "
        "AND EXISTS (SELECT 1 FROM copies WHERE tape = t.id AND is_damaged = 0) ORDER BY live",
        sxcNumber(work->settings.repack));
    for (size_t i = 0; i < tapes.count && sxcIsWell(work); i++) {
        if (sxcCanRepack(work, sxcNumberAt(&tapes, i, 0)))
            sxcRepack(work, sxcNumberAt(&tapes, i, 0));
        else if (work->error.status == sxcErrorFull)
            sxcSetErrorAside(work);
        waitOrGoOn(archivist);
    }
}

bool sxcRenewDamagedCopies(SxcWork *work)
{
    Archivist archivist = {work, sxcNow(), SXC_NO_ERROR};
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleArchivist);
    SXC_ROWS objects =
        SXC_QUERY(work->sql, SXC_SELECT_FACTS "WHERE o.is_offline = 0 AND o.id IN (SELECT object "
                                              "FROM copies WHERE is_damaged = 1) ORDER BY o.id");
    archiveAll(&archivist, &objects, 0);
    sxcUnlock(&lock);
    return sxcRestoreError(work, &archivist.trouble);
}

bool sxcRunTapeServices(SxcWork *work)
{
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleArchivist);
    Archivist archivist = {work, sxcNow(), SXC_NO_ERROR};
    work->call.flags |= sxcStoreNoWait;
    expireTapes(work);
    sxcRecall(work, 0);
    waitOrGoOn(&archivist);
    serve(&archivist, sxcStageRecall);
    /* Twice, since a copy that fails its check is made anew. */
    for (int round = 0; round < 2 && (round == 0 || work->counts.damaged > 0); round++) {
        serve(&archivist, sxcStageBackUp);
        goOffline(&archivist);
    }
    repackMostlyDead(&archivist);
    sxcUnlock(&lock);
    return sxcRestoreError(work, &archivist.trouble);
}
