#include "store/objects/writer.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "store/catalogue/locks.h"
#include "store/classes/records.h"
#include "store/ledger/disks.h"
#include "store/ledger/ledger.h"
#include "store/objects/mirrors.h"
#include "store/objects/uncommitted.h"
#include "store/policy/safety.h"
#include "store/pool/checks.h"
#include "store/pool/health.h"
#include "store/relocator/reservations.h"
#include "store/relocator/sweep.h"

#define WINDOW_BYTES (8 * SXC_MIB)
#define COMMIT_BYTES (256 * SXC_MIB)

typedef struct Unit {
    size_t object;
    uint64_t number;
    size_t at; /* in the window */
    size_t length;
    SxcChecksum checksum;
    SxcReplica replicas[sxcMostReplicas];
} Unit;

struct SxcWriter {
    SxcWork *work;
    SxcOpenDisks openDisks;
    SxcSpaceReservation reservation;
    SxcUncommittedObjects objects;
    SXC_VECTOR(Unit) units;
    uint8_t *window;
    size_t filled;
    uint64_t uncommittedBytes;
    SxcMirrors mirrors;
    uint64_t ledgerBytes; /* of what is not committed */
    uint64_t written[2];  /* by the host, since the last commit: first replicas, and mirrors */
};

SxcWriter *sxcOpenWriter(SxcWork *work)
{
    SxcWriter *writer = sxcIsWell(work) ? malloc(sizeof *writer) : NULL;
    uint8_t *window = writer ? sxcAllocateBuffer(WINDOW_BYTES) : NULL;
    if (!window) {
        free(writer);
        (void)SXC_STOP_FOR_MEMORY(work);
        return NULL;
    }
    uint64_t session = sxcRandomSession() | UINT64_C(1) << 62;
    *writer = (SxcWriter){work, .openDisks.caller = {session, .writes = true},
                          .reservation = {.session = session}, .window = window};
    return writer;
}

static void dropUncommitted(SxcWriter *writer)
{
    for (size_t i = 0; i < writer->objects.count; i++) {
        free(writer->objects.items[i].collection);
        free(writer->objects.items[i].name);
    }
    writer->objects.count = 0;
    writer->uncommittedBytes = writer->ledgerBytes = writer->written[0] = writer->written[1] = 0;
}

void sxcCloseWriter(SxcWriter *writer)
{
    if (!writer)
        return;
    bool mayBeWriting = false;
    SxcStatus status = writer->work->error.status;
    for (size_t i = 0; i < writer->openDisks.open.count; i++) {
        mayBeWriting |= writer->openDisks.open.items[i]->mayBeWriting;
        /* So that the next put goes elsewhere. */
        if (status == sxcErrorIo || status == sxcErrorOutcomeUnknown || status == sxcErrorNotReady)
            sxcAvoidDisk(writer->work, writer->openDisks.open.items[i]->disks.ids[0]);
    }
    sxcCloseDisks(&writer->openDisks, 0);
    sxcAbandonSpaceReservation(writer->work, &writer->reservation, mayBeWriting);
    dropUncommitted(writer);
    free(writer->objects.items);
    free(writer->units.items);
    sxcFreeMirrors(&writer->mirrors);
    free(writer->window);
    free(writer);
}

/* A stream's size is not known yet. If that gives it other classes, its first cycle moves it. */
static void chooseTiers(SxcWork *work, const SxcPolicySnapshot *snapshot,
                        SxcUncommittedObject *object, uint64_t size)
{
    SXC_SCOPED SxcCollections collection = {0};
    SxcObjectRecord record = {.size = size == SXC_UNKNOWN_SIZE ? object->size : size,
                              .collection = object->collection,
                              .name = object->name};
    if (sxcIsWell(work) &&
        !sxcClassifyNew(work, snapshot, &record, &collection, &(SxcClasses){0}) &&
        work->error.status == sxcErrorRejected)
        sxcSetErrorAside(work);
    object->tiers = sxcOrderTiers(snapshot, &record);
}

