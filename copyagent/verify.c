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

#define CHUNK_BYTES (64 * SXC_MIB)

/* The tags of a range. */
enum {
    transferTag,
    offsetTag /* into the transfer's part of the span */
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
static void fold(void *context, const SxcChecksumRange *range, const uint8_t *checksum)
{
    Verifier *verifier = context;
    SxcRun *run = verifier->run;
    XXH128_canonical_t placed;
    XXH128_canonicalFromHash(
        &placed, XXH3_128bits_withSeed(checksum, sxcChecksumSize, range->tags[offsetTag]));
    uint8_t *sum = verifier->sums[range->tags[transferTag] - verifier->span.start.transfer];
    for (size_t i = 0; i < sxcChecksumSize; i++)
        sum[i] ^= placed.digest[i];
    if (verifier->mover == SXC_EMBEDDED && verifier->device < run->plan.firstHost)
        run->report.totals.verifyHostBytes += range->length;
}

static bool openClient(Verifier *verifier)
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
        .onChecksum = fold,
        .context = verifier};
    verifier->client = sxcOpenChecksumClient(&setup, &run->error);
    return verifier->client != NULL;
}

static bool sumRange(Verifier *verifier, size_t transfer, SxcGrid grid, uint64_t length)
{
    bool isTape = sxcIsTapeAt(&verifier->run->plan, verifier->device);
    /* On a tape, only the place in its first record counts. */
    uint64_t start = isTape ? grid.offset % grid.unit : grid.offset;
    for (uint64_t done = 0; done < length; done += CHUNK_BYTES) {
        SxcChecksumRange range = {.offset = start + done,
                                  .length = (uint32_t)sxcMin(length - done, CHUNK_BYTES),
                                  .recordSize = grid.unit,
                                  .firstRecord = verifier->positions[verifier->device],
                                  .tags = {[transferTag] = transfer, [offsetTag] = done}};
        if (!sxcAskChecksum(verifier->client, range, &verifier->run->error))
            return false;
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
        if (devices[i] == verifier->device &&
            !sumRange(verifier, index, grids[i], portion.end - portion.start))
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

static bool sumDevice(Verifier *verifier, uint16_t device)
{
    SxcRun *run = verifier->run;
    bool isTape = sxcIsTapeAt(&run->plan, device);
    verifier->device = device;
    if (!chooseMover(run, device, &verifier->mover) || !openClient(verifier))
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
