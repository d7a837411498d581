#include "copyagent/checksums.h"

#include <inttypes.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "copyagent/engine.h"

#define COMMAND_BYTES (64 * SXC_MIB)
/* A command that ends inside a record makes the next go back for it, so it may be longer. */
#define LONGEST_COMMAND_BYTES SXC_GIB

enum {
    listId = 255,
    mostSegments = 4096,
    largestSegment = 28,
    segmentsForTapeRange = 4, /* it may also need two discards and a locate */
    segmentsAt = sxcListHeaderSize + sxcCscdSize,
    replyHeaderSize = 4
};

struct SxcChecksumClient {
    SxcChecksumSetup setup;
    bool isTape;
    size_t segmentLimit;
    bool hasLongLocate;
    SxcTask task; /* the last that was sent */

    /* The command so far. */
    size_t segmentCount;
    size_t listLength;
    uint64_t bytes;
    size_t rangeCount;
    SxcChecksumRange ranges[mostSegments];
    uint8_t list[segmentsAt + mostSegments * largestSegment];
    uint8_t reply[replyHeaderSize + mostSegments * sxcChecksumSize];

    /* A tape, after the command so far. */
    uint64_t position;
    uint32_t recordSize; /* of the last record read */
    uint64_t leftover;   /* bytes of that record that the mover still holds */
};

static size_t segmentLimitOf(const SxcCopyLimits *limits)
{
    if (limits->maxListBytes < sxcCscdSize)
        return 0;
    size_t fitInList = (limits->maxListBytes - sxcCscdSize) / largestSegment;
    size_t stated = sxcMax(limits->maxSegments, 1);
    return sxcMin(sxcMin(stated, fitInList), mostSegments);
}

static size_t segmentsForRange(bool isTape)
{
    return isTape ? segmentsForTapeRange : 1;
}

bool sxcOffersChecksums(const SxcCopyLimits *limits, bool ofTape)
{
    return sxcAreOurLimits(limits) && segmentLimitOf(limits) >= segmentsForRange(ofTape);
}

SxcChecksumClient *sxcOpenChecksumClient(const SxcChecksumSetup *setup, SxcError *error)
{
    SxcChecksumClient *client = calloc(1, sizeof *client);
    if (!client) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    client->setup = *setup;
    client->isTape = setup->device.peripheral == sxcPeripheralTape;
    client->segmentLimit = segmentLimitOf(setup->limits);
    client->hasLongLocate = setup->limits->offers[sxcSegLongLocate];
    client->listLength = segmentsAt;
    client->position = setup->position;
    return client;
}

static bool execute(SxcChecksumClient *client, SxcCdb cdb, uint8_t *data, unsigned timeoutSeconds,
                    SxcError *error)
{
    sxcPrepareTask(&client->task, cdb, data, cdb.length, timeoutSeconds);
    if (sxcExecute(client->setup.mover, &client->task))
        return true;
    return sxcTaskFailed(&client->task, client->setup.action, error);
}

static bool sendList(SxcChecksumClient *client, SxcError *error)
{
    const SxcTimeouts *timeouts = client->setup.timeouts;
    uint32_t length = (uint32_t)client->listLength;
    SxcListHeader header = {listId, sxcListIdHeld, sxcCscdSize,
                            .segmentBytes = length - segmentsAt};
    sxcEncodeListHeader(&header, client->list);
    sxcEncodeCscd(&client->setup.device, client->list + sxcListHeaderSize);
    SxcCdb cdb = {sxcCdbExtendedCopy, sxcActionCopyLid1, 0, length};
    return execute(client, cdb, client->list, client->isTape ? timeouts->tape : timeouts->disk,
                   error);
}

static bool receiveChecksums(SxcChecksumClient *client, SxcError *error)
{
    const SxcChecksumSetup *setup = &client->setup;
    uint32_t heldBytes = (uint32_t)(client->rangeCount * sxcChecksumSize);
    SxcCdb cdb = {sxcCdbReceiveCopyResults, sxcActionHeldData, listId, replyHeaderSize + heldBytes};
    if (!execute(client, cdb, client->reply, setup->timeouts->quick, error))
        return false;
    if (client->task.transferred != cdb.length || sxcGet32(client->reply) != heldBytes)
        return SXC_FAIL(error, sxcErrorIo,
                        "\"%s\" did not give the checksums that it was asked for",
                        setup->moverName);
    const uint8_t *checksums = client->reply + replyHeaderSize;
    for (size_t i = 0; i < client->rangeCount; i++)
        setup->onChecksum(setup->context, &client->ranges[i], checksums + i * sxcChecksumSize);
    return true;
}

bool sxcFinishChecksums(SxcChecksumClient *client, SxcError *error)
{
    if (client->segmentCount == 0)
        return true;
    if (!sendList(client, error) || !receiveChecksums(client, error))
        return false;
    client->segmentCount = 0;
    client->listLength = segmentsAt;
    client->bytes = 0;
    client->rangeCount = 0;
    client->leftover = 0;
    return true;
}

