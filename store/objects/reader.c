#include "store/objects/reader.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/thread.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/ledger/ledger.h"
#include "store/pool/copies.h"
#include "store/pool/health.h"
#include "store/relocator/recall.h"

#define NO_UNIT UINT64_MAX

enum {
    backOffMilliseconds = 60000
};

SxcObject *sxcOpenEntry(SxcWork *work, SxcEntry entry)
{
    SxcLock *lock = sxcLock(work, sxcLockOpen, entry.id);
    bool isThere = sxcFindNumbered(work->sql, entry.id).id;
    SxcObject *object = isThere ? malloc(sizeof *object) : NULL;
    if (object)
        *object = (SxcObject){entry, lock, .cachedUnit = NO_UNIT};
    else
        sxcUnlock(&lock);
    if (isThere && !object)
        (void)SXC_STOP_FOR_MEMORY(work);
    return object;
}

SxcObject *sxcOpenNamed(SxcWork *work, const char *collection, const char *name)
{
    SxcObject *object = NULL;
    while (!object && sxcIsWell(work))
        object = sxcOpenEntry(work, sxcNeedObject(work, collection, name));
    if (object)
        sxcNoteUse(work, object->entry.id);
    if (sxcIsWell(work))
        return object;
    sxcStoreCloseObject(object);
    return NULL;
}

/* What kept a replica from being read. */
typedef struct Miss {
    SxcError cause; /* none if only the checksum differs */
    bool isDamage;
} Miss;

/* A disk that was open already may have died while it was idle, or be a replaced image. */
static bool readReplica(SxcWork *work, const SxcCheck *check, uint8_t *buffer, Miss *miss)
{
    SxcOpenDisks *openDisks = work->store->openDisks;
    const SxcReplica *replica = &check->replica;
    for (int attempt = 0; attempt < 2; attempt++) {
        *miss = (Miss){SXC_NO_ERROR, false};
        SxcPoolDevices *disk = sxcReachDisk(work, openDisks, replica->at.disk, &miss->cause);
        if (!disk)
            return false;
        SxcDiskRead read = {.start = replica->at.start,
                            buffer,
                            sxcSpaceFor(replica->length),
                            .passesCache = attempt > 0,
                            .damage = &miss->cause};
        bool wasRead = sxcReadPoolDisk(work, disk, read);
        if (wasRead && sxcSameChecksum(sxcChecksumOf(buffer, replica->length), check->expected))
            return true;
        miss->isDamage = sxcAreUsable(work, disk);
        if (!miss->isDamage)
            miss->cause = disk->failure;
        sxcCloseDisks(openDisks, replica->at.disk);
    }
    return false;
}

/* Marks the replica, and makes the cause name it. */
static void recordDamage(SxcWork *work, const SxcReplica *replica, SxcError *cause)
{
    char text[SXC_MESSAGE_SIZE];
    SxcError found = *cause;
    sxcSetError(cause, sxcErrorBadData, "%s are damaged: %s",
                sxcDescribeReplica(work, replica, text),
                found.status == sxcOk ? "their checksum does not match" : found.message);
    /* To an old copy of the catalogue, all space that was used again looks damaged. */
    sxcLimitWaiting(work, sxcPatienceForRepair);
    if (sxcCheckCatalogueIsCurrent(work))
        sxcMarkReplica(work, replica, true);
    else if (!sxcReadCounter((SxcSql){work->sql.catalogue, &SXC_NO_ERROR}, sxcCounterIsReadOnly))
        *cause = work->error;
    sxcEndWaitingLimit(work, sxcPatienceForRepair);
    /* A reader who cannot write the catalogue can still have another replica. */
    sxcSetErrorAside(work);
}

/* A disk that does not answer may take long to say so, so it is tried last for a while. */
static bool isBackedOff(const SxcOpenDisks *openDisks, uint64_t disk)
{
    return sxcPlaceInDiskSet(&openDisks->backedOff, disk) != SXC_NONE;
}

