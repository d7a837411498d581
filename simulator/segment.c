#include "simulator/segment.h"

#include <string.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "simulator/ahead.h"
#include "simulator/endpoint.h"

#define READ_AHEAD_BYTES (4 * SXC_MIB) /* less is not worth a thread */
#define FILE_BLOCK_BYTES 4096

typedef struct Amounts {
    uint64_t toRead;
    uint64_t toProcess;
    bool fixesDestination; /* the segment states how much to write */
} Amounts;

static bool pads(const SxcCopy *copy, const SxcEnd *end)
{
    return end->device && end->device->cscd.pad && !copy->setup->profile.quirks.ignoresPadAndCat;
}

static bool isDisk(const SxcEnd *end)
{
    return end->kind == sxcEndBlocks || end->kind == sxcEndBytes;
}

/* Sets the end's position, unless so many bytes from there would leave the disk. */
static bool place(SxcCopy *copy, SxcEnd *end, const SxcSegmentEnd *stated, uint64_t bytes)
{
    if (!end->device || !isDisk(end))
        return true;
    uint64_t capacity = end->device->unit->identity.blockCount;
    uint64_t blocks = sxcRoundUp(stated->offset + bytes, end->unitBytes) / end->unitBytes;
    if (!sxcFits(stated->lba, blocks, capacity))
        return sxcAbortCopy(copy, sxcAscNone, end, "the range runs off the end of the disk");
    end->position = stated->lba * end->unitBytes + stated->offset;
    return true;
}

static bool workOutAmounts(SxcCopy *copy, const SxcSegment *segment, Amounts *amounts)
{
    SxcEnd *source = &copy->source;
    SxcEnd *destination = &copy->destination;
    uint64_t heldSource = copy->buffers->source.length;
    uint64_t heldDestination = copy->buffers->destination.length;
    uint64_t bytes =
        sxcSegmentBytes(segment, (uint32_t)source->unitBytes, (uint32_t)destination->unitBytes);

    *amounts = (Amounts){.toProcess = bytes,
                         .fixesDestination =
                             destination->kind == sxcEndBytes || sxcCountsDestination(segment)};
    if (amounts->fixesDestination && source->kind != sxcEndBytes)
        amounts->toProcess -= sxcMin(heldDestination, bytes);
    uint64_t missing = amounts->toProcess - sxcMin(heldSource, amounts->toProcess);
    uint64_t arriving = destination->kind == sxcEndNone ? 0 : heldDestination + amounts->toProcess;
    bool reads = source->device && missing > 0;
    if ((reads && source->unitBytes == 0) || (arriving > 0 && destination->unitBytes == 0))
        return sxcAbortCopy(copy, sxcAscInvalidListField, NULL, "a stream transfer length is 0");

    if (source->kind == sxcEndBytes)
        amounts->toRead = bytes;
    else if (reads)
        amounts->toRead = sxcRoundUp(missing, source->unitBytes);
    if (amounts->fixesDestination)
        copy->due = bytes;
    else if (arriving > 0)
        copy->due = pads(copy, destination) && !segment->cat
                        ? sxcRoundUp(arriving, destination->unitBytes)
                        : sxcRoundDown(arriving, destination->unitBytes);
    return place(copy, source, &segment->source, amounts->toRead) &&
           place(copy, destination, &segment->destination, copy->due);
}

/* Writes as many whole units as there are, and the partial last block of a stated byte range. */
static bool drain(SxcCopy *copy)
{
    const SxcEnd *end = &copy->destination;
    uint64_t owed = copy->due - copy->written;
    uint64_t ready = sxcMin(copy->buffers->destination.length, owed);
    if (ready > 0 && ready < owed) {
        uint64_t into = end->kind == sxcEndStream ? 0 : end->position % end->unitBytes;
        ready -= sxcMin(ready, (into + ready) % end->unitBytes);
    }
    return sxcWriteDestination(copy, ready);
}

static bool readMore(SxcCopy *copy, Amounts *amounts)
{
    const SxcEnd *end = &copy->source;
    uint64_t length = isDisk(end) ? sxcNextPiece(end, amounts->toRead) : end->unitBytes;
    amounts->toRead -= length;
    return copy->ahead ? sxcTakeReadAhead(copy->ahead, copy, length) : sxcReadSource(copy, length);
}

/* After a read has failed, writes what came before it. The read's sense stands if that works.
 * Always false. */
