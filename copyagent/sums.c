#include "copyagent/sums.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/sized.h"
#include "copyagent/checksums.h"
#include "copyagent/hostsums.h"
#include "copyagent/movers.h"
#include "media/hold.h"
#include "media/position.h"

#define LONGEST_RANGE (64 * SXC_MIB)

static void takeChecksum(void *context, const SxcChecksumRange *range, const uint8_t *checksum)
{
    (void)range;
    SxcSumWork *work = context;
    memcpy(work->ranges[work->done++]->checksum, checksum, SXC_CHECKSUM_SIZE);
}

/* A mover locates by a position of 32 bits. */
static bool isWithinMoversReach(const SxcSummedRange *range, bool isTape)
{
    return !isTape || (range->offset + range->length) / range->recordSize < UINT32_MAX;
}

/* Whether the mover did all that it was given. If not, the next one or the host does the rest. */
static bool askForAll(SxcSumWork *work, SxcChecksumClient *client, bool isTape)
{
    SxcError passedOver = SXC_NO_ERROR;
    for (size_t i = work->done; i < work->count; i++) {
        const SxcSummedRange *range = work->ranges[i];
        if (!isWithinMoversReach(range, isTape))
            break;
        SxcChecksumRange asked = {range->offset, range->length, .recordSize = range->recordSize};
        if (!sxcMaySumMore(work) || !sxcAskChecksum(client, asked, &passedOver))
            return false;
    }
    return sxcFinishChecksums(client, &passedOver);
}

static bool tryMover(SxcSumWork *work, const SxcHandle *mover)
{
    const SxcRegistry *registry = work->registry;
    const SxcIdentity *identity = &registry->handles[work->device].identity;
    SxcDrive *drive = sxcDriveAt(registry, work->device);
    SxcCopyLimits limits;
    if (!mover->identity.offersCopy ||
        !sxcAskCopyLimits(mover->device, &registry->timeouts, &limits) ||
        !sxcOffersChecksums(&limits, drive != NULL))
        return true;
    SxcChecksumSetup setup = {
        .mover = mover->device,
        .moverName = mover->name,
        .limits = &limits,
        .timeouts = &registry->timeouts,
        .device = {identity->peripheral, identity->designator, .blockLength = identity->blockSize},
        .position = SXC_NO_POSITION,
        /* No filemark fits in a gap shorter than a record. */
        .longestGapRead = drive ? work->ranges[work->done]->recordSize - 1 : 0,
        .action = "summing it",
        .onChecksum = takeChecksum,
        .context = work};
    SxcChecksumClient *client = sxcOpenChecksumClient(&setup, work->error);
    if (!client)
        return false;
    bool didAll = askForAll(work, client, drive != NULL);
    uint64_t position = sxcChecksumPosition(client);
    sxcCloseChecksumClient(client);
    if (drive && !didAll)
        sxcNoteAstray(drive);
    if (!drive || !didAll)
        return work->error->status == sxcOk;
    sxcExpectPosition(drive, position, false);
    return sxcCheckPosition(drive, work->error);
}

/* Whether a mover outside this process can be told which device is meant. */
static bool canBeNamed(const SxcHandle *handle, SxcMoverChoice choice)
{
    if (handle->identity.designator.length == 0 || handle->sharesDesignator ||
        handle->isBlockDevice)
        return false;
    /* A named mover may serve the same image. But a tape image's position is this process's own. */
    return !handle->fileKey || (choice == sxcChooseNamed && !sxcIsTape(&handle->identity));
}

