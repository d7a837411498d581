#include "store/pool/checks.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "copyagent/engine.h"
#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/objects.h"
#include "store/pool/tape.h"

#define LONGEST_COMMAND (256 * SXC_MIB)

enum {
    listId = 255,
    mostSums = 4096,
    segmentSize = 28,
    segmentsOnTape = 4, /* for one sum, at most */
    segmentsAt = sxcListHeaderSize + sxcCscdSize
};

/* The checks of one disk or tape. */
typedef struct Checker {
    SxcWork *work;
    SxcLink *link;
    size_t disk;
    const SxcHandle *handle;
    SXC_VECTOR(SxcCheck *) checks;
    size_t done;
    size_t length; /* of the list */
    uint8_t list[segmentsAt + mostSums * segmentSize];
    uint8_t reply[4 + mostSums * sxcChecksumSize];
} Checker;

SxcChecksum sxcChecksumOf(const void *bytes, size_t length)
{
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits(bytes, length));
    SxcChecksum sum;
    memcpy(sum.bytes, canonical.digest, sizeof sum.bytes);
    return sum;
}

static void add(Checker *checker, SxcSegment segment)
{
    segment.cat = sxcSegmentTraits(segment.type)->movesData;
    checker->length += sxcEncodeSegment(&segment, checker->list + checker->length);
}

static void discard(Checker *checker, uint64_t bytes)
{
    if (bytes > 0)
        add(checker, (SxcSegment){sxcSegStreamToDiscard, .count = (uint32_t)bytes,
                                  .source.transferLength = sxcTapeRecord});
}

/* It sets the byte that the mover has reached, which is 0 at a command's start. */
static void addTapeSum(Checker *checker, const SxcReplica *unit, uint64_t *reached)
{
    if (!sxcLeadsOnTo(*reached, unit->at.start)) {
        discard(checker, sxcGapTo(*reached, sxcTapeRecord));
        add(checker,
            (SxcSegment){sxcSegLocate, .count = (uint32_t)(unit->at.start / sxcTapeRecord)});
        *reached = sxcRoundDown(unit->at.start, sxcTapeRecord);
    }
    discard(checker, unit->at.start - *reached);
    add(checker, (SxcSegment){sxcSegChecksumTape, .count = (uint32_t)unit->length,
                              .source.transferLength = sxcTapeRecord});
    *reached = unit->at.start + unit->length;
}

static bool askForSums(Checker *checker, SxcDevice *mover, size_t mostSegments)
{
    const SxcIdentity *disk = &checker->handle->identity;
    const SxcTimeouts *timeouts = &checker->link->registry.timeouts;
    SxcCheck **checks = checker->checks.items + checker->done;
    bool isTape = sxcIsTape(disk);
    size_t most =
        sxcMin(mostSegments / (isTape ? segmentsOnTape : 1), checker->checks.count - checker->done);
    size_t count = 0;
    checker->length = segmentsAt;
    for (uint64_t bytes = 0, reached = 0; count < most && bytes < LONGEST_COMMAND; count++) {
        const SxcReplica *replica = &checks[count]->replica;
        if (isTape)
            addTapeSum(checker, replica, &reached);
        else
            add(checker, (SxcSegment){sxcSegChecksumDisk, .count = (uint32_t)replica->length,
                                      .source.lba = replica->at.start / disk->blockSize});
        bytes += replica->length;
    }
    size_t length = checker->length;
    sxcEncodeListHeader(
        &(SxcListHeader){listId, sxcListIdHeld, sxcCscdSize, (uint32_t)(length - segmentsAt), 0},
        checker->list);
    sxcEncodeCscd(&(SxcCscd){disk->peripheral, disk->designator, .blockLength = disk->blockSize},
                  checker->list + sxcListHeaderSize);
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)length},
                   checker->list, length, isTape ? timeouts->tape : timeouts->disk);
    if (count == 0 || !sxcExecute(mover, &task))
        return false;
    length = 4 + count * sxcChecksumSize;
    sxcPrepareTask(&task,
                   (SxcCdb){sxcCdbReceiveCopyResults, sxcActionHeldData, listId, (uint32_t)length},
                   checker->reply, length, timeouts->quick);
    if (!sxcExecute(mover, &task) || task.transferred != length ||
        sxcGet32(checker->reply) != length - 4)
        return false;
    for (size_t i = 0; i < count; i++)
        checks[i]->isGood = memcmp(checker->reply + 4 + i * sxcChecksumSize,
                                   checks[i]->expected.bytes, sxcChecksumSize) == 0;
    checker->done += count;
    return true;
}

