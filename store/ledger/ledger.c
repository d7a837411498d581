#include "store/ledger/ledger.h"

#include <stdlib.h>

#include "scsi/field.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/locks.h"
#include "store/ledger/disks.h"
#include "store/ledger/entries.h"
#include "store/pool/health.h"
#include "store/pool/urls.h"

/* A disk that gets the batch's sequence number. */
typedef struct Taker {
    uint64_t disk;
    SxcPoolDevices *devices; /* NULL if it cannot be written */
} Taker;

typedef struct Saver {
    SxcWork *work;
    SxcOpenDisks openDisks;
    SxcLogEnd end;
    SxcDiskSet ledgerDisks;
    SxcLog logs[sxcMostReplicas];
    SxcDiskSet failed;
    SxcError trouble; /* with the first of those */
    uint64_t lagging; /* a ledger disk that lacks the log's end, or 0 */
    uint64_t snapshotBlocks;
    bool needsSnapshot;
    SXC_VECTOR(Taker) takers;
} Saver;

/* Another disk can take its place. */
static void passOver(Saver *saver, uint64_t disk, SxcError cause)
{
    SxcWork *work = saver->work;
    if (!sxcIsWell(work))
        return;
    if (!sxcAddToDiskSet(&saver->failed, disk)) {
        sxcStopForCause(work, &cause);
        return;
    }
    sxcCloseDisks(&saver->openDisks, disk);
    if (work->settings.replicas > 1)
        sxcSuspectDisk(work, disk);
    if (saver->trouble.status == sxcOk)
        saver->trouble = cause;
}

/* A batch is of no use after a gap, and must not go over what this catalogue never knew. */
static bool reachLedgerDisk(Saver *saver, uint64_t disk, SxcLog *log)
{
    SxcWork *work = saver->work;
    SxcError failure = SXC_NO_ERROR;
    bool hasVouched = !saver->needsSnapshot && saver->end.digest == work->ledgerDigest;
    saver->openDisks.caller.skipsHistory = hasVouched;
    log->devices = sxcReachDisk(work, &saver->openDisks, disk, &failure);
    saver->openDisks.caller.skipsHistory = false;
    SxcTailCheck tail = {.reachesEnd = true};
    if (log->devices && !hasVouched)
        tail = sxcJudgeLogTail(work, log, saver->end);
    if (!sxcAreUsable(work, log->devices)) {
        passOver(saver, disk, log->devices ? log->devices->failure : failure);
        return false;
    }
    saver->lagging = tail.reachesEnd ? saver->lagging : disk;
    return true;
}

static void tellOfLag(SxcWork *work, uint64_t disk)
{
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, disk);
    if (found.count > 0)
        sxcGiveNotice(work, "damaged",
                      "the disk \"%s\" lacks the end of its ledger, and may be an old copy; scrub "
                      "checks its data",
                      found.items->name);
}

/* False, and no failure, if they have to be chosen again. */
static bool findLedgerDisks(Saver *saver)
{
    SxcWork *work = saver->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    saver->snapshotBlocks = sxcMax(saver->snapshotBlocks, sxcEstimateSnapshot(&pool, 0));
    saver->ledgerDisks = sxcChooseLedgerDisks(&pool, saver->snapshotBlocks, &saver->failed);
    bool areSame = sxcAreLedgerDisks(&pool, &saver->ledgerDisks);
    sxcDropPool(&pool);
    if (saver->ledgerDisks.count == 0 && sxcRestoreError(work, &saver->trouble))
        sxcStopWork(work, sxcErrorFull, "no disk has room for it");
    saver->needsSnapshot |= !areSame || saver->end.blocks == 0;
    saver->lagging = 0;
    for (size_t i = 0; i < saver->ledgerDisks.count && sxcIsWell(work); i++) {
        if (!reachLedgerDisk(saver, saver->ledgerDisks.ids[i], &saver->logs[i]))
            return false;
    }
    if (sxcCheckNotOutdated(work) && saver->lagging && !saver->needsSnapshot) {
        tellOfLag(work, saver->lagging);
        saver->needsSnapshot = true;
    }
    return sxcIsWell(work);
}

