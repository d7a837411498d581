/* A batch on its way out: checked, encoded, and blamed on an order when it fails. */
#include <inttypes.h>
#include <stdlib.h>

#include "copyagent/run.h"

static bool checkRecordSize(SxcRun *run, uint16_t device, uint32_t size, bool byHost)
{
    const SxcIdentity *tape = &run->registry.handles[device].identity;
    bool pastDrive = tape->maxRecordBytes && size > tape->maxRecordBytes;
    if (!pastDrive && !(byHost && tape->maxCommandBytes && size > tape->maxCommandBytes))
        return true;
    sxcSetError(&run->error, sxcErrorLimit,
                "a record of %" PRIu32 " bytes is past %s limit of %" PRIu32, size,
                pastDrive ? "the drive's" : "this host's adapter's",
                pastDrive ? tape->maxRecordBytes : tape->maxCommandBytes);
    return sxcAddDeviceContext(&run->registry, device, &run->error);
}

static bool checkRecords(SxcRun *run, const SxcTransfer *transfer, bool byHost)
{
    const SxcPlan *plan = &run->plan;
    if (transfer->kind != sxcTransferData && transfer->kind != sxcTransferSkip)
        return true;
    if (sxcIsTapeAt(plan, transfer->source) &&
        !checkRecordSize(run, transfer->source, sxcSourceGrid(plan, transfer).unit, byHost))
        return sxcAddOrderContext(&run->error, plan->orders, transfer->readOrder);
    return !sxcIsTapeAt(plan, transfer->target) ||
           checkRecordSize(run, transfer->target, sxcTargetGrid(plan, transfer).unit, byHost) ||
           sxcAddOrderContext(&run->error, plan->orders, transfer->order);
}

bool sxcNextBatch(SxcRun *run, SxcSpan span, SxcBatch *batch, SxcBatch *draft)
{
    const SxcPlan *plan = &run->plan;
    /* Under a rate limit, small commands keep the flow even. */
    uint64_t rate = run->command.bytesPerSecond;
    uint64_t bytes = rate ? sxcMin(sxcRoundUp(sxcMax(rate / 8, 1), 64 * SXC_KIB), SXC_BATCH_BYTES)
                          : SXC_BATCH_BYTES;
    if (!sxcPackBatch(plan, &(SxcRouting){run->limits, run->routes, bytes, run->zeroing}, span,
                      batch, draft, &run->error))
        return false;
    sxcTraceStaging(&run->report, plan, batch);
    for (size_t i = 0; i < batch->parts.count; i++) {
        const SxcPart *part = &batch->parts.items[i];
        if (!checkRecords(run, sxcTransferOfPart(plan, part), batch->mover == SXC_EMBEDDED))
            return false;
        if ((run->command.flags & sxcRequireOffload) && sxcMissesOffload(plan, batch, part)) {
            sxcSetError(&run->error, sxcErrorNotOffloaded, "offload is required, but %s",
                        run->report.reasons.items[part->reason].sentence);
            return sxcAddOrderContext(&run->error, plan->orders,
                                      sxcTransferOfPart(plan, part)->order);
        }
    }
    return true;
}

static bool readLiterals(void *context, void *buffer, size_t length, uint64_t offset,
                         SxcError *error)
{
    int problem = sxcReadLiterals(context, buffer, length, offset);
    return !problem ||
           SXC_FAIL(error, sxcErrorIo, "cannot read a literal's file: %s", sxcErrnoText(problem));
}

bool sxcPresentBatch(SxcRun *run, const SxcBatch *batch, uint8_t listId, SxcBytes *list)
{
    const SxcPlan *plan = &run->plan;
    const SxcMover *mover = &run->movers[batch->mover];
    bool external = batch->mover != SXC_EMBEDDED;
    SxcListSetup setup = {external ? run->designators : run->embeddedDesignators,
                          mover->usage == sxcListIdNone ? 0 : listId, mover->usage, readLiterals,
                          &run->literals};
    list->count = 0;
    if (!batch->isFlush && !sxcIsZeroing(batch)) {
        if (!sxcEncodeBatch(plan, batch, &setup, list, &run->error))
            return false;
        if (!SXC_RESERVE(list, list->count + sxcLid4HeaderSize))
            return SXC_NO_MEMORY(&run->error);
        sxcShapeList(run, batch->mover, list->items, &list->count);
    }
    return !run->command.onStep || sxcShowBatch(run, batch, list);
}