/* Whatever it cannot do is left to the next, and in the end to the host. */
static void tryMover(Checker *checker, SxcDevice *mover, const SxcIdentity *identity)
{
    SxcCopyLimits limits;
    if (!identity->offersCopy ||
        !sxcAskCopyLimits(mover, &checker->link->registry.timeouts, &limits) ||
        !sxcAreOurLimits(&limits) || limits.maxListBytes < sxcCscdSize + segmentSize)
        return;
    size_t most = sxcMin(sxcMin(mostSums, sxcMax(limits.maxSegments, 1)),
                         (limits.maxListBytes - sxcCscdSize) / segmentSize);
    while (checker->done < checker->checks.count && sxcMayGoOn(checker->work) &&
           askForSums(checker, mover, most))
        continue;
}

static void tryOtherMover(Checker *checker, SxcDeviceSpec spec)
{
    SxcRegistry registry = checker->link->registry;
    registry.session = sxcRandomSession();
    SxcHandle mover = {.spec = spec};
    if (checker->done < checker->checks.count && sxcDiscoverMover(&registry, &mover, &SXC_NO_ERROR))
        tryMover(checker, mover.device, &mover.identity);
    sxcCloseHandle(&mover);
}

static void tryMovers(Checker *checker)
{
    const SxcHandle *handle = checker->handle;
    const SxcSite *site = &checker->link->registry.site;
    const char *name = checker->work->settings.mover;
    bool isAutomatic = strcmp(name, "auto") == 0 || strcmp(name, "token") == 0;
    if (strcmp(name, "embedded") == 0 || handle->identity.designator.length == 0 ||
        handle->sharesDesignator || handle->isBlockDevice ||
        (handle->fileKey && (isAutomatic || sxcIsTape(&handle->identity))))
        return;
    if (!handle->fileKey)
        tryMover(checker, handle->device, &handle->identity);
    if (!isAutomatic)
        tryOtherMover(checker, sxcMoverSpec(name));
    for (size_t i = 0; isAutomatic && sxcHasUniqueDesignator(handle) && i < site->entries.count;
         i++) {
        if (site->entries.items[i].kind == sxcDeviceAny)
            tryOtherMover(checker, site->entries.items[i]);
    }
}

/* Those that lie side by side are read as one, unless that fails. */
static void readSome(Checker *checker, uint8_t *buffer, size_t *aloneUntil)
{
    SxcWork *work = checker->work;
    SxcCheck **checks = checker->checks.items + checker->done;
    uint64_t start = checks[0]->replica.at.start;
    uint64_t space = sxcSpaceFor(checks[0]->replica.length);
    size_t count = 1;
    while (checker->done >= *aloneUntil && checker->done + count < checker->checks.count &&
           checks[count]->replica.at.start == start + space &&
           space + sxcSpaceFor(checks[count]->replica.length) <= SXC_MIB)
        space += sxcSpaceFor(checks[count++]->replica.length);
    bool wasRead = sxcReadLinked(work, checker->link, checker->disk, start, buffer, space, true);
    if (!wasRead && checker->link->hasBadBlock)
        sxcSetErrorAside(work);
    if (!wasRead && count > 1) {
        *aloneUntil = checker->done + count;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const SxcReplica *replica = &checks[i]->replica;
        checks[i]->isGood =
            wasRead &&
            sxcSameChecksum(sxcChecksumOf(buffer + (replica->at.start - start), replica->length),
                            checks[i]->expected);
        work->totals.verifyHostBytes += replica->length;
    }
    checker->done += count;
}