static void makeRoom(Saver *saver)
{
    SxcPool pool;
    sxcOpenPool(saver->work, &pool, sxcWriting);
    /* A snapshot has a sequence number of its own, by which an old catalogue knows that it missed
     * it. */
    sxcNoteSetupChange(saver->work);
    for (size_t i = 0; i < saver->ledgerDisks.count; i++) {
        SxcPoolDisk *disk = sxcPoolDiskOf(&pool, saver->ledgerDisks.ids[i]);
        if (!disk)
            break;
        disk->isChanged |= disk->ledger == sxcHasNoLedger;
        disk->ledger = disk->ledger == sxcHasNoLedger ? sxcHasOldLedger : disk->ledger;
        sxcGrowLedger(&pool, disk, saver->snapshotBlocks);
    }
    sxcCommitPool(&pool);
}

static void addTaker(Saver *saver, uint64_t disk)
{
    SxcWork *work = saver->work;
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, disk);
    bool isAway = SXC_FIRST(found).goneSince || sxcPlaceInDiskSet(&saver->failed, disk) != SXC_NONE;
    bool keepsLedger = sxcPlaceInDiskSet(&saver->ledgerDisks, disk) != SXC_NONE;
    Taker taker = {disk, NULL};
    if (keepsLedger || !isAway)
        taker.devices = sxcReachDisk(work, &saver->openDisks, disk, &SXC_NO_ERROR);
    if (!SXC_PUSH(&saver->takers, taker))
        (void)SXC_STOP_FOR_MEMORY(work);
}

/* A missing image says so at once. Any other failure would hold up every save. */
static void avoidIfSlow(SxcWork *work, uint64_t disk)
{
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, disk);
    if (found.count == 0)
        return;
    if (!sxcIsImageUrl(found.items->url) || sxcTryDisk(work, disk, NULL).status == sxcOk)
        sxcAvoidDisk(work, disk);
}

/* One that is away or stale stays due, or it would be left without a number. */
static void addFirstTaker(Saver *saver, uint64_t disk)
{
    SxcWork *work = saver->work;
    bool keepsLedger = sxcPlaceInDiskSet(&saver->ledgerDisks, disk) != SXC_NONE;
    bool hasFailed = sxcPlaceInDiskSet(&saver->failed, disk) != SXC_NONE;
    if (keepsLedger || hasFailed)
        return;
    if (sxcReachDisk(work, &saver->openDisks, disk, &SXC_NO_ERROR))
        addTaker(saver, disk);
    else if (sxcIsWell(work))
        avoidIfSlow(work, disk);
}

/*
 * The ledger disks, those with new data, and those from version 1. They are opened while their
 * numbers still agree.
 */
static void findTakers(Saver *saver)
{
    saver->takers.count = 0;
    for (size_t i = 0; i < saver->ledgerDisks.count; i++)
        addTaker(saver, saver->ledgerDisks.ids[i]);
    SXC_SCOPED SxcNumberList due = sxcFetchDisksDueForSequence(saver->work->sql);
    for (size_t i = 0; i < due.count; i++) {
        if (sxcPlaceInDiskSet(&saver->ledgerDisks, due.items[i]) == SXC_NONE)
            addTaker(saver, due.items[i]);
    }
    SXC_SCOPED SxcNumberList first = sxcFetchDisksDueForFirstSequence(saver->work->sql);
    for (size_t i = 0; i < first.count; i++)
        addFirstTaker(saver, first.items[i]);
}

/* Only after the catalogue has it. A disk that misses it is judged by its data. */
static void writeSequences(Saver *saver, uint64_t sequence)
{
    for (size_t i = 0; i < saver->takers.count; i++) {
        if (saver->takers.items[i].devices)
            sxcWriteDiskSequence(saver->work, saver->takers.items[i].devices, sequence);
    }
}

