#include "copyagent/step.h"

#include <inttypes.h>
#include <stdlib.h>

#include "copyagent/methods.h"
#include "copyagent/show.h"

static bool checkRecordSize(SxcRun *run, uint16_t device, uint32_t size, bool byHost)
{
    const SxcIdentity *tape = &run->registry.handles[device].identity;
    bool pastDrive = tape->maxRecordBytes && size > tape->maxRecordBytes;
    bool pastAdapter = byHost && tape->maxCommandBytes && size > tape->maxCommandBytes;
    if (!pastDrive && !pastAdapter)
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
    if (sxcIsTapeAt(plan, transfer->target) &&
        !checkRecordSize(run, transfer->target, sxcTargetGrid(plan, transfer).unit, byHost))
        return sxcAddOrderContext(&run->error, plan->orders, transfer->order);
    return true;
}

bool sxcNextBatch(SxcRun *run, SxcSpan span, SxcBatch *batch, SxcBatch *workspace)
{
    const SxcPlan *plan = &run->plan;
    /* Under a rate limit, small commands keep the flow even. */
    uint64_t rate = run->command.bytesPerSecond;
    uint64_t bytes = rate ? sxcMin(sxcRoundUp(sxcMax(rate / 8, 1), 64 * SXC_KIB), SXC_BATCH_BYTES)
                          : SXC_BATCH_BYTES;
    if (!sxcPackBatch(plan, &(SxcRouting){run->limits, run->routes, bytes, run->zeroing}, span,
                      batch, workspace, &run->error))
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
    const SxcCopyMethod *method = sxcMethodOfBatch(run, batch);
    if (!batch->isFlush && method->sendsList) {
        if (!sxcEncodeBatch(plan, batch, &setup, list, &run->error))
            return false;
        if (!SXC_RESERVE(list, list->count + sxcLid4HeaderSize))
            return SXC_NO_MEMORY(&run->error);
        list->count = sxcShapeList(run, batch->mover, list->items, list->count);
    }
    return !run->command.onStep || sxcShowBatch(run, batch, list);
}

static bool dryRunBatch(SxcRun *run, const SxcBatch *batch, bool presents, SxcBytes *list)
{
    bool isStep = batch->isFlush || batch->parts.count > 0;
    if (presents && isStep && !sxcPresentBatch(run, batch, 0, list))
        return false;
    sxcCountBatch(&run->report, &run->plan, batch);
    /* Progress counts only what is left to do. */
    if (!run->resumes || sxcCursorBefore(run->checkpoint.cursor, batch->span.end))
        run->totalBytes += batch->bytes;
    return true;
}

bool sxcDryRun(SxcRun *run, bool presents)
{
    SxcBatch batch = {0};
    SxcBatch workspace = {0};
    SxcBytes list = {0};
    SxcSpan rest = sxcWholePlan(run);
    run->totalBytes = 0;
    while (sxcCursorBefore(rest.start, rest.end)) {
        if (!sxcCheckCancelled(run) || !sxcNextBatch(run, rest, &batch, &workspace))
            break;
        if (!dryRunBatch(run, &batch, presents, &list))
            break;
        rest.start = batch.span.end;
    }
    sxcFreeBatch(&batch);
    sxcFreeBatch(&workspace);
    free(list.items);
    return !sxcCursorBefore(rest.start, rest.end);
}

/* The device that the sense points at, or SXC_NO_DEVICE. */
static uint16_t failingDevice(const SxcCopyMethod *method, const SxcBatch *batch,
                              const SxcSense *sense, const SxcTransfer *transfer)
{
    if (!method->sendsList)
        return transfer->target;
    bool pointsIntoList = method->headerSize > 0 && sense->hasPointer && !sense->pointerInSegment;
    if (pointsIntoList && sense->pointer >= method->headerSize) {
        size_t listed = (sense->pointer - method->headerSize) / sxcCscdSize;
        if (listed < batch->devices.count)
            return batch->devices.items[listed];
    }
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
    const SxcCopyMethod *method = sxcMethodOfBatch(run, batch);
    uint16_t device = failingDevice(method, batch, &sense, transfer);
    bool embedded = batch->mover == SXC_EMBEDDED;
    char byMover[SXC_MESSAGE_SIZE / 2];
    sxcFormat(byMover, sizeof byMover, "the copy by \"%s\"", run->movers[batch->mover].name);
    sxcTaskFailed(task, method->action ? method->action : byMover, error);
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