static void readRest(Checker *checker, uint8_t *buffer)
{
    SxcWork *work = checker->work;
    SxcTapeReader reader = {0};
    for (size_t aloneUntil = 0; checker->done < checker->checks.count && sxcMayGoOn(work);) {
        if (!sxcIsTape(&checker->handle->identity)) {
            readSome(checker, buffer, &aloneUntil);
            continue;
        }
        SxcCheck *check = checker->checks.items[checker->done++];
        check->isGood =
            sxcReadTape(work, checker->link, &reader, check->replica.at.start, buffer,
                        check->replica.length) &&
            sxcSameChecksum(sxcChecksumOf(buffer, check->replica.length), check->expected);
        work->totals.verifyHostBytes += check->replica.length;
    }
    free(reader.record);
}

bool sxcRunChecks(SxcWork *work, SxcLink *link, SxcCheck *checks, size_t count)
{
    Checker *checker = calloc(1, sizeof *checker);
    uint8_t *buffer = sxcAllocateBuffer(SXC_MIB);
    if (!checker || !buffer || !SXC_RESERVE(&checker->checks, count))
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t disk = 0; checker && buffer && sxcIsWell(work) && disk < link->registry.count;
         disk++) {
        checker->work = work;
        checker->link = link;
        checker->disk = disk;
        checker->handle = &link->registry.handles[disk];
        checker->done = checker->checks.count = 0;
        for (size_t i = 0; i < count; i++) {
            if (checks[i].replica.length - 1 >= work->settings.unit)
                sxcStopWork(work, sxcErrorBadData, "the catalogue is damaged: a unit is too long");
            else if (checks[i].replica.at.disk ==
                     (disk < link->disks.count ? link->disks.ids[disk] : 0))
                checker->checks.items[checker->checks.count++] = &checks[i];
        }
        if (checker->checks.count > 0)
            tryMovers(checker);
        readRest(checker, buffer);
    }
    free(checker ? checker->checks.items : NULL);
    free(checker);
    free(buffer);
    return sxcIsWell(work);
}

void sxcMarkReplica(SxcWork *work, const SxcReplica *replica, bool isDamaged)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    bool isNews = sxcSetReplicaDamaged(work->sql, replica, isDamaged);
    if (isNews && !replica->isCached)
        sxcNoteChange(work, sxcUnitMoved, replica->object, replica->unit);
    sxcCommit(work->sql);
}

bool sxcConfirmDamage(SxcWork *work, SxcLink *link, const SxcCheck *check)
{
    SxcCheck again = *check;
    SxcLock *reading = sxcLock(work, sxcLockReading, check->replica.object);
    bool isDamaged = sxcIsReplicaInPlace(work->sql, &check->replica) &&
                     sxcRunChecks(work, link, &again, 1) && !again.isGood;
    char text[SXC_MESSAGE_SIZE];
    if (isDamaged && !sxcHasFlag(work, sxcStoreDryRun))
        sxcMarkReplica(work, &check->replica, true);
    if (isDamaged)
        sxcGiveNotice(work, "damaged", "%s are damaged",
                      sxcDescribeReplica(work, &again.replica, text));
    sxcUnlock(&reading);
    return isDamaged;
}

char *sxcDescribeReplica(SxcWork *work, const SxcReplica *replica, char text[SXC_MESSAGE_SIZE])
{
    SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, replica->at.disk);
    SXC_SCOPED SxcObjectNames object = sxcFetchObjectName(work->sql, replica->object);
    char name[SXC_MESSAGE_SIZE * 3 / 4] = "a removed object";
    if (object.count > 0)
        sxcFormat(name, sizeof name, "\"%s\" in \"%s\"", object.items->name,
                  object.items->collection);
    uint64_t first = replica->unit * work->settings.unit;
    return sxcFormat(text, SXC_MESSAGE_SIZE,
                     "bytes %" PRIu64 " to %" PRIu64 " of %s, on the disk \"%s\",", first,
                     first + replica->length - 1, name, disk.count ? disk.items->name : "");
}
