/*
 * Compares a checksum of each transfer's source with one of its destination. Each device is read by
 * a mover that offers checksums, or else by the embedded one. The two sums of a transfer are folded
 * together, so that they cancel.
 */
#include <stdlib.h>
#include <xxhash.h>

#include "aco/limits.h"
#include "base/number.h"
#include "copyagent/run.h"
#include "translator/positions.h"

#define CHUNK_BYTES (64 * SXC_MIB)
#define LONGEST_COMMAND SXC_GIB

enum {
    listId = 255,
    mostSegments = 4096,
    largestSegment = 28,
    segmentsAChunk = 4, /* it may need two discards and a locate */
    segmentsAt = sxcListHeaderSize + sxcCscdSize
};

typedef struct Verifier {
    SxcRun *run;
    SxcSpan span;
    uint8_t (*sums)[sxcChecksumSize]; /* by transfer, from the span's first */
    uint64_t *positions;

    /* The command for the device that is being read. */
    uint16_t device;
    uint16_t mover;
    size_t segmentCount;
    size_t segmentLimit;
    size_t listLength;
    uint64_t bytes;
    size_t sumCount;
    uint64_t position; /* of a tape, after the command so far */
    uint64_t leftover; /* of the record before that */
    uint32_t recordSize;
    SxcKeyed owners[mostSegments]; /* of each sum: the chunk's offset, and its transfer */
    uint8_t list[segmentsAt + mostSegments * largestSegment];
    uint8_t reply[4 + mostSegments * sxcChecksumSize];
} Verifier;

static bool canSum(const SxcRun *run, size_t number)
{
    const SxcCopyLimits *limits = &run->limits[number];
    return sxcIsOurMover(run, number) && limits->dataGranularity == 1 &&
           limits->maxSegments >= segmentsAChunk &&
           limits->maxListBytes >= sxcCscdSize + segmentsAChunk * largestSegment &&
           (limits->maxSegmentBytes == 0 || limits->maxSegmentBytes >= CHUNK_BYTES) &&
           (limits->maxRecordBytes == 0 || limits->maxRecordBytes >= SXC_MAX_RECORD_SIZE);
}

static bool chooseMover(Verifier *verifier, uint16_t device)
{
    SxcRun *run = verifier->run;
    bool isReal = device < run->plan.firstHost;
    const SxcHandle *handle = &run->registry.handles[isReal ? device : 0];
    bool asksOwn = isReal && handle->identity.offersCopy &&
                   handle->identity.designator.length > 0 &&
                   !(run->command.mover && strcmp(run->command.mover, "embedded") == 0);
    if (asksOwn && !sxcAskMover(run, 1 + device))
        return false;
    verifier->mover = SXC_EMBEDDED;
    for (size_t number = 1; isReal && !verifier->mover && number < run->moverCount; number++) {
        if (!canSum(run, number))
            continue;
        SxcTask task = {0};
        if (sxcIsRouted(run, (uint16_t)number, device) ||
            (asksOwn && number == 1U + device &&
             sxcMoverReaches(run, (uint16_t)number, device, device, &task)))
            verifier->mover = (uint16_t)number;
        else if (!sxcCheckNoLateError(run, &task))
            return false;
    }
    const SxcCopyLimits *limits = &run->limits[verifier->mover];
    verifier->segmentLimit = sxcMin(sxcMin(mostSegments, limits->maxSegments),
                                    (limits->maxListBytes - sxcCscdSize) / largestSegment);
    return true;
}

static bool failed(const Verifier *verifier, const SxcTask *task)
{
    SxcRun *run = verifier->run;
    run->movers[verifier->mover].mayBeRunning |= task->outcome == sxcUnknown;
    if (verifier->device < run->plan.firstHost)
        return sxcDeviceFailed(run, verifier->device, task, "reading it to verify");
    return sxcTaskFailed(task, "reading the host's bytes to verify", &run->error);
}

/* Hashed again with its offset, so that chunks which have changed places do not cancel. */
static void fold(Verifier *verifier, SxcKeyed owner, const uint8_t *sum)
{
    XXH128_canonical_t placed;
    XXH128_canonicalFromHash(&placed, XXH3_128bits_withSeed(sum, sxcChecksumSize, owner.key));
    for (size_t i = 0; i < sxcChecksumSize; i++)
        verifier->sums[owner.value - verifier->span.start.transfer][i] ^= placed.digest[i];
}