bool sxcDryRun(SxcRun *run, bool presents)
{
    SxcBatch batch = {0};
    SxcBatch draft = {0};
    SxcBytes list = {0};
    bool good = true;
    run->totalBytes = 0;
    for (SxcSpan span = sxcWholePlan(run); good && sxcCursorBefore(span.start, span.end);
         span.start = batch.span.end) {
        good = sxcCheckCancelled(run) && sxcNextBatch(run, span, &batch, &draft) &&
               (!presents || (!batch.isFlush && batch.parts.count == 0) ||
                sxcPresentBatch(run, &batch, 0, &list));
        if (good)
            sxcCountBatch(&run->report, &run->plan, &batch);
        /* Progress is of what is left to do. */
        if (!run->resumes || sxcCursorBefore(run->checkpoint.cursor, batch.span.end))
            run->totalBytes += batch.bytes;
    }
    sxcFreeBatch(&batch);
    sxcFreeBatch(&draft);
    free(list.items);
    return good;
}

/* The device that the sense points at, or SXC_NO_DEVICE. */
static uint16_t failingDevice(const SxcCopyLimits *limits, const SxcBatch *batch,
                              const SxcSense *sense, const SxcTransfer *transfer)
{
    size_t headerSize = limits->lacksLid1 ? sxcLid4HeaderSize : sxcListHeaderSize;
    size_t listed = (sense->pointer - headerSize) / sxcCscdSize;
    if (sxcIsZeroing(batch))
        return transfer->target;
    if (sense->hasPointer && !sense->pointerInSegment && sense->pointer >= headerSize &&
        !sxcGoesByToken(limits) && listed < batch->devices.count)
        return batch->devices.items[listed];
    if (sense->forwarded.present)
        return sense->forwarded.fromDestination ? transfer->target : transfer->source;
    return SXC_NO_DEVICE;
}

bool sxcBatchFailed(SxcRun *run, const SxcBatch *batch, const SxcTask *task)
{
    const SxcPlan *plan = &run->plan;
    SxcError *error = &run->error;
    SxcSense sense = sxcTaskSense(task);
    const SxcTransfer *transfer = sxcTransferOfPart(
        plan, &batch->parts.items[sense.segment < batch->parts.count ? sense.segment : 0]);
    uint16_t device = failingDevice(&run->limits[batch->mover], batch, &sense, transfer);
    bool embedded = batch->mover == SXC_EMBEDDED;
    char action[SXC_MESSAGE_SIZE / 2];
    sxcTaskFailed(task,
                  sxcIsZeroing(batch) ? "writing zeros"
                  : embedded          ? "the copy"
                                      : sxcFormat(action, sizeof action, "the copy by \"%s\"",
                                                  run->movers[batch->mover].name),
                  error);
    /* The embedded mover has all its devices, so this can only be a connection that broke. */
    if (embedded && sense.code == sxcAscCopyTargetNotReachable)
        error->status = sxcErrorOutcomeUnknown;

    bool readFailed = device == transfer->source && sxcIsTapeAt(plan, device);
    size_t order = readFailed ? transfer->readOrder : transfer->order;
    if (device < run->command.deviceCount)
        sxcAddDeviceContext(&run->registry, device, error);
    else if (device == sxcHostIndex(plan, sxcHostApplication) && plan->orders[order].path)
        sxcPrefixError(error, "%s", plan->orders[order].path);
    else if (device != SXC_NO_DEVICE)
        sxcPrefixError(error, "%s", plan->devices[device].name);
    return sxcAddOrderContext(error, plan->orders, order);
}
