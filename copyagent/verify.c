#include "copyagent/verify.h"

#include <stdlib.h>
#include <xxhash.h>

#include "aco/limits.h"
#include "base/number.h"
#include "copyagent/checksums.h"
#include "copyagent/failures.h"
#include "copyagent/movers.h"
#include "copyagent/reach.h"
#include "copyagent/routes.h"
#include "copyagent/tapes.h"
#include "translator/positions.h"

#define CHUNK_BYTES SXC_SUMMED_CHUNK_BYTES

/* The tags of a range. */
enum {
    transferTag,
    offsetTag /* into the transfer; its complement for a source's chunk that is checked again */
};

typedef struct Verifier {
    SxcRun *run;
    SxcSpan span;
    /* By transfer, from the span's first. The checksums of both ends are folded in, and cancel. */
    uint8_t (*sums)[sxcChecksumSize];
    uint64_t *positions; /* by device: where a tape stood before the transfer at hand */

    /* The device that is being read. */
    uint16_t device;
    uint16_t mover;
    SxcChecksumClient *client;
} Verifier;

typedef void (*ChecksumHandler)(void *context, const SxcChecksumRange *range,
                                const uint8_t *checksum);

/* Whether the mover takes any range that a plan can have. */
static bool canSum(const SxcCopyLimits *limits)
{
    bool takesChunk = limits->maxSegmentBytes == 0 || limits->maxSegmentBytes >= CHUNK_BYTES;
    bool takesRecord = limits->maxRecordBytes == 0 || limits->maxRecordBytes >= SXC_MAX_RECORD_SIZE;
    return sxcOffersChecksums(limits, true) && limits->dataGranularity == 1 && takesChunk &&
           takesRecord;
}

static bool chooseMover(SxcRun *run, uint16_t device, uint16_t *mover)
{
    *mover = SXC_EMBEDDED;
    if (device >= run->plan.firstHost)
        return true;
    const SxcIdentity *identity = &run->registry.handles[device].identity;
    bool asksOwn = identity->offersCopy && identity->designator.length > 0 &&
                   sxcMoverChoice(&run->command) != sxcChooseEmbedded;
    if (asksOwn && !sxcAskMover(run, 1 + device))
        return false;
    for (uint16_t number = 1; number < (uint16_t)run->moverCount; number++) {
        if (!canSum(&run->limits[number]))
            continue;
        SxcTask task = {0};
        bool reaches = sxcIsRouted(run, number, device);
        if (!reaches && asksOwn && number == 1 + device)
            reaches = sxcMoverReaches(run, number, device, device, &task);
        if (reaches) {
            *mover = number;
            return true;
        }
        if (!sxcCheckNoLateError(run, &task))
            return false;
    }
    return true;
}

/* Notes in the run what the client's failure means, and names the device. Always false. */
static bool readFailed(const Verifier *verifier)
{
    SxcRun *run = verifier->run;
    const SxcTask *task = sxcFailedChecksumTask(verifier->client);
    if (!task)
        return false;
    run->movers[verifier->mover].mayBeRunning |= task->outcome == sxcUnknown;
    if (verifier->device >= run->plan.firstHost)
        return false;
    sxcClassifyFailure(run, task, true);
    return sxcAddDeviceContext(&run->registry, verifier->device, &run->error);
}

/* Each checksum is hashed again with its offset, so that chunks which have changed places do not
 * cancel. */
static void fold(Verifier *verifier, const SxcChecksumRange *range, const uint8_t *checksum)
{
    XXH128_canonical_t placed;
    XXH128_canonicalFromHash(
        &placed, XXH3_128bits_withSeed(checksum, sxcChecksumSize, range->tags[offsetTag]));
    uint8_t *sum = verifier->sums[range->tags[transferTag] - verifier->span.start.transfer];
    for (size_t i = 0; i < sxcChecksumSize; i++)
        sum[i] ^= placed.digest[i];
}

static void countRead(const Verifier *verifier, const SxcChecksumRange *range)
{
    SxcRun *run = verifier->run;
    if (verifier->mover == SXC_EMBEDDED && verifier->device < run->plan.firstHost)
        run->report.totals.verifyHostBytes += range->length;
}

static void onComparedChecksum(void *context, const SxcChecksumRange *range,
                               const uint8_t *checksum)
{
    fold(context, range, checksum);
    countRead(context, range);
}

static void onSourceChecksum(void *context, const SxcChecksumRange *range, const uint8_t *checksum)
{
    Verifier *verifier = context;
    uint8_t *kept = sxcSourceSumAt(&verifier->run->sourceSums, range->tags[transferTag],
                                   range->tags[offsetTag]);
    memcpy(kept, checksum, sxcChecksumSize);
    countRead(verifier, range);
}