static bool send(Verifier *verifier)
{
    SxcRun *run = verifier->run;
    const SxcGeometry *geometry = &run->plan.devices[verifier->device];
    SxcDevice *mover = run->movers[verifier->mover].device;
    const SxcTimeouts *timeouts = &run->registry.timeouts;
    if (verifier->segmentCount == 0)
        return true;
    sxcEncodeListHeader(&(SxcListHeader){listId, sxcListIdHeld, sxcCscdSize,
                                         (uint32_t)(verifier->listLength - segmentsAt), 0},
                        verifier->list);
    sxcEncodeCscd(
        &(SxcCscd){.peripheral = geometry->isTape ? sxcPeripheralTape : sxcPeripheralDisk,
                   .designator = (verifier->mover ? run->designators
                                                  : run->embeddedDesignators)[verifier->device],
                   .blockLength = geometry->isTape ? 0 : geometry->blockSize},
        verifier->list + sxcListHeaderSize);
    SxcTask task;
    sxcPrepareTask(
        &task, (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)verifier->listLength},
        verifier->list, verifier->listLength, geometry->isTape ? timeouts->tape : timeouts->disk);
    if (!sxcExecute(mover, &task))
        return failed(verifier, &task);
    uint32_t length = (uint32_t)(4 + verifier->sumCount * sxcChecksumSize);
    sxcPrepareTask(&task, (SxcCdb){sxcCdbReceiveCopyResults, sxcActionHeldData, listId, length},
                   verifier->reply, length, timeouts->quick);
    if (!sxcExecute(mover, &task))
        return failed(verifier, &task);
    if (task.transferred != length || sxcGet32(verifier->reply) != length - 4)
        return SXC_FAIL(&run->error, sxcErrorIo,
                        "\"%s\" did not give the checksums that it was asked for",
                        run->movers[verifier->mover].name);
    for (size_t i = 0; i < verifier->sumCount; i++)
        fold(verifier, verifier->owners[i], verifier->reply + 4 + i * sxcChecksumSize);
    if (verifier->mover == SXC_EMBEDDED && verifier->device < run->plan.firstHost)
        run->report.totals.verifyHostBytes += verifier->bytes;
    verifier->segmentCount = verifier->sumCount = verifier->bytes = verifier->leftover = 0;
    verifier->listLength = segmentsAt;
    return true;
}

static void add(Verifier *verifier, SxcSegment segment)
{
    segment.cat = sxcSegmentTraits(segment.type)->movesData;
    verifier->listLength += sxcEncodeSegment(&segment, verifier->list + verifier->listLength);
    verifier->segmentCount++;
}

static void discard(Verifier *verifier, uint64_t bytes)
{
    if (bytes > 0)
        add(verifier, (SxcSegment){sxcSegStreamToDiscard, .count = (uint32_t)bytes,
                                   .source.transferLength = verifier->recordSize});
}

/* Ending a command inside a record makes the next go back for it. */
static bool makeRoom(Verifier *verifier)
{
    bool full = verifier->segmentCount + segmentsAChunk > verifier->segmentLimit ||
                verifier->bytes >= (verifier->leftover ? LONGEST_COMMAND : CHUNK_BYTES);
    return !full || send(verifier);
}

/* Leaves the mover with the next byte of the tape so far into this record. */
static void approach(Verifier *verifier, uint64_t position, uint64_t into, uint32_t recordSize)
{
    uint64_t passed = verifier->recordSize - verifier->leftover;
    if (verifier->leftover > 0 && position + 1 == verifier->position && into >= passed) {
        discard(verifier, into - passed);
        return;
    }
    discard(verifier, verifier->leftover);
    if (position != verifier->position)
        add(verifier, (SxcSegment){sxcSegLocate, .count = (uint32_t)position});
    verifier->recordSize = recordSize;
    discard(verifier, into);
}

static bool sumRange(Verifier *verifier, size_t transfer, SxcGrid grid, uint64_t length)
{
    bool isTape = sxcIsTapeAt(&verifier->run->plan, verifier->device);
    /* On a tape, only the place in its first record counts. */
    uint64_t start = isTape ? grid.offset % grid.unit : grid.offset;
    for (uint64_t done = 0; done < length; done += CHUNK_BYTES) {
        uint64_t at = start + done;
        uint32_t count = (uint32_t)sxcMin(length - done, CHUNK_BYTES);
        if (!makeRoom(verifier))
            return false;
        if (isTape) {
            uint64_t first = verifier->positions[verifier->device];
            approach(verifier, first + at / grid.unit, at % grid.unit, grid.unit);
            add(verifier, (SxcSegment){sxcSegChecksumTape, .count = count,
                                       .source.transferLength = grid.unit});
            verifier->position = first + sxcRoundUp(at + count, grid.unit) / grid.unit;
            verifier->leftover = sxcGapTo(at + count, grid.unit);
        } else {
            add(verifier, (SxcSegment){sxcSegChecksumDisk, .count = count,
                                       .source = {.lba = at / grid.unit,
                                                  .offset = (uint32_t)(at % grid.unit)}});
        }
        verifier->owners[verifier->sumCount++] = (SxcKeyed){done, (uint32_t)transfer};
        verifier->bytes += count;
    }
    return true;
}

/* If they were anything else, the tape would not end up where it should. */
static bool passFilemarks(Verifier *verifier, uint64_t count)
{
    uint64_t position = verifier->positions[verifier->device];
    for (uint64_t some; count > 0; count -= some, position += some) {
        some = sxcMin(count, SXC_MAX_SPACE);
        if (!makeRoom(verifier))
            return false;
        approach(verifier, position, 0, 0);
        add(verifier,
            (SxcSegment){sxcSegSpace, .mode = sxcSpaceFilemarks, .count = (uint32_t)some});
        verifier->position = position + some;
        verifier->leftover = 0;
    }
    return true;
}