/* It is durable, or the next batch might be written over an acknowledged one. */
static void record(Saver *saver, SxcLogEnd end)
{
    SxcWork *work = saver->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWriting);
    sxcSaveLedgerEnd(work->sql, end);
    sxcDeleteChangesBefore(work->sql, end.sequence);
    for (size_t i = 0; i < saver->takers.count; i++)
        sxcSetDiskSequence(work->sql, saver->takers.items[i].disk, end.sequence);
    for (size_t i = 0; saver->needsSnapshot && i < pool.disks.count; i++) {
        SxcPoolDisk *disk = &pool.disks.items[i];
        bool keeps = sxcPlaceInDiskSet(&saver->ledgerDisks, disk->id) != SXC_NONE;
        if (disk->ledger == sxcHasNoLedger)
            continue;
        disk->ledger = keeps ? sxcKeepsLedger : sxcHasOldLedger;
        disk->isChanged = true;
        if (keeps)
            sxcShrinkLedger(&pool, disk, sxcMax(end.blocks, sxcEstimateSnapshot(&pool, 0)));
    }
    work->ledgerDigest = sxcCommitPool(&pool) ? end.digest : 0;
}

/* False, and no failure, if it has to be tried again. */
static bool writeBatch(Saver *saver)
{
    SxcWork *work = saver->work;
    SxcLogWriter writer = {work, saver->logs, saver->ledgerDisks.count, .end = saver->end};
    findTakers(saver);
    if (saver->needsSnapshot) {
        makeRoom(saver);
        writer.end = (SxcLogEnd){sxcRandomSession(), .slot = !saver->end.slot};
    }
    sxcBeginTransaction(work->sql, sxcReading);
    writer.end.sequence = sxcFindLatestSequence(work->sql);
    for (size_t i = 0; i < saver->ledgerDisks.count; i++)
        sxcFetchLogExtents(work, saver->ledgerDisks.ids[i], &saver->logs[i]);
    if (saver->needsSnapshot)
        sxcWriteSnapshot(&writer);
    else
        sxcWriteChanges(&writer, saver->end.sequence);
    for (size_t i = 0; i < saver->takers.count; i++)
        sxcWriteSequenceEntry(&writer, saver->takers.items[i].disk, writer.end.sequence);
    sxcRollBack(work->sql);
    if (sxcEndBatch(&writer)) {
        record(saver, writer.end);
        writeSequences(saver, writer.end.sequence);
        return true;
    }
    if (writer.failedLog)
        passOver(saver, saver->ledgerDisks.ids[writer.failedLog - saver->logs],
                 writer.failedLog->devices->failure);
    else if (saver->needsSnapshot)
        saver->snapshotBlocks = sxcMax(saver->snapshotBlocks + 1, writer.end.blocks);
    saver->needsSnapshot = true;
    return false;
}

/* One that cannot be reached keeps its extents: an old write may still be on its way there. */
static void eraseOldLedgers(Saver *saver)
{
    SxcWork *work = saver->work;
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count && sxcIsWell(work); i++) {
        if (disks.items[i].ledger != sxcHasOldLedger || disks.items[i].goneSince)
            continue;
        uint64_t id = disks.items[i].id;
        bool hasFailed = sxcPlaceInDiskSet(&saver->failed, id) != SXC_NONE;
        SxcPoolDevices *devices =
            hasFailed ? NULL : sxcReachDisk(work, &saver->openDisks, id, &SXC_NO_ERROR);
        /* Or every save would wait for it. */
        if (!devices && sxcIsWell(work) && !sxcIsImageUrl(disks.items[i].url))
            sxcAvoidDisk(work, id);
        if (!devices || !sxcEraseLog(work, devices))
            continue;
        SxcPool pool;
        sxcOpenPool(work, &pool, sxcWritingLazily);
        SxcPoolDisk *disk = sxcPoolDiskOf(&pool, id);
        if (disk) {
            sxcShrinkLedger(&pool, disk, 0);
            disk->ledger = sxcHasNoLedger;
            disk->isChanged = true;
        }
        sxcCommitPool(&pool);
    }
}

static bool hasDataDisk(SxcWork *work)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        if (!disks.items[i].isCache)
            return true;
    }
    return false;
}