static void reserveUnit(SxcWriter *writer, SxcPool *pool, const SxcPolicySnapshot *snapshot,
                        Unit *unit)
{
    const SxcStoreSettings *settings = pool->settings;
    SxcUncommittedObject *object = &writer->objects.items[unit->object];
    uint64_t size = object->isWhole ? object->size : object->expected;
    uint64_t rest = object->isAlone && size <= settings->greatest
                        ? sxcSpaceFor(size - sxcMin(size, unit->number * settings->unit))
                        : 0;
    SxcReplica *replicas = unit->replicas;
    replicas[0] = (SxcReplica){.length = unit->length, .object = object->id, .unit = unit->number};
    if (unit->number == 0)
        chooseTiers(writer->work, snapshot, object, size);
    uint64_t tier = sxcPlaceUnit(pool, &object->tiers, rest, replicas);
    if (!tier)
        return;
    object->isSplit |= object->tier && tier != object->tier;
    object->tier = tier;
    for (size_t i = 0; i < settings->replicas; i++)
        sxcInsertTransfer(pool->work->sql, writer->reservation.id, &replicas[i], 0);
    sxcInsertStripeUnit(writer->work->sql, object->id,
                        &(SxcStripeUnit){unit->number, unit->checksum});
}

/* Again, it first gives back the places that it had, to which nothing was written. */
static bool reserveWindow(SxcWriter *writer, bool isAgain)
{
    SxcWork *work = writer->work;
    size_t replicas = work->settings.replicas;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWritingLazily);
    if (writer->reservation.lock)
        sxcCheckSpaceReservation(work, &writer->reservation);
    else
        sxcMakeSpaceReservation(work, &writer->reservation, false);
    for (size_t i = 0; isAgain && i < writer->units.count * replicas; i++)
        sxcFreeTransfer(&pool, writer->reservation.id,
                        &writer->units.items[i / replicas].replicas[i % replicas]);
    sxcNumberUncommitted(work, &writer->objects);
    sxcCheckSafety(&pool);
    sxcMakeLedgerRoom(&pool, writer->ledgerBytes);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    for (size_t i = 0; i < writer->units.count && sxcIsWell(work); i++)
        reserveUnit(writer, &pool, &snapshot, &writer->units.items[i]);
    return sxcCommitPool(&pool);
}

/* False, and no failure, if one has gone, and the others can do without it. */
static bool reachDisks(SxcWriter *writer)
{
    SxcWork *work = writer->work;
    size_t replicas = work->settings.replicas;
    /* An old copy of the catalogue may have been put back since the last window. */
    for (size_t i = 0; i < writer->openDisks.open.count; i++)
        writer->openDisks.open.items[i]->isHistoryChecked = false;
    for (size_t i = 0; i < writer->units.count * replicas; i++) {
        uint64_t disk = writer->units.items[i / replicas].replicas[i % replicas].at.disk;
        SxcError failure = SXC_NO_ERROR;
        SxcPoolDevices *devices = sxcReachDisk(work, &writer->openDisks, disk, &failure);
        if (!devices) {
            if (!sxcIsWell(work) || !sxcAvoidDisk(work, disk))
                sxcStopForCause(work, &failure);
            return false;
        }
        if (!devices->isHistoryChecked && !sxcCheckNotAhead(work, devices, 0))
            return false;
        devices->isHistoryChecked = true;
    }
    return true;
}

/* For a disk that has been reached. */
static SxcPoolDevices *diskAt(SxcWriter *writer, SxcAddress at)
{
    return sxcReachDisk(writer->work, &writer->openDisks, at.disk, &writer->work->error);
}

static bool isLeftToMover(SxcWriter *writer, const Unit *unit, size_t replica)
{
    if (replica == 0)
        return false;
    return sxcMayOffloadMirror(writer->work, &writer->mirrors, diskAt(writer, unit->replicas[0].at),
                               diskAt(writer, unit->replicas[replica].at));
}

