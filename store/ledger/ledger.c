#include "store/ledger/ledger.h"

#include <stdlib.h>

#include "scsi/field.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/ledger/disks.h"
#include "store/ledger/entries.h"
#include "store/pool/health.h"

typedef struct Scribe {
    SxcWork *work;
    SxcLinks links;
    SxcLogEnd end;
    SxcDiskSet ledgerDisks;
    SxcLog logs[sxcMostReplicas];
    SxcDiskSet failed;
    SxcError trouble; /* with the first of those */
    uint64_t lagging; /* a ledger disk that lacks the log's end, or 0 */
    uint64_t snapshotBlocks;
    bool needsSnapshot;
    bool isOutdated; /* the catalogue */
} Scribe;

static void fetchExtents(SxcWork *work, uint64_t disk, SxcLog *log)
{
    SXC_SCOPED SxcNumberList starts = sxcFetchLedgerExtents(work->sql, disk);
    log->extents.count = 0;
    for (size_t i = 0; i < starts.count; i++) {
        if (!SXC_PUSH(&log->extents, starts.items[i]))
            (void)SXC_STOP_FOR_MEMORY(work);
    }
}

/* The disks hold only what was committed before, and a change stays until it has been saved. */
static void judgeSequence(SxcWork *work, uint64_t sequence)
{
    if (!sequence || !sxcIsForeignSequence(work->sql, sequence))
        return;
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcSetCounter(work->sql, sxcCounterIsOutdated, true);
    sxcCommit(work->sql);
}

static bool checkNotOutdated(SxcWork *work)
{
    if (work->store->wasRebuilt)
        sxcStopWork(work, sxcErrorNotReady,
                    "a disk says that the store has been rebuilt with another catalogue; use that");
    else if (sxcReadCounter(work->sql, sxcCounterIsOutdated))
        sxcStopWork(work, sxcErrorNotReady,
                    "the disks are newer than this catalogue, which is an old copy; move it away, "
                    "and run rebuild");
    return sxcIsWell(work);
}

/* Whether it answers, and has the ledger as far as the catalogue knows it. */
static bool askDisk(SxcWork *work, uint64_t disk, SxcLogEnd end)
{
    SxcLog log = {.link = sxcOpenLink(work, &(SxcDiskSet){{disk}, 1, 0}, (SxcCaller){0})};
    fetchExtents(work, disk, &log);
    SxcTailCheck tail = log.link ? sxcCheckLogTail(work, &log, end) : (SxcTailCheck){0};
    sxcCloseLink(log.link);
    free(log.extents.items);
    sxcSetErrorAside(work);
    judgeSequence(work, tail.laterSequence);
    return tail.reachesEnd;
}

/* Asks the ledger disks, or else the others. Returns whether there are some, and all vouch. */
static bool askGroup(SxcWork *work, const SxcPoolDisks *disks, bool ofLedger, SxcLogEnd end)
{
    size_t asked = 0;
    size_t vouching = 0;
    for (size_t i = 0; i < disks->count && sxcIsWell(work); i++) {
        const SxcPoolDisk *disk = &disks->items[i];
        if ((disk->ledger == sxcKeepsLedger) != ofLedger)
            continue;
        asked++;
        if (!disk->goneSince && askDisk(work, disk->id, end))
            vouching++;
    }
    work->store->isCurrent |= vouching > 0;
    return asked > 0 && vouching == asked;
}

/* Unless every ledger disk vouches, the ledger may have gone on elsewhere, so all are asked. */
static void askDisks(SxcWork *work)
{
    SxcLogEnd end = sxcFindLedgerEnd(work->sql);
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    bool isSure = askGroup(work, &disks, true, end);
    if (!isSure)
        askGroup(work, &disks, false, end);
    work->store->isCurrent &= sxcIsWell(work);
    work->ledgerDigest = isSure ? end.digest : 0;
}

bool sxcCheckCatalogueIsCurrent(SxcWork *work)
{
    if (!sxcIsWell(work))
        return false;
    if (!work->store->isCurrent)
        askDisks(work);
    return checkNotOutdated(work);
}

bool sxcStartChange(SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    return sxcStartWork(work, store, call) && sxcCheckCatalogueIsCurrent(work);
}