/* Sends the command so far, unless it has room for another range. */
static bool makeRoom(SxcChecksumClient *client, SxcError *error)
{
    bool hasSegments =
        client->segmentCount + segmentsForRange(client->isTape) <= client->segmentLimit;
    uint64_t mostBytes = client->leftover ? LONGEST_COMMAND_BYTES : COMMAND_BYTES;
    if (hasSegments && client->bytes < mostBytes)
        return true;
    return sxcFinishChecksums(client, error);
}

static void addSegment(SxcChecksumClient *client, SxcSegment segment)
{
    segment.cat = sxcSegmentTraits(segment.type)->movesData;
    client->listLength += sxcEncodeSegment(&segment, client->list + client->listLength);
    client->segmentCount++;
}

static void discard(SxcChecksumClient *client, uint64_t bytes)
{
    if (bytes > 0)
        addSegment(client, (SxcSegment){sxcSegStreamToDiscard, .count = (uint32_t)bytes,
                                        .source.transferLength = client->recordSize});
}

/* Whether the mover can read on to a byte of a record, and how many bytes it would drop. */
static bool canReadOn(const SxcChecksumClient *client, uint64_t record, uint64_t into,
                      uint32_t recordSize, uint64_t *gap)
{
    if (client->leftover > 0 && record + 1 == client->position) {
        uint64_t passed = client->recordSize - client->leftover;
        *gap = into - passed;
        return into >= passed;
    }
    uint32_t longest = client->setup.longestGapRead;
    bool isStreaming = client->rangeCount > 0 && recordSize == client->recordSize;
    if (!isStreaming || record <= client->position || record - client->position > longest)
        return false;
    *gap = client->leftover + (record - client->position) * recordSize + into;
    return *gap <= longest;
}

/* Adds the segments after which the mover's next byte is so far into the record. */
static void approach(SxcChecksumClient *client, uint64_t record, uint64_t into, uint32_t recordSize)
{
    uint64_t gap;
    if (canReadOn(client, record, into, recordSize, &gap)) {
        discard(client, gap);
        return;
    }
    discard(client, client->leftover);
    if (record != client->position)
        addSegment(client, sxcLocateSegment(record));
    client->recordSize = recordSize;
    discard(client, into);
}

static void addTapeRange(SxcChecksumClient *client, const SxcChecksumRange *range)
{
    uint32_t size = range->recordSize;
    uint64_t end = range->offset + range->length;
    approach(client, range->firstRecord + range->offset / size, range->offset % size, size);
    addSegment(client, (SxcSegment){sxcSegChecksumTape, .count = range->length,
                                    .source.transferLength = size});
    client->position = range->firstRecord + sxcRoundUp(end, size) / size;
    client->leftover = sxcGapTo(end, size);
}

static void addDiskRange(SxcChecksumClient *client, const SxcChecksumRange *range)
{
    uint32_t size = client->setup.device.blockLength;
    addSegment(client, (SxcSegment){sxcSegChecksumDisk, .count = range->length,
                                    .source = {.lba = range->offset / size,
                                               .offset = (uint32_t)(range->offset % size)}});
}

static bool checkCanLocate(const SxcChecksumClient *client, uint64_t position, SxcError *error)
{
    if (position <= UINT32_MAX || client->hasLongLocate)
        return true;
    return SXC_FAIL(error, sxcErrorLimit, "\"%s\" cannot locate a tape past position %" PRIu32,
                    client->setup.moverName, UINT32_MAX);
}

bool sxcAskChecksum(SxcChecksumClient *client, SxcChecksumRange range, SxcError *error)
{
    if (client->isTape &&
        !checkCanLocate(client, range.firstRecord + range.offset / range.recordSize, error))
        return false;
    if (!makeRoom(client, error))
        return false;
    if (client->isTape)
        addTapeRange(client, &range);
    else
        addDiskRange(client, &range);
    client->ranges[client->rangeCount++] = range;
    client->bytes += range.length;
    return true;
}

bool sxcSpaceOverFilemarks(SxcChecksumClient *client, uint64_t position, uint64_t count,
                           SxcError *error)
{
    while (count > 0) {
        uint64_t some = sxcMin(count, SXC_MAX_SPACE);
        if (!checkCanLocate(client, position, error) || !makeRoom(client, error))
            return false;
        approach(client, position, 0, 0);
        addSegment(client,
                   (SxcSegment){sxcSegSpace, .mode = sxcSpaceFilemarks, .count = (uint32_t)some});
        position += some;
        count -= some;
        client->position = position;
        client->leftover = 0;
    }
    return true;
}

uint64_t sxcChecksumPosition(const SxcChecksumClient *client)
{
    return client->position;
}

const SxcTask *sxcFailedChecksumTask(const SxcChecksumClient *client)
{
    return sxcTaskIsGood(&client->task) ? NULL : &client->task;
}

void sxcCloseChecksumClient(SxcChecksumClient *client)
{
    free(client);
}