static bool tryReplica(SxcWork *work, const SxcCheck *check, uint8_t *buffer, bool isLast,
                       SxcError *failure)
{
    SxcOpenDisks *openDisks = work->store->openDisks;
    Miss miss;
    if (readReplica(work, check, buffer, &miss)) {
        work->counts.cachedBytes += check->replica.isCached ? check->replica.length : 0;
        return true;
    }
    if (!sxcIsWell(work))
        return false;
    /* A cache gives up its space without regard to readers. */
    bool isTold = !isLast && (!miss.isDamage || sxcIsReplicaInPlace(work->sql, &check->replica));
    if (miss.isDamage) {
        recordDamage(work, &check->replica, &miss.cause);
    } else {
        sxcAddToDiskSet(&openDisks->backedOff, check->replica.at.disk);
        openDisks->backedOffAt = sxcMilliseconds();
    }
    *failure = miss.cause;
    if (isTold)
        sxcGiveNotice(work, miss.isDamage ? "damaged" : "unreachable", "%s; trying another replica",
                      failure->message);
    return false;
}

/*
 * The buffer has room for the unit's whole space. A cache comes first. If no disk gives the unit,
 * it sets failure and does not stop the work.
 */
static bool readFromDisk(SxcWork *work, const SxcObject *object, uint64_t unit, uint8_t *buffer,
                         SxcError *failure)
{
    uint64_t id = object->entry.id;
    uint64_t length = sxcMin(work->settings.unit, object->entry.size - unit * work->settings.unit);
    SxcLock *lock = sxcLock(work, sxcLockReading, id);
    SXC_SCOPED SxcReplicaStates replicas = sxcFetchReadableReplicas(work->sql, id, unit, length);
    if (sxcMilliseconds() - work->store->openDisks->backedOffAt > backOffMilliseconds)
        work->store->openDisks->backedOff.count = 0;
    size_t order[2 * sxcMostReplicas];
    size_t count = 0;
    /* The first pass takes those whose disk should answer, and the second the others. */
    for (size_t i = 0; i < 2 * replicas.count && count < SXC_COUNT(order); i++) {
        size_t index = i % replicas.count;
        const SxcReplicaState *state = &replicas.items[index];
        bool isDoubtful =
            state->isOnGoneDisk || isBackedOff(work->store->openDisks, state->replica.at.disk);
        if (isDoubtful == (i >= replicas.count))
            order[count++] = index;
    }
    if (count == 0)
        sxcSetError(failure, sxcErrorBadData, "the disks lack unit %" PRIu64 " of the object",
                    unit);
    bool wasRead = false;
    for (size_t i = 0; i < count && !wasRead && sxcIsWell(work); i++) {
        SxcCheck check = sxcCheckOfReplica(&replicas.items[order[i]]);
        wasRead = tryReplica(work, &check, buffer, i + 1 == count, failure);
    }
    sxcUnlock(&lock);
    if (!wasRead)
        memset(buffer, 0, sxcSpaceFor(length));
    return wasRead;
}

static void leaveTape(SxcObject *object)
{
    sxcClosePoolDevices(object->tape);
    sxcUnlock(&object->drive);
    free(object->reader.record);
    object->tape = NULL;
    object->reader = (SxcTapeReader){0};
}

/* The drive is kept until the object's end, or until it is closed. */
static bool readFromTape(SxcWork *work, SxcObject *object, uint64_t unit, uint8_t *buffer)
{
    SxcTapeCopy copy = sxcFindCopyOfUnit(work->sql, work->settings.unit, object->entry.id, unit);
    if (!object->tape || object->tape->disks.tape != copy.tape) {
        leaveTape(object);
        object->drive = sxcAwaitTape(work, copy.tape);
        object->tape = sxcOpenPoolDevices(work, SXC_ONE_TAPE(copy.tape), (SxcCaller){0});
    }
    uint64_t into = (unit - copy.firstUnit) * work->settings.unit;
    size_t length = sxcMin(work->settings.unit, copy.length - into);
    SxcStripeUnit expected;
    sxcFindStripeUnit(work->sql, copy.object, unit, &expected);
    if (!sxcReadTape(work, object->tape, &object->reader, copy.start + into, buffer, length) ||
        !sxcSameChecksum(sxcChecksumOf(buffer, length), expected.checksum)) {
        memset(buffer, 0, length);
        sxcStopWork(
            work, sxcErrorBadData,
            "the disks lack unit %" PRIu64 " of the object, and its copy on tape is damaged", unit);
    }
    if (!sxcIsWell(work) || (unit + 1) * work->settings.unit >= object->entry.size)
        leaveTape(object);
    return sxcIsWell(work);
}

bool sxcWantRecallSoon(SxcWork *work, uint64_t object)
{
    sxcLimitWaiting(work, sxcPatienceForRepair);
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcEndWaitingLimit(work, sxcPatienceForRepair);
    sxcWantRecall(work->sql, object);
    return sxcCommit(work->sql);
}