/* Units that lie side by side go in one command. */
static void writeReplicas(SxcWriter *writer, size_t replica)
{
    SxcWork *work = writer->work;
    const Unit *end = writer->units.items + writer->units.count;
    for (const Unit *first = writer->units.items, *next; first < end && sxcIsWell(work);
         first = next) {
        SxcAddress at = first->replicas[replica].at;
        next = first + 1;
        if (isLeftToMover(writer, first, replica)) {
            sxcAddMirror(work, &writer->mirrors, first->replicas[0].at,
                         &(SxcCheck){first->replicas[replica], first->checksum, false});
            continue;
        }
        writer->written[replica > 0] += first->length;
        for (; next < end && next->replicas[replica].at.disk == at.disk &&
               next->replicas[replica].at.start == at.start + (next->at - first->at) &&
               !isLeftToMover(writer, next, replica);
             next++)
            writer->written[replica > 0] += next->length;
        sxcWritePoolDisk(work, diskAt(writer, at), at.start, writer->window + first->at,
                         (next < end ? next->at : writer->filled) - first->at);
    }
}

static bool makeDurable(SxcWriter *writer)
{
    for (size_t i = 0; i < writer->openDisks.open.count; i++) {
        if (writer->openDisks.open.items[i]->isDirty)
            sxcFlushPoolDisk(writer->work, writer->openDisks.open.items[i]);
    }
    return sxcFillMirrors(writer->work, &writer->mirrors, &writer->reservation);
}

static bool emptyWindow(SxcWriter *writer)
{
    SxcWork *work = writer->work;
    if (writer->units.count == 0)
        return sxcIsWell(work);
    for (bool isAgain = false; reserveWindow(writer, isAgain) && !reachDisks(writer);)
        isAgain = true;
    for (size_t replica = 0; replica < work->settings.replicas; replica++)
        writeReplicas(writer, replica);
    writer->units.count = writer->filled = 0;
    return writer->mirrors.bytes < COMMIT_BYTES ? sxcIsWell(work) : makeDurable(writer);
}

/* Fewer bytes only at the source's end, or on failure. */
static size_t readSource(SxcWork *work, const SxcSource *source, uint64_t done, uint8_t *buffer,
                         size_t wanted)
{
    size_t length = 0;
    if (source->fd < 0 && (length = sxcMin(wanted, source->size - done)) > 0)
        memcpy(buffer, source->bytes + done, length);
    for (ssize_t got = 1; source->fd >= 0 && got != 0 && length < wanted && sxcMayGoOn(work);) {
        if (source->size == SXC_UNKNOWN_SIZE &&
            poll(&(struct pollfd){source->fd, POLLIN, 0}, 1, 100) <= 0)
            continue;
        got = read(source->fd, buffer + length, wanted - length);
        if (got < 0 && errno != EINTR && errno != EAGAIN)
            sxcStopWork(work, source->isAlone ? sxcErrorIo : sxcErrorIncomplete,
                        "cannot read %s: %s", source->name, sxcErrnoText(errno));
        length += got > 0 ? (size_t)got : 0;
    }
    return length;
}

static bool hasChanged(int fd, const struct stat *before)
{
    struct stat after;
    return S_ISREG(before->st_mode) && before->st_size > 0 &&
           (fstat(fd, &after) != 0 || after.st_size != before->st_size ||
            memcmp(&after.st_mtim, &before->st_mtim, sizeof after.st_mtim) != 0);
}