/* False, and no failure, if it has to be tried again. */
static bool trySaving(Saver *saver)
{
    if (!findLedgerDisks(saver))
        return false;
    bool hasWork = saver->needsSnapshot || sxcHasUnsavedChanges(saver->work->sql);
    return !hasWork || writeBatch(saver);
}

/* After a failure, which stands. */
static bool isOutdated(const SxcWork *work)
{
    SxcSql sql = {work->sql.catalogue, &SXC_NO_ERROR};
    return work->store->wasRebuilt || sxcReadCounter(sql, sxcCounterIsOutdated);
}

/* Under the saver's lock. Each saver has the same sessions, and so ends the last one's. */
static void save(SxcWork *work, bool needsSnapshot)
{
    Saver saver = {work,
                   .openDisks.caller = {sxcGet64(work->settings.identity) | UINT64_C(1) << 62,
                                        .writes = true, .isOptional = true},
                   .end = sxcFindLedgerEnd(work->sql), .trouble = SXC_NO_ERROR,
                   .needsSnapshot = needsSnapshot};
    if (!hasDataDisk(work) || !sxcCheckCatalogueIsCurrent(work))
        return;
    while (sxcIsWell(work) && !trySaving(&saver))
        continue;
    eraseOldLedgers(&saver);
    sxcCloseDisks(&saver.openDisks, 0);
    for (size_t i = 0; i < SXC_COUNT(saver.logs); i++)
        free(saver.logs[i].extents.items);
    free(saver.takers.items);
    if (!sxcIsWell(work) && work->error.status != sxcErrorCancelled && !isOutdated(work))
        sxcPrefixError(&work->error, "the ledger on the disks is behind the catalogue");
}

bool sxcSaveLedger(SxcWork *work)
{
    SxcLock *lock =
        sxcHasUnsavedChanges(work->sql) ? sxcLock(work, sxcLockRole, sxcRoleLedgerSaver) : NULL;
    if (lock && sxcHasUnsavedChanges(work->sql))
        save(work, false);
    sxcUnlock(&lock);
    return sxcIsWell(work);
}

void sxcSaveLedgerIfCan(SxcWork *work)
{
    SxcError earlier = sxcSetErrorAside(work);
    if (!sxcSaveLedger(work) && earlier.status == sxcOk && work->error.status != sxcErrorCancelled)
        sxcGiveNotice(work, "unreachable", "%s", work->error.message);
    work->error = earlier;
}

bool sxcReviewLedger(SxcWork *work)
{
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleLedgerSaver);
    if (lock)
        save(work, false);
    sxcUnlock(&lock);
    return sxcIsWell(work);
}

/* False too if the disk cannot be read. */
static bool isLogDamaged(SxcWork *work, SxcLog *log, SxcLogEnd end)
{
    SxcLogSurvey survey =
        sxcReadLog(work, &(SxcLogReader){log, end.slot, .mostBlocks = end.blocks});
    return survey.end.digest != end.digest && sxcAreUsable(work, log->devices);
}

bool sxcScrubLedger(SxcWork *work)
{
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleLedgerSaver);
    SxcLogEnd end = sxcFindLedgerEnd(work->sql);
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    uint64_t damaged = 0;
    for (size_t i = 0; i < disks.count && end.blocks > 0 && sxcIsWell(work); i++) {
        const SxcPoolDisk *disk = &disks.items[i];
        if (disk->ledger != sxcKeepsLedger)
            continue;
        SxcLog log = {.devices = sxcTryLedgerDisk(work, disk->id)};
        if (log.devices && isLogDamaged(work, &log, end)) {
            sxcGiveNotice(work, "damaged", "the ledger on the disk \"%s\" is damaged", disk->name);
            damaged++;
        }
        sxcClosePoolDevices(log.devices);
        free(log.extents.items);
    }
    work->counts.damaged += damaged;
    if (lock && damaged && !sxcHasFlag(work, sxcStoreDryRun)) {
        save(work, true);
        work->counts.repaired += sxcIsWell(work) ? damaged : 0;
    }
    sxcUnlock(&lock);
    return sxcIsWell(work);
}