static bool openClient(Verifier *verifier, ChecksumHandler onChecksum)
{
    SxcRun *run = verifier->run;
    uint16_t device = verifier->device;
    const SxcGeometry *geometry = &run->plan.devices[device];
    const SxcDesignator *designators =
        verifier->mover == SXC_EMBEDDED ? run->embeddedDesignators : run->designators;
    SxcChecksumSetup setup = {
        .mover = run->movers[verifier->mover].device,
        .moverName = run->movers[verifier->mover].name,
        .limits = &run->limits[verifier->mover],
        .timeouts = &run->registry.timeouts,
        .device = {.peripheral = geometry->isTape ? sxcPeripheralTape : sxcPeripheralDisk,
                   .designator = designators[device],
                   .blockLength = geometry->isTape ? 0 : geometry->blockSize},
        .position = sxcTapePosition(run, device),
        .action = device < run->plan.firstHost ? "reading it to verify"
                                               : "reading the host's bytes to verify",
        .onChecksum = onChecksum,
        .context = verifier};
    verifier->client = sxcOpenChecksumClient(&setup, &run->error);
    return verifier->client != NULL;
}

/* The chunk of a transfer's source, which is a disk, that holds this byte of the transfer. */
static SxcChecksumRange sourceChunkAt(const SxcPlan *plan, size_t index, uint64_t offset)
{
    const SxcTransfer *transfer = &plan->transfers.items[index];
    uint64_t start = sxcRoundDown(offset, CHUNK_BYTES);
    return (SxcChecksumRange){.offset = transfer->from + start,
                              .length = (uint32_t)sxcMin(transfer->length - start, CHUNK_BYTES),
                              .tags = {[transferTag] = index, [offsetTag] = start}};
}

/* Compares a chunk of a source with what it held before the run wrote. */
static bool checkSourceChunk(Verifier *verifier, size_t index, uint64_t offset)
{
    SxcRun *run = verifier->run;
    SxcChecksumRange chunk = sourceChunkAt(&run->plan, index, offset);
    chunk.tags[offsetTag] = ~chunk.tags[offsetTag];
    fold(verifier, &chunk, sxcSourceSumAt(&run->sourceSums, index, offset));
    return sxcAskChecksum(verifier->client, chunk, &run->error);
}

/*
 * A whole chunk of a source has its checksum already. One that a checkpoint has cut is read piece
 * by piece, and once its last piece is copied it must still be what it was.
 */
static bool sumSourcePiece(Verifier *verifier, SxcChecksumRange piece)
{
    SxcRun *run = verifier->run;
    size_t index = piece.tags[transferTag];
    uint64_t offset = piece.tags[offsetTag];
    if (!sxcHasSourceSums(&run->sourceSums, index))
        return sxcAskChecksum(verifier->client, piece, &run->error);
    SxcChecksumRange chunk = sourceChunkAt(&run->plan, index, offset);
    if (piece.length == chunk.length) {
        fold(verifier, &piece, sxcSourceSumAt(&run->sourceSums, index, offset));
        return true;
    }
    if (!sxcAskChecksum(verifier->client, piece, &run->error))
        return false;
    bool endsChunk = offset + piece.length == chunk.tags[offsetTag] + chunk.length;
    return !endsChunk || checkSourceChunk(verifier, index, offset);
}

/* Sums one end of a transfer's portion, which starts at the grid's offset. */
static bool sumRange(Verifier *verifier, size_t transfer, SxcGrid grid, SxcPortion portion,
                     bool isSource)
{
    bool isTape = sxcIsTapeAt(&verifier->run->plan, verifier->device);
    /* On a tape, only the place in its first record counts. */
    uint64_t start = isTape ? grid.offset % grid.unit : grid.offset;
    for (uint64_t at = portion.start; at < portion.end;) {
        uint64_t length = sxcMin(portion.end - at, CHUNK_BYTES - at % CHUNK_BYTES);
        SxcChecksumRange piece = {.offset = start + (at - portion.start),
                                  .length = (uint32_t)length,
                                  .recordSize = grid.unit,
                                  .firstRecord = verifier->positions[verifier->device],
                                  .tags = {[transferTag] = transfer, [offsetTag] = at}};
        bool isAsked = isSource ? sumSourcePiece(verifier, piece)
                                : sxcAskChecksum(verifier->client, piece, &verifier->run->error);
        if (!isAsked)
            return false;
        at += length;
    }
    return true;
}