static bool salvage(SxcCopy *copy)
{
    SxcTask *task = copy->task;
    SxcSense sense;
    uint8_t senseBytes[SXC_MAX_SENSE];
    char detail[SXC_DETAIL_SIZE];
    memcpy(senseBytes, task->sense, sizeof senseBytes);
    memcpy(detail, task->detail, sizeof detail);
    if (!sxcDecodeSense(senseBytes, task->senseLength, &sense) || !drain(copy))
        return false;
    sxcSetResidue(copy, &sense);
    sxcAnswerSense(task, sense);
    memcpy(task->detail, detail, sizeof detail);
    return false;
}

static bool pump(SxcCopy *copy, Amounts *amounts, XXH3_state_t *checksum)
{
    SxcQueue *source = &copy->buffers->source;
    SxcQueue *destination = &copy->buffers->destination;
    while (amounts->toProcess > 0 || amounts->toRead > 0) {
        bool needsMore = source->length == 0 || amounts->toProcess == 0;
        if (needsMore && !readMore(copy, amounts))
            return salvage(copy);
        size_t length = sxcMin(source->length, amounts->toProcess);
        amounts->toProcess -= length;
        if (copy->holds && !sxcHoldForInitiator(copy, sxcQueueFront(source), length))
            return false;
        if (checksum)
            XXH3_128bits_update(checksum, sxcQueueFront(source), length);
        if (copy->destination.kind == sxcEndNone)
            sxcQueueDrop(source, length);
        else if (!sxcQueueMove(source, destination, length))
            return sxcAbortCopyForMemory(copy);
        /* Small records are gathered into large writes to a disk. */
        bool isDue =
            copy->destination.kind == sxcEndStream || destination->length >= SXC_PIECE_BYTES / 2;
        if (isDue && !drain(copy))
            return false;
    }
    return drain(copy);
}

static bool mayShare(const SxcEnd *end, uint64_t length)
{
    if (!isDisk(end) || !end->device || !end->device->unit->identity.sharesBlocks)
        return false;
    bool isWholeBlocks = end->position % end->unitBytes == 0 && length % end->unitBytes == 0;
    return isWholeBlocks && end->position % FILE_BLOCK_BYTES == 0;
}

/* Copies by reflink as much as it can. Short stretches are left, since they would only fragment the
 * images. */
static bool share(SxcCopy *copy, Amounts *amounts)
{
    if (copy->holds || copy->buffers->source.length > 0 || copy->buffers->destination.length > 0)
        return true;
    while (amounts->toProcess >= SXC_MIB) {
        uint64_t length = sxcRoundDown(sxcMin(amounts->toProcess, SXC_GIB), FILE_BLOCK_BYTES);
        if (length > sxcMin(amounts->toRead, copy->due - copy->written))
            break;
        if (!mayShare(&copy->source, length) || !mayShare(&copy->destination, length))
            break;
        bool isShared;
        if (!sxcShareBlocks(copy, length, &isShared))
            return false;
        if (!isShared)
            break;
        amounts->toRead -= length;
        amounts->toProcess -= length;
    }
    return true;
}

/* Reads ahead, since a tape takes one command at a time and so cannot overlap two copies. A pipe is
 * not read ahead, since reading uses its bytes up. */
static bool pumpToStream(SxcCopy *copy, Amounts *amounts)
{
    if (isDisk(&copy->source) && amounts->toRead >= READ_AHEAD_BYTES &&
        !copy->source.device->isPipe)
        copy->ahead = sxcStartReadAhead(copy, amounts->toRead);
    bool good = pump(copy, amounts, NULL);
    if (copy->ahead)
        sxcEndReadAhead(copy->ahead, copy);
    copy->ahead = NULL;
    return good;
}

static bool pumpChecksum(SxcCopy *copy, Amounts *amounts)
{
    XXH3_state_t checksum;
    XXH3_INITSTATE(&checksum);
    XXH3_128bits_reset(&checksum);
    if (!pump(copy, amounts, &checksum))
        return false;
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_digest(&checksum));
    return sxcHoldForInitiator(copy, canonical.digest, sxcChecksumSize);
}

static bool pumpListData(SxcCopy *copy, const SxcSegment *segment)
{
    if (!segment->embedded && !sxcFits(segment->source.offset, segment->count, copy->inlineBytes))
        return sxcAbortCopy(copy, sxcAscInlineExceeded, NULL, "");
    const uint8_t *data =
        segment->embedded ? segment->embedded : copy->inlineData + segment->source.offset;
    uint64_t done = 0;
    do {
        uint64_t length = sxcMin(segment->count - done, SXC_PIECE_BYTES);
        if (!sxcQueueAppend(&copy->buffers->destination, data + done, length))
            return sxcAbortCopyForMemory(copy);
        if (!drain(copy))
            return false;
        done += length;
    } while (done < segment->count);
    return true;
}