static bool tryMovers(SxcSumWork *work)
{
    const SxcRegistry *registry = work->registry;
    const SxcHandle *handle = &registry->handles[registry->handles[work->device].path];
    SxcMoverChoice choice = sxcMoverChoice(work->command);
    if (choice == sxcChooseEmbedded || !canBeNamed(handle, choice))
        return true;
    if (!handle->fileKey && !tryMover(work, handle))
        return false;
    /* A mover of the site might take another device for one whose designator is not unique. */
    if (choice != sxcChooseNamed && !sxcHasUniqueDesignator(handle))
        return true;
    bool isWell = true;
    SxcHandle mover;
    size_t next = 0;
    while (isWell && work->done < work->count &&
           sxcNextMover(registry, work->command, &next, &mover)) {
        if (sxcDiscoverMover(registry, &mover, &SXC_NO_ERROR))
            isWell = tryMover(work, &mover);
        sxcCloseHandle(&mover);
    }
    return isWell;
}

static bool sumDevice(SxcSumWork *work)
{
    SxcDrive *drive = sxcDriveAt(work->registry, work->device);
    if (drive && !sxcHoldDrive(drive, work->error))
        return false;
    return tryMovers(work) && sxcSumOnHost(work);
}

static bool checkRange(const SxcRegistry *registry, const SxcSummedRange *range, size_t index,
                       SxcError *error)
{
    if (range->device >= registry->count)
        return SXC_FAIL(error, sxcErrorInvalid, "range %zu names a device that there is not",
                        index);
    const SxcHandle *handle = &registry->handles[range->device];
    bool isTape = sxcIsTape(&handle->identity);
    uint64_t size = isTape ? INT64_MAX : sxcGeometryOf(handle).size;
    if (registry->handles[handle->path].missing)
        sxcSetError(error, sxcErrorNotReady, "it does not exist");
    else if (range->length == 0 || range->length > LONGEST_RANGE)
        sxcSetError(error, sxcErrorLimit, "range %zu is outside the limits of 1 byte and 64 MiB",
                    index);
    else if (isTape && (range->recordSize == 0 || range->recordSize > SXC_MAX_RECORD_SIZE))
        sxcSetError(error, sxcErrorLimit, "range %zu has a record size that no tape has", index);
    else if (!sxcFits(range->offset, range->length, size))
        sxcSetError(error, sxcErrorInvalid, "range %zu goes past its end", index);
    else
        return true;
    return sxcAddDeviceContext(registry, range->device, error);
}

/* A caller of a later release has longer elements. */
static SxcSummedRange *rangeAt(SxcSummedRange *ranges, size_t index)
{
    return (SxcSummedRange *)((char *)ranges + index * ranges->size);
}

static bool checkRanges(const SxcRegistry *registry, SxcSummedRange *ranges, size_t count,
                        SxcError *error)
{
    if (count > 0 && (!ranges || ranges->size < sizeof *ranges))
        return SXC_FAIL(error, sxcErrorInvalid, "the size field of SxcSummedRange is not set");
    for (size_t i = 0; i < count; i++) {
        SxcSummedRange *range = rangeAt(ranges, i);
        SxcSummedRange known;
        if (!sxcReadSized(range, &known, sizeof known, "SxcSummedRange", error) ||
            !checkRange(registry, range, i, error))
            return false;
        range->isUnreadable = false;
        memset(range->checksum, 0, sizeof range->checksum);
    }
    return true;
}

bool sxcSumRanges(const SxcRegistry *registry, const SxcCommand *command, SxcSummedRange *ranges,
                  size_t count, uint64_t *hostBytes, SxcError *error)
{
    if (!checkRanges(registry, ranges, count, error))
        return false;
    SxcSummedRange **ofDevice = sxcAllocate(count, sizeof(SxcSummedRange *));
    if (!ofDevice)
        return SXC_NO_MEMORY(error);
    bool isWell = true;
    for (size_t device = 0; isWell && device < registry->count; device++) {
        SxcSumWork work = {registry, command, device, ofDevice, .error = error};
        for (size_t i = 0; i < count; i++) {
            if (rangeAt(ranges, i)->device == device)
                ofDevice[work.count++] = rangeAt(ranges, i);
        }
        isWell = work.count == 0 || sumDevice(&work);
        *hostBytes += work.hostBytes;
    }
    free(ofDevice);
    return isWell;
}