static bool recall(SxcWork *work, uint64_t object)
{
    SxcAside aside = sxcBeginAside(work);
    if (sxcWantRecallSoon(work, object))
        sxcRecall(work, object);
    sxcEndAside(work, &aside);
    return sxcIsWell(work);
}

/* Brings the object back, and reads the unit. Whatever fails but a missing tape only sets failure.
 */
static bool recallUnit(SxcWork *work, SxcObject *object, uint64_t unit, uint8_t *buffer,
                       SxcError *failure)
{
    SXC_SCOPED SxcReplicas damaged = sxcFetchUnitReplicas(work->sql, object->entry.id, unit);
    if (damaged.count > 0)
        sxcGiveNotice(work, "damaged", "%s; restoring them from tape", failure->message);
    if (recall(work, object->entry.id))
        return readFromDisk(work, object, unit, buffer, failure);
    if (work->error.status != sxcErrorCancelled && work->error.status != sxcErrorNotLoaded)
        *failure = sxcSetErrorAside(work);
    return false;
}

static bool readUnit(SxcWork *work, SxcObject *object, uint64_t unit, uint8_t *buffer)
{
    if (object->tape && readFromTape(work, object, unit, buffer))
        return true;
    /* The disks may have the units that the tape has lost. */
    sxcSetErrorAside(work);
    SxcError failure = SXC_NO_ERROR;
    if (readFromDisk(work, object, unit, buffer, &failure))
        return true;
    if (!sxcFindCopyOfUnit(work->sql, work->settings.unit, object->entry.id, unit).object)
        return sxcStopForCause(work, &failure);
    if (failure.status == sxcErrorBadData && recallUnit(work, object, unit, buffer, &failure))
        return true;
    if (!sxcIsWell(work))
        return false;
    sxcGiveNotice(work, "unreachable", "%s; reading straight from tape", failure.message);
    return readFromTape(work, object, unit, buffer);
}

bool sxcReadObject(SxcWork *work, SxcObject *object, uint64_t offset, uint8_t *buffer,
                   size_t length)
{
    uint64_t unitBytes = work->settings.unit;
    if (!sxcFits(offset, length, object->entry.size))
        return SXC_STOP(work, sxcErrorInvalid, "the range lies past the object's end");
    for (size_t done = 0, some; done < length && sxcMayGoOn(work); done += some) {
        uint64_t unit = (offset + done) / unitBytes;
        uint64_t into = (offset + done) % unitBytes;
        some = sxcMin(length - done, unitBytes - into);
        if (some == unitBytes && unit != object->cachedUnit) {
            readUnit(work, object, unit, buffer + done);
            continue;
        }
        if (!object->cache && !(object->cache = sxcAllocateBuffer(
                                    sxcMin(unitBytes, sxcSpaceFor(object->entry.size)))))
            return SXC_STOP_FOR_MEMORY(work);
        if (unit != object->cachedUnit)
            object->cachedUnit = readUnit(work, object, unit, object->cache) ? unit : NO_UNIT;
        if (unit == object->cachedUnit)
            memcpy(buffer + done, object->cache + into, some);
    }
    return sxcIsWell(work);
}

SxcStatus sxcStoreOpenObject(SxcStore *store, const char *collection, const char *name,
                             SxcObject **object, const SxcStoreCall *call)
{
    SxcWork work;
    bool mayOpen = sxcStartWork(&work, store, call) && sxcRefuseDryRun(&work);
    *object = mayOpen ? sxcOpenNamed(&work, collection, name) : NULL;
    return sxcEndWork(&work);
}

uint64_t sxcStoreObjectSize(const SxcObject *object)
{
    return object->entry.size;
}

SxcStatus sxcStoreRead(SxcStore *store, SxcObject *object, uint64_t offset, void *buffer,
                       size_t length, const SxcStoreCall *call)
{
    SxcWork work;
    bool mayRead = sxcStartWork(&work, store, call) && sxcRefuseDryRun(&work);
    if (mayRead && sxcReadObject(&work, object, offset, buffer, length))
        work.counts.bytes = length;
    return sxcEndWork(&work);
}

void sxcStoreCloseObject(SxcObject *object)
{
    if (!object)
        return;
    leaveTape(object);
    sxcUnlock(&object->lock);
    free(object->cache);
    free(object);
}