static bool isCompared(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferData &&
           transfer->target != sxcHostIndex(plan, sxcHostApplication);
}

static bool sumTransfer(Verifier *verifier, size_t index)
{
    const SxcPlan *plan = &verifier->run->plan;
    const SxcTransfer *transfer = &plan->transfers.items[index];
    const SxcOrder *order = &plan->orders[transfer->order];
    SxcPortion portion = sxcPortionOf(plan, verifier->span, index);
    if (order->type == sxcOpWriteFilemarks)
        return passFilemarks(verifier, order->count);
    if (!isCompared(plan, transfer))
        return true;
    uint64_t offset;
    sxcNextWindow(plan, transfer, portion.start, &offset);
    SxcGrid grids[] = {sxcSourceGrid(plan, transfer), sxcTargetGrid(plan, transfer)};
    for (size_t side = 0; side < SXC_COUNT(grids); side++) {
        grids[side].offset += offset;
        if ((side ? transfer->target : transfer->source) == verifier->device &&
            !sumRange(verifier, index, grids[side], portion.end - portion.start))
            return false;
    }
    return true;
}

static bool sumDevice(Verifier *verifier, uint16_t device)
{
    SxcRun *run = verifier->run;
    const SxcPlan *plan = &run->plan;
    SxcSpan span = verifier->span;
    bool isTape = sxcIsTapeAt(plan, device);
    if (!chooseMover(verifier, device))
        return false;
    verifier->device = device;
    if (isTape) {
        verifier->positions[device] = run->checkpoint.devices[device].position;
        verifier->position = run->positions[device];
    }
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->source != device && transfer->target != device)
            continue;
        if (!sumTransfer(verifier, i))
            return false;
        SxcSpan one = {i == span.start.transfer ? span.start : (SxcCursor){i, 0},
                       i == span.end.transfer ? span.end : (SxcCursor){i + 1, 0}};
        sxcAdvanceTapes(plan, one, verifier->positions);
    }
    if (!send(verifier))
        return false;
    return !isTape || verifier->position == run->positions[device] || sxcReturnTape(run, device);
}

static bool compare(Verifier *verifier)
{
    SxcRun *run = verifier->run;
    const SxcPlan *plan = &run->plan;
    for (size_t i = verifier->span.start.transfer; i < sxcSpanLimit(verifier->span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        SxcPortion portion = sxcPortionOf(plan, verifier->span, i);
        if (sxcIsZeros(verifier->sums[i - verifier->span.start.transfer], sxcChecksumSize)) {
            bool counts = transfer->kind == sxcTransferInPlace ||
                          (isCompared(plan, transfer) && transfer->target != plan->stage);
            run->report.totals.verifiedBytes += counts ? portion.end - portion.start : 0;
            continue;
        }
        sxcSetError(&run->error, sxcErrorMismatch,
                    "verifying failed: the %s written to \"%s\" are not those of \"%s\"",
                    sxcSizeText(portion.end - portion.start).text,
                    plan->devices[transfer->target].name, plan->devices[transfer->source].name);
        run->error.device =
            transfer->target < run->command.deviceCount ? transfer->target : SXC_NONE;
        run->mayHaveLostWrites = true;
        return sxcAddOrderContext(&run->error, plan->orders, transfer->order);
    }
    return true;
}

static bool sumAll(Verifier *verifier, bool *touched)
{
    const SxcPlan *plan = &verifier->run->plan;
    for (size_t i = verifier->span.start.transfer; i < sxcSpanLimit(verifier->span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (isCompared(plan, transfer))
            touched[transfer->source] = touched[transfer->target] = true;
        else if (plan->orders[transfer->order].type == sxcOpWriteFilemarks)
            touched[transfer->target] = true;
    }
    for (size_t device = 0; device < plan->firstHost + (size_t)sxcHostDeviceCount; device++) {
        if (touched[device] && !sumDevice(verifier, (uint16_t)device))
            return false;
    }
    return sxcCheckTapes(verifier->run, NULL);
}

bool sxcVerifySpan(SxcRun *run, SxcSpan span)
{
    size_t deviceCount = run->plan.firstHost + (size_t)sxcHostDeviceCount;
    Verifier *verifier = calloc(1, sizeof *verifier);
    void *sums = sxcAllocate(sxcSpanLimit(span) - span.start.transfer, sxcChecksumSize);
    uint64_t *positions = sxcAllocate(deviceCount, sizeof *positions);
    bool *touched = sxcAllocate(deviceCount, sizeof *touched);
    bool good = (verifier && sums && positions && touched) || SXC_NO_MEMORY(&run->error);
    if (good) {
        verifier->run = run;
        verifier->span = span;
        verifier->sums = sums;
        verifier->positions = positions;
        verifier->listLength = segmentsAt;
        good = sumAll(verifier, touched) && compare(verifier);
    }
    free(verifier);
    free(sums);
    free(positions);
    free(touched);
    return good;
}