bool sxcWriteObject(SxcWriter *writer, const char *collection, const char *name,
                    const SxcSource *source)
{
    SxcWork *work = writer->work;
    size_t unitBytes = work->settings.unit;
    struct stat before = {0};
    if (source->fd >= 0 && fstat(source->fd, &before) != 0)
        return SXC_STOP(work, sxcErrorIo, "cannot read %s: %s", source->name, sxcErrnoText(errno));
    if (!SXC_RESERVE(&writer->objects, writer->objects.count + 1))
        return SXC_STOP_FOR_MEMORY(work);
    SxcUncommittedObject *object = &writer->objects.items[writer->objects.count++];
    *object = (SxcUncommittedObject){strdup(collection), strdup(name), .expected = source->size,
                                     .isAlone = source->isAlone};
    if (!object->collection || !object->name)
        return SXC_STOP_FOR_MEMORY(work);
    uint64_t ledgerBefore = writer->ledgerBytes;
    for (size_t length = unitBytes; length == unitBytes && sxcMayGoOn(work);) {
        if (writer->filled + unitBytes > WINDOW_BYTES && !emptyWindow(writer))
            return false;
        uint8_t *bytes = writer->window + writer->filled;
        length = readSource(work, source, object->size, bytes, unitBytes);
        memset(bytes + length, 0, sxcSpaceFor(length) - length);
        Unit unit = {writer->objects.count - 1, object->size / unitBytes, writer->filled, length,
                     .checksum = sxcChecksumOf(bytes, length)};
        if (length > 0 && !SXC_PUSH(&writer->units, unit))
            return SXC_STOP_FOR_MEMORY(work);
        writer->filled += sxcSpaceFor(length);
        writer->uncommittedBytes += length;
        object->size += length;
        writer->ledgerBytes =
            ledgerBefore + sxcLedgerBytesOf(&work->settings, strlen(name), object->size);
        sxcCountProgress(work, length);
    }
    if (hasChanged(source->fd, &before))
        sxcStopWork(work, sxcErrorIncomplete, "%s changed while it was read", source->name);
    return object->isWhole = sxcIsWell(work);
}

bool sxcIsCommitDue(const SxcWriter *writer)
{
    return writer->objects.count >= sxcPageRows || writer->uncommittedBytes >= COMMIT_BYTES;
}

static void makeData(SxcPool *pool, uint64_t reservation)
{
    for (size_t count = sxcPageRows; reservation && count == sxcPageRows;) {
        SXC_SCOPED SxcReplicas rows = sxcFetchTransfers(pool->work->sql, reservation);
        count = rows.count;
        for (size_t i = 0; i < count; i++) {
            SxcReplica replica = rows.items[i];
            sxcMakeData(pool, reservation, &replica);
        }
    }
}

static void countWritten(SxcWork *work, uint64_t bytes, const char *sentence)
{
    work->totals.bytesWritten += bytes;
    work->totals.hostBytes += bytes;
    work->totals.durableBytes += bytes;
    sxcAddFallback(work, &(SxcFallback){"put", sentence, bytes});
}

static bool publish(SxcWriter *writer)
{
    SxcWork *work = writer->work;
    SxcPool pool;

    sxcOpenPool(work, &pool, sxcWriting);
    sxcNumberUncommitted(work, &writer->objects);
    if (!writer->reservation.lock)
        sxcCheckNodes(&pool);
    sxcMakeLedgerRoom(&pool, writer->ledgerBytes);
    sxcNameUncommitted(work, &writer->objects);
    if (writer->reservation.lock) {
        sxcCheckSpaceReservation(work, &writer->reservation);
        makeData(&pool, writer->reservation.id);
        sxcEndSpaceReservation(&pool, writer->reservation.id);
    }
    return sxcSettlePool(&pool, sxcFitLoosely);
}

bool sxcCommitObjects(SxcWriter *writer)
{
    SxcWork *work = writer->work;
    if (writer->objects.count == 0)
        return sxcSaveLedger(work);
    SxcStoreCounts before = work->counts;
    if (!emptyWindow(writer) || !makeDurable(writer) || !publish(writer)) {
        work->counts = before;
        return false;
    }
    sxcUnlock(&writer->reservation.lock);
    work->totals.started = true;
    countWritten(work, writer->written[0], "new objects start on the host");
    if (writer->written[1])
        countWritten(work, writer->written[1],
                     "no mover reaches both disks, so the host wrote mirrors too");
    dropUncommitted(writer);
    if (sxcSaveLedger(work))
        sxcSweepIfCan(work);
    return sxcIsWell(work);
}