static bool isCompared(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferData &&
           transfer->target != sxcHostIndex(plan, sxcHostApplication);
}

bool sxcCountsAsVerified(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferInPlace ||
           (isCompared(plan, transfer) && transfer->target != plan->stage);
}

static bool sumTransfer(Verifier *verifier, size_t index)
{
    const SxcPlan *plan = &verifier->run->plan;
    const SxcTransfer *transfer = &plan->transfers.items[index];
    const SxcOrder *order = &plan->orders[transfer->order];
    SxcPortion portion = sxcPortionOf(plan, verifier->span, index);
    if (order->type == sxcOpWriteFilemarks)
        return sxcSpaceOverFilemarks(verifier->client, verifier->positions[verifier->device],
                                     order->count, &verifier->run->error);
    if (!isCompared(plan, transfer))
        return true;
    uint64_t offset;
    sxcNextWindow(plan, transfer, portion.start, &offset);
    SxcGrid grids[] = {sxcSourceGrid(plan, transfer), sxcTargetGrid(plan, transfer)};
    const uint16_t devices[] = {transfer->source, transfer->target};
    for (size_t i = 0; i < SXC_COUNT(grids); i++) {
        grids[i].offset += offset;
        if (devices[i] == verifier->device && !sumRange(verifier, index, grids[i], portion, i == 0))
            return false;
    }
    return true;
}

/* False only if the client has failed. */
static bool sumTransfers(Verifier *verifier)
{
    const SxcPlan *plan = &verifier->run->plan;
    SxcSpan span = verifier->span;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->source != verifier->device && transfer->target != verifier->device)
            continue;
        if (!sumTransfer(verifier, i))
            return false;
        SxcSpan one = {i == span.start.transfer ? span.start : (SxcCursor){i, 0},
                       i == span.end.transfer ? span.end : (SxcCursor){i + 1, 0}};
        sxcAdvanceTapes(plan, one, verifier->positions);
    }
    return sxcFinishChecksums(verifier->client, &verifier->run->error);
}

static bool startReading(Verifier *verifier, uint16_t device, ChecksumHandler onChecksum)
{
    verifier->device = device;
    if (!chooseMover(verifier->run, device, &verifier->mover))
        return false;
    return openClient(verifier, onChecksum);
}

static bool sumDevice(Verifier *verifier, uint16_t device)
{
    SxcRun *run = verifier->run;
    bool isTape = sxcIsTapeAt(&run->plan, device);
    if (!startReading(verifier, device, onComparedChecksum))
        return false;
    if (isTape)
        verifier->positions[device] = run->checkpoint.devices[device].position;
    bool good = sumTransfers(verifier) || readFailed(verifier);
    uint64_t position = sxcChecksumPosition(verifier->client);
    sxcCloseChecksumClient(verifier->client);
    if (good && isTape && position != sxcTapePosition(run, device))
        return sxcReturnTape(run, device);
    return good;
}

/* After a mismatch: whether the transfer's source is seen to differ from its first checksums. */
static bool hasSourceChanged(Verifier *verifier, size_t index, SxcPortion portion)
{
    SxcRun *run = verifier->run;
    uint8_t *sum = verifier->sums[index - verifier->span.start.transfer];
    if (!sxcHasSourceSums(&run->sourceSums, index))
        return false;
    if (!startReading(verifier, run->plan.transfers.items[index].source, onComparedChecksum))
        return false;
    memset(sum, 0, sxcChecksumSize);
    bool isRead = true;
    uint64_t first = sxcRoundDown(portion.start, CHUNK_BYTES);
    for (uint64_t at = first; isRead && at < portion.end; at += CHUNK_BYTES)
        isRead = checkSourceChunk(verifier, index, at);
    if (isRead)
        isRead = sxcFinishChecksums(verifier->client, &run->error);
    sxcCloseChecksumClient(verifier->client);
    return isRead && !sxcIsZeros(sum, sxcChecksumSize);
}

/* Always false. */
static bool reportMismatch(Verifier *verifier, size_t index, SxcPortion portion)
{
    SxcRun *run = verifier->run;
    const SxcPlan *plan = &run->plan;
    const SxcTransfer *transfer = &plan->transfers.items[index];
    const char *cause = "";
    if (hasSourceChanged(verifier, index, portion))
        cause = ", which has changed since the copy began: another program writes to it, or it is "
                "a destination under another name";
    /* Connecting again would not cure a mismatch, whatever that last reading met. */
    run->linkFailed = false;
    sxcSetError(&run->error, sxcErrorMismatch,
                "verifying failed: the %s written to \"%s\" are not those of \"%s\"%s",
                sxcSizeText(portion.end - portion.start).text, plan->devices[transfer->target].name,
                plan->devices[transfer->source].name, cause);
    run->error.device = transfer->target < run->command.deviceCount ? transfer->target : SXC_NONE;
    run->mayHaveLostWrites = true;
    return sxcAddOrderContext(&run->error, plan->orders, transfer->order);
}