static bool padDestination(SxcCopy *copy)
{
    SxcQueue *queue = &copy->buffers->destination;
    size_t zeros = sxcGapTo(queue->length, copy->destination.unitBytes);
    uint8_t *room = sxcQueueRoom(queue, zeros);
    if (!room)
        return sxcAbortCopyForMemory(copy);
    memset(room, 0, zeros);
    queue->length += zeros;
    return drain(copy);
}

/* SPC-4's table of the PAD and CAT bits, for CAT=0. */
static bool settleLeftovers(SxcCopy *copy, const Amounts *amounts)
{
    SxcQueue *source = &copy->buffers->source;
    SxcQueue *destination = &copy->buffers->destination;
    if (pads(copy, &copy->source))
        sxcQueueDrop(source, source->length);
    if (pads(copy, &copy->destination)) {
        if (destination->length == 0)
            return true;
        return amounts->fixesDestination ? sxcAbortCopy(copy, sxcAscInexactSegment, NULL, "")
                                         : padDestination(copy);
    }
    if (pads(copy, &copy->source))
        sxcQueueDrop(destination, destination->length);
    if (source->length > 0 || destination->length > 0)
        return sxcAbortCopy(copy, sxcAscInexactSegment, NULL, "");
    return true;
}

/* Whether going forward would overwrite bytes of the source before they are read. */
static bool overtakesSource(const SxcCopy *copy, const Amounts *amounts)
{
    const SxcEnd *source = &copy->source;
    const SxcEnd *destination = &copy->destination;
    if (!isDisk(source) || !isDisk(destination) || !source->device || !destination->device)
        return false;
    if (source->device->unit != destination->device->unit ||
        copy->setup->profile.quirks.corruptsOverlaps)
        return false;
    uint64_t lead = copy->buffers->source.length + copy->buffers->destination.length;
    return destination->position + lead > source->position &&
           destination->position < source->position + amounts->toRead;
}

static bool pumpBackward(SxcCopy *copy, const Amounts *amounts)
{
    SxcCopyBuffers *buffers = copy->buffers;
    if (buffers->source.length > 0 || buffers->destination.length > 0 || copy->holds)
        return sxcAbortCopy(copy, sxcAscInvalidCopyOperation, NULL,
                            "a segment that overlaps itself cannot take leftovers or hold data");
    uint64_t from = copy->source.position;
    uint64_t to = copy->destination.position;
    copy->due = 0; /* a residue would count from the wrong end */
    for (uint64_t left = amounts->toRead; left > 0;) {
        uint64_t length = sxcMin(left, sxcRoundUp(SXC_PIECE_BYTES, copy->source.unitBytes));
        left -= length;
        copy->source.position = from + left;
        copy->destination.position = to + left;
        if (!sxcReadSource(copy, length))
            return false;
        if (!sxcQueueMove(&buffers->source, &buffers->destination, length))
            return sxcAbortCopyForMemory(copy);
        if (!sxcWriteDestination(copy, length))
            return false;
    }
    return true;
}

static bool moveBytes(SxcCopy *copy, const SxcSegment *segment, Amounts *amounts)
{
    if (copy->source.kind == sxcEndList)
        return pumpListData(copy, segment);
    if (overtakesSource(copy, amounts))
        return pumpBackward(copy, amounts);
    if (copy->destination.kind == sxcEndStream)
        return pumpToStream(copy, amounts);
    if (copy->sums)
        return pumpChecksum(copy, amounts);
    return share(copy, amounts) && pump(copy, amounts, NULL);
}

bool sxcMoveSegment(SxcCopy *copy, const SxcSegment *segment)
{
    const SxcQuirks *quirks = &copy->setup->profile.quirks;
    bool lacksBlockLength = copy->source.device && copy->source.device->cscd.blockLength == 0;
    if (lacksBlockLength && quirks->copiesNothingWithoutBlockLength)
        return true;
    Amounts amounts;
    if (!workOutAmounts(copy, segment, &amounts) || !moveBytes(copy, segment, &amounts))
        return false;
    bool keepsLeftovers = segment->cat && !quirks->ignoresPadAndCat;
    return keepsLeftovers || settleLeftovers(copy, &amounts);
}
