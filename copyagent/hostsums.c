#include "copyagent/hostsums.h"

#include <stdlib.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "media/motion.h"
#include "media/position.h"

/* Ranges of a disk that are so close are read together. */
#define LONGEST_GAP (4 * SXC_KIB)

/* The bytes of the device that were read last. */
typedef struct Window {
    SxcSumWork *work;
    SxcDrive *drive; /* NULL for a disk */
    uint8_t *bytes;
    size_t room;
    uint64_t start;
    size_t length;
    uint32_t recordSize;
    uint64_t damageEnd; /* before it, a read of several ranges has failed, so each is read alone */
} Window;

bool sxcMaySumMore(const SxcSumWork *work)
{
    const SxcCommand *command = work->command;
    if (command->isCancelled && command->isCancelled(command->context))
        return SXC_FAIL(work->error, sxcErrorCancelled, "cancelled");
    return true;
}

/* How far a read from the start may go on into the next ranges. */
static uint64_t findReadEnd(const Window *window, uint64_t start)
{
    const SxcSumWork *work = window->work;
    const SxcSummedRange *range = work->ranges[work->done];
    uint64_t end = range->offset + range->length;
    for (size_t i = work->done + 1; start >= window->damageEnd && i < work->count; i++) {
        const SxcSummedRange *next = work->ranges[i];
        bool follows = next->offset >= end && next->offset - end < LONGEST_GAP;
        if (!follows || next->offset + next->length - start > window->room)
            break;
        end = next->offset + next->length;
    }
    return end;
}

/* Leaves the window empty where the disk is damaged. */
static bool readDisk(Window *window, uint64_t offset)
{
    const SxcSumWork *work = window->work;
    const SxcRegistry *registry = work->registry;
    const SxcHandle *disk = &registry->handles[registry->handles[work->device].path];
    const SxcSummedRange *range = work->ranges[work->done];
    uint32_t blockSize = disk->identity.blockSize;
    uint64_t start = sxcRoundDown(offset, blockSize);
    uint64_t ownEnd = sxcRoundUp(range->offset + range->length, blockSize);
    for (;;) {
        uint64_t end = sxcRoundUp(findReadEnd(window, start), blockSize);
        end = sxcMin(end, start + window->room);
        SxcBlockTransfer read = {
            .passesCache = true, .start = start, .buffer = window->bytes, .length = end - start};
        SxcTask task;
        if (sxcTransferBlocks(disk->device, &disk->identity, &registry->timeouts, &read, &task)) {
            window->start = start;
            window->length = read.length;
            return true;
        }
        if (sxcTaskSense(&task).key != sxcKeyMediumError)
            return sxcDeviceCommandFailed(registry, work->device, &task, "reading it", work->error);
        if (end <= ownEnd)
            return true;
        window->damageEnd = end;
    }
}

/* Leaves the window empty unless the tape has a record of the range's size there. */
static bool readTape(Window *window, uint64_t offset, uint32_t recordSize)
{
    uint64_t position = offset / recordSize;
    SxcTapeRead read;
    if (!sxcDriveReadAt(window->drive, position, window->bytes, recordSize, &read,
                        window->work->error))
        return false;
    window->start = position * recordSize;
    window->length = read.length == recordSize ? recordSize : 0;
    window->recordSize = recordSize;
    return true;
}

static bool holds(const Window *window, const SxcSummedRange *range, uint64_t offset)
{
    bool isSameGrid = !window->drive || window->recordSize == range->recordSize;
    return isSameGrid && offset >= window->start && offset - window->start < window->length;
}

static bool sumRange(Window *window, SxcSummedRange *range)
{
    XXH3_state_t state;
    XXH3_128bits_reset(&state);
    uint64_t end = range->offset + range->length;
    for (uint64_t offset = range->offset; offset < end;) {
        if (!holds(window, range, offset)) {
            window->length = 0;
            if (window->drive ? !readTape(window, offset, range->recordSize)
                              : !readDisk(window, offset))
                return false;
        }
        range->isUnreadable = window->length == 0;
        if (range->isUnreadable)
            return true;
        size_t some = sxcMin(end, window->start + window->length) - offset;
        XXH3_128bits_update(&state, window->bytes + (offset - window->start), some);
        offset += some;
    }
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_digest(&state));
    memcpy(range->checksum, canonical.digest, sizeof range->checksum);
    return true;
}

static size_t findRoom(const SxcSumWork *work, bool isTape)
{
    if (!isTape)
        return sxcRoundUp(SXC_MIB, work->registry->handles[work->device].identity.blockSize);
    size_t room = 0;
    for (size_t i = work->done; i < work->count; i++)
        room = sxcMax(room, work->ranges[i]->recordSize);
    return room;
}

static bool sumRest(Window *window)
{
    SxcSumWork *work = window->work;
    for (; work->done < work->count; work->done++) {
        SxcSummedRange *range = work->ranges[work->done];
        if (!sxcMaySumMore(work) || !sumRange(window, range))
            return false;
        work->hostBytes += range->length;
    }
    /* Had another moved the tape, good records would pass for damaged ones. */
    bool mayHaveMoved = window->drive && !sxcIsAstray(window->drive);
    return !mayHaveMoved || sxcCheckPosition(window->drive, work->error);
}

bool sxcSumOnHost(SxcSumWork *work)
{
    if (work->done == work->count)
        return true;
    Window window = {.work = work, .drive = sxcDriveAt(work->registry, work->device)};
    window.room = findRoom(work, window.drive != NULL);
    window.bytes = sxcAllocateBuffer(window.room);
    if (!window.bytes)
        return SXC_NO_MEMORY(work->error);
    bool isDone = sumRest(&window);
    free(window.bytes);
    return isDone;
}