/* Another disk can take its place. */
static void passOver(Scribe *scribe, uint64_t disk)
{
    SxcWork *work = scribe->work;
    if (work->error.status == sxcErrorCancelled || !sxcAddToDiskSet(&scribe->failed, disk))
        return;
    sxcUnlink(&scribe->links, disk);
    if (work->settings.replicas > 1)
        sxcSuspectDisk(work, disk);
    SxcError cause = sxcSetErrorAside(work);
    scribe->trouble = scribe->trouble.status == sxcOk ? cause : scribe->trouble;
}

/* A batch is of no use after a gap, and must not go over what this catalogue never knew. */
static bool reachLedgerDisk(Scribe *scribe, uint64_t disk, SxcLog *log)
{
    SxcWork *work = scribe->work;
    log->link = sxcLinkTo(work, &scribe->links, disk);
    SxcTailCheck tail = {.reachesEnd = true};
    if (log->link && (scribe->needsSnapshot || scribe->end.digest != work->ledgerDigest)) {
        fetchExtents(work, disk, log);
        tail = sxcCheckLogTail(work, log, scribe->end);
    }
    if (!sxcIsWell(work)) {
        passOver(scribe, disk);
        return false;
    }
    judgeSequence(work, tail.laterSequence);
    scribe->lagging = tail.reachesEnd ? scribe->lagging : disk;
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
static bool findLedgerDisks(Scribe *scribe)
{
    SxcWork *work = scribe->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    scribe->snapshotBlocks = sxcMax(scribe->snapshotBlocks, sxcEstimateSnapshot(&pool, 0));
    scribe->ledgerDisks = sxcChooseLedgerDisks(&pool, scribe->snapshotBlocks, &scribe->failed);
    bool areSame = sxcAreLedgerDisks(&pool, &scribe->ledgerDisks);
    sxcDropPool(&pool);
    if (scribe->ledgerDisks.count == 0 && sxcRestoreError(work, &scribe->trouble))
        sxcStopWork(work, sxcErrorFull, "no disk has room for it");
    scribe->needsSnapshot |= !areSame || scribe->end.blocks == 0;
    scribe->lagging = 0;
    for (size_t i = 0; i < scribe->ledgerDisks.count && sxcIsWell(work); i++) {
        if (!reachLedgerDisk(scribe, scribe->ledgerDisks.ids[i], &scribe->logs[i]))
            return false;
    }
    scribe->isOutdated = sxcIsWell(work) && !checkNotOutdated(work);
    if (scribe->lagging && !scribe->needsSnapshot) {
        tellOfLag(work, scribe->lagging);
        scribe->needsSnapshot = true;
    }
    return sxcIsWell(work);
}

static void makeRoom(Scribe *scribe)
{
    SxcPool pool;
    sxcOpenPool(scribe->work, &pool, sxcWriting);
    /* A snapshot has a sequence number of its own, by which an old catalogue knows that it missed
     * it. */
    sxcNoteSetupChange(scribe->work);
    for (size_t i = 0; i < scribe->ledgerDisks.count; i++) {
        SxcPoolDisk *disk = sxcPoolDiskOf(&pool, scribe->ledgerDisks.ids[i]);
        if (!disk)
            break;
        disk->isChanged |= disk->ledger == sxcHasNoLedger;
        disk->ledger = disk->ledger == sxcHasNoLedger ? sxcHasOldLedger : disk->ledger;
        sxcGrowLedger(&pool, disk, scribe->snapshotBlocks);
    }
    sxcCommitPool(&pool);
}

/* It is durable, or the next batch might be written over an acknowledged one. */
static void record(Scribe *scribe, SxcLogEnd end)
{
    SxcWork *work = scribe->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWriting);
    sxcSaveLedgerEnd(work->sql, end);
    sxcDeleteChangesBefore(work->sql, end.sequence);
    for (size_t i = 0; scribe->needsSnapshot && i < pool.disks.count; i++) {
        SxcPoolDisk *disk = &pool.disks.items[i];
        bool keeps = sxcPlaceInDiskSet(&scribe->ledgerDisks, disk->id) != SXC_NONE;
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
static bool writeBatch(Scribe *scribe)
{
    SxcWork *work = scribe->work;
    SxcLogWriter writer = {work, scribe->logs, scribe->ledgerDisks.count, .end = scribe->end};
    if (scribe->needsSnapshot) {
        makeRoom(scribe);
        writer.end = (SxcLogEnd){sxcRandomSession(), .slot = !scribe->end.slot};
    }
    sxcBeginTransaction(work->sql, sxcReading);
    writer.end.sequence = sxcFindLatestSequence(work->sql);
    for (size_t i = 0; i < scribe->ledgerDisks.count; i++)
        fetchExtents(work, scribe->ledgerDisks.ids[i], &scribe->logs[i]);
    if (scribe->needsSnapshot)
        sxcWriteSnapshot(&writer);
    else
        sxcWriteChanges(&writer, scribe->end.sequence);
    sxcRollBack(work->sql);
    if (sxcEndBatch(&writer)) {
        record(scribe, writer.end);
        return true;
    }
    if (writer.failedLog)
        passOver(scribe, scribe->ledgerDisks.ids[writer.failedLog - scribe->logs]);
    else if (scribe->needsSnapshot)
        scribe->snapshotBlocks = sxcMax(scribe->snapshotBlocks + 1, writer.end.blocks);
    scribe->needsSnapshot = true;
    return false;
}

/* One that cannot be reached keeps its extents: an old write may still be on its way there. */
static void eraseOldLedgers(Scribe *scribe)
{
    SxcWork *work = scribe->work;
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count && sxcIsWell(work); i++) {
        if (disks.items[i].ledger != sxcHasOldLedger || disks.items[i].goneSince)
            continue;
        uint64_t id = disks.items[i].id;
        SxcLink *link = sxcPlaceInDiskSet(&scribe->failed, id) == SXC_NONE
                            ? sxcLinkTo(work, &scribe->links, id)
                            : NULL;
        if (!link || !sxcEraseLog(work, link)) {
            sxcSetErrorAside(work);
            continue;
        }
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
static bool trySaving(Scribe *scribe)
{
    if (!findLedgerDisks(scribe))
        return false;
    bool hasWork = scribe->needsSnapshot || sxcHasUnsavedChanges(scribe->work->sql);
    return !hasWork || writeBatch(scribe);
}

/* Under the scribe's lock. Each scribe has the same sessions, and so ends the last one's. */
static void save(SxcWork *work, bool needsSnapshot)
{
    Scribe scribe = {
        work,
        .links.caller = {sxcGet64(work->settings.identity) | UINT64_C(1) << 62, .writes = true},
        .end = sxcFindLedgerEnd(work->sql), .trouble = SXC_NO_ERROR,
        .needsSnapshot = needsSnapshot};
    if (!hasDataDisk(work) || !sxcCheckCatalogueIsCurrent(work))
        return;
    while (sxcIsWell(work) && !trySaving(&scribe))
        continue;
    eraseOldLedgers(&scribe);
    sxcUnlink(&scribe.links, 0);
    for (size_t i = 0; i < SXC_COUNT(scribe.logs); i++)
        free(scribe.logs[i].extents.items);
    if (!sxcIsWell(work) && work->error.status != sxcErrorCancelled && !scribe.isOutdated)
        sxcPrefixError(&work->error, "the ledger on the disks is behind the catalogue");
}

bool sxcSaveLedger(SxcWork *work)
{
    SxcLock *lock =
        sxcHasUnsavedChanges(work->sql) ? sxcLock(work, sxcLockRole, sxcRoleScribe) : NULL;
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
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleScribe);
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
    return survey.end.digest != end.digest && sxcIsWell(work);
}

bool sxcScrubLedger(SxcWork *work)
{
    SxcLock *lock = sxcLock(work, sxcLockRole, sxcRoleScribe);
    SxcLogEnd end = sxcFindLedgerEnd(work->sql);
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    uint64_t damaged = 0;
    for (size_t i = 0; i < disks.count && end.blocks > 0 && sxcIsWell(work); i++) {
        const SxcPoolDisk *disk = &disks.items[i];
        if (disk->ledger != sxcKeepsLedger)
            continue;
        SxcLog log = {.link = sxcOpenLink(work, &(SxcDiskSet){{disk->id}, 1, 0}, (SxcCaller){0})};
        if (log.link && isLogDamaged(work, &log, end)) {
            sxcGiveNotice(work, "damaged", "the ledger on the disk \"%s\" is damaged", disk->name);
            damaged++;
        }
        sxcCloseLink(log.link);
        free(log.extents.items);
        /* The check of its replicas tells of a disk that does not answer. */
        if (work->error.status != sxcErrorCancelled)
            sxcSetErrorAside(work);
    }
    work->counts.damaged += damaged;
    if (lock && damaged && !sxcHasFlag(work, sxcStoreDryRun)) {
        save(work, true);
        work->counts.repaired += sxcIsWell(work) ? damaged : 0;
    }
    sxcUnlock(&lock);
    return sxcIsWell(work);
}