static bool compare(Verifier *verifier)
{
    SxcRun *run = verifier->run;
    const SxcPlan *plan = &run->plan;
    for (size_t i = verifier->span.start.transfer; i < sxcSpanLimit(verifier->span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        SxcPortion portion = sxcPortionOf(plan, verifier->span, i);
        if (!sxcIsZeros(verifier->sums[i - verifier->span.start.transfer], sxcChecksumSize))
            return reportMismatch(verifier, i, portion);
        if (sxcCountsAsVerified(plan, transfer))
            run->report.totals.verifiedBytes += portion.end - portion.start;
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
    Verifier verifier = {.run = run, .span = span};
    verifier.sums = sxcAllocate(sxcSpanLimit(span) - span.start.transfer, sxcChecksumSize);
    verifier.positions = sxcAllocate(deviceCount, sizeof *verifier.positions);
    bool *touched = sxcAllocate(deviceCount, sizeof *touched);
    bool good;
    if (verifier.sums && verifier.positions && touched)
        good = sumAll(&verifier, touched) && compare(&verifier);
    else
        good = SXC_NO_MEMORY(&run->error);
    free(verifier.sums);
    free(verifier.positions);
    free(touched);
    return good;
}

static bool isSummedFrom(const SxcRun *run, size_t transfer, uint16_t device)
{
    return run->plan.transfers.items[transfer].source == device &&
           sxcHasSourceSums(&run->sourceSums, transfer);
}

/* False if the client has failed, or the run is cancelled. */
static bool askSourceChunks(Verifier *verifier)
{
    SxcRun *run = verifier->run;
    SxcSpan span = verifier->span;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        if (!isSummedFrom(run, i, verifier->device))
            continue;
        SxcPortion portion = sxcPortionOf(&run->plan, span, i);
        uint64_t first = sxcRoundDown(portion.start, CHUNK_BYTES);
        for (uint64_t at = first; at < portion.end; at += CHUNK_BYTES) {
            if (!sxcAskChecksum(verifier->client, sourceChunkAt(&run->plan, i, at), &run->error))
                return false;
            if (!sxcCheckCancelled(run))
                return false;
        }
    }
    return sxcFinishChecksums(verifier->client, &run->error);
}

static bool sumSource(Verifier *verifier, uint16_t device)
{
    if (!startReading(verifier, device, onSourceChecksum))
        return false;
    bool good = askSourceChunks(verifier);
    if (!good && verifier->run->error.status != sxcErrorCancelled)
        readFailed(verifier);
    sxcCloseChecksumClient(verifier->client);
    return good;
}

/* Reads what the rest of the plan will copy, one disk after another. */
static bool readSources(SxcRun *run)
{
    Verifier verifier = {.run = run, .span = {run->checkpoint.cursor, sxcWholePlan(run).end}};
    bool *isSummed = sxcAllocate(run->plan.firstHost, sizeof *isSummed);
    bool good = isSummed || SXC_NO_MEMORY(&run->error);
    for (size_t i = verifier.span.start.transfer; good && i < sxcSpanLimit(verifier.span); i++) {
        uint16_t source = run->plan.transfers.items[i].source;
        if (!sxcHasSourceSums(&run->sourceSums, i) || isSummed[source])
            continue;
        isSummed[source] = true;
        good = sumSource(&verifier, source);
    }
    free(isSummed);
    return good;
}

bool sxcSumSources(SxcRun *run)
{
    SxcSourceSums *sums = &run->sourceSums;
    SxcJournal *journal = &run->journal;
    if (!sxcPlanSourceSums(sums, &run->plan, &run->registry))
        return SXC_NO_MEMORY(&run->error);
    if (sums->chunkCount == 0)
        return true;
    /* If the earlier run may have overwritten a source, its checksums count before new ones. */
    bool mayHaveOverwritten = run->resumes && !sxcIsPlainClone(&run->plan, &run->registry);
    bool isFound = false;
    if (mayHaveOverwritten &&
        !sxcLoadSourceSums(sums, journal, run->savedEnd, &isFound, &run->error))
        return false;
    if (isFound)
        return true;
    if (!readSources(run))
        return false;
    return !journal->path || sxcSaveSourceSums(sums, journal, run->savedEnd, &run->error);
}
