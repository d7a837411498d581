/* A batch as the caller sees it: checked, encoded, shown, and explained when it fails. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "copyagent/run.h"

typedef struct Step {
    SxcStep shown;
    const SxcRun *run;
    const SxcBatch *batch;
} Step;

static const char *reasonOf(const SxcRun *run, const SxcPart *part)
{
    return run->report.reasons.items[part->reason].sentence;
}

static size_t shownOrder(const SxcRun *run, uint32_t order)
{
    return run->surroundings.orderNumbers ? run->surroundings.orderNumbers[order] : order;
}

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
    return sxcBlameHandle(&run->registry, device, &run->error);
}

static bool checkRecords(SxcRun *run, const SxcTransfer *transfer, bool byHost)
{
    const SxcPlan *plan = &run->plan;
    if (transfer->kind != sxcTransferData && transfer->kind != sxcTransferSkip)
        return true;
    if (sxcIsTapeAt(plan, transfer->source) &&
        !checkRecordSize(run, transfer->source, sxcSourceGrid(plan, transfer).unit, byHost))
        return sxcBlameOrder(&run->error, plan->orders, transfer->readOrder);
    return !sxcIsTapeAt(plan, transfer->target) ||
           checkRecordSize(run, transfer->target, sxcTargetGrid(plan, transfer).unit, byHost) ||
           sxcBlameOrder(&run->error, plan->orders, transfer->order);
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
                        reasonOf(run, part));
            return sxcBlameOrder(&run->error, plan->orders, sxcTransferOfPart(plan, part)->order);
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

static const char *mainReason(const SxcRun *run, const SxcBatch *batch)
{
    const SxcPart *largest = NULL;
    for (size_t i = 0; i < batch->parts.count; i++) {
        const SxcPart *part = &batch->parts.items[i];
        if (part->reason != sxcReasonNone && !part->discards &&
            (!largest || part->length > largest->length))
            largest = part;
    }
    return largest ? reasonOf(run, largest) : NULL;
}

bool sxcPresentBatch(SxcRun *run, const SxcBatch *batch, uint8_t listId, SxcBytes *list)
{
    const SxcPlan *plan = &run->plan;
    const SxcMover *mover = &run->movers[batch->mover];
    bool external = batch->mover != SXC_EMBEDDED;
    SxcListSetup setup = {external ? run->designators : run->embeddedDesignators,
                          mover->usage == sxcListIdNone ? 0 : listId, mover->usage, readLiterals,
                          &run->literals};
    bool zeroes = sxcIsZeroing(batch);
    list->count = 0;
    if (!batch->isFlush && !zeroes) {
        if (!sxcEncodeBatch(plan, batch, &setup, list, &run->error))
            return false;
        if (!SXC_RESERVE(list, list->count + sxcLid4HeaderSize))
            return SXC_NO_MEMORY(&run->error);
        sxcShapeList(run, batch->mover, list->items, &list->count);
    }
    if (!run->command.onStep)
        return true;

    Step step = {.run = run, .batch = batch};
    if (batch->isFlush) {
        const SxcTransfer *flush = &plan->transfers.items[batch->span.start.transfer];
        step.shown = (SxcStep){.kind = sxcStepFlush,
                               .device = plan->devices[flush->target].name,
                               .order = shownOrder(run, flush->order)};
    } else {
        step.shown =
            (SxcStep){sxcStepCopy,
                      external,
                      mover->name,
                      mainReason(run, batch),
                      shownOrder(run, sxcTransferOfPart(plan, &batch->parts.items[0])->order),
                      batch->bytes,
                      batch->parts.count,
                      list->items,
                      list->count};
    }
    if (zeroes) {
        step.shown.kind = sxcStepZero;
        step.shown.external = !step.shown.reason;
        step.shown.device = plan->devices[sxcTransferOfPart(plan, batch->parts.items)->target].name;
        step.shown.list = NULL;
    }
    int status = run->command.onStep(run->command.context, &step.shown);
    return status == 0 ||
           SXC_FAIL(&run->error, sxcErrorCallback, "the step function returned %d", status);
}

bool sxcRehearse(SxcRun *run, bool presents)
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
        sxcBlameHandle(&run->registry, device, error);
    else if (device == sxcHostIndex(plan, sxcHostApplication) && plan->orders[order].path)
        sxcPrefixError(error, "%s", plan->orders[order].path);
    else if (device != SXC_NO_DEVICE)
        sxcPrefixError(error, "%s", plan->devices[device].name);
    return sxcBlameOrder(error, plan->orders, order);
}

static char *describeEnd(const SxcRun *run, uint16_t device, SxcGrid grid, const SxcPart *part,
                         char *text, size_t size)
{
    const SxcPlan *plan = &run->plan;
    const char *name = plan->devices[device].name;
    uint64_t at = grid.offset + part->offset;
    if (device >= plan->firstHost || run->registry.handles[device].isMadeUp)
        return sxcFormat(text, size, "%s", name);
    if (sxcIsTapeAt(plan, device))
        return sxcFormat(text, size, "\"%s\" in records of %s", name, sxcSizeText(grid.unit).text);
    if (at % grid.unit)
        return sxcFormat(text, size, "\"%s\" at block %" PRIu64 " + %" PRIu64, name, at / grid.unit,
                         at % grid.unit);
    return sxcFormat(text, size, "\"%s\" at %s %" PRIu64, name, grid.unit == 1 ? "byte" : "block",
                     at / grid.unit);
}

static void describeControl(const SxcOrder *order, const char *tape, char *text, size_t size)
{
    if (order->type == sxcOpWriteFilemarks)
        sxcFormat(text, size, "write %" PRIu64 " filemark%s to \"%s\"", order->count,
                  order->count == 1 ? "" : "s", tape);
    else if (order->type == sxcOpSpace)
        sxcFormat(text, size, "space \"%s\" by %+" PRId64 " %s", tape, order->distance,
                  order->flags & sxcOrderFilemarks ? "filemarks" : "records");
    else if (order->type == sxcOpLocate)
        sxcFormat(text, size, "move \"%s\" to position %" PRIu64, tape, order->position);
    else
        sxcFormat(text, size, "rewind \"%s\"", tape);
}

static void describePart(const SxcRun *run, const SxcPart *part, char *text, size_t size)
{
    const SxcPlan *plan = &run->plan;
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    char from[300];
    char to[300];
    char padding[48] = "";
    if (part->padding)
        sxcFormat(padding, sizeof padding, ", padded with %s", sxcSizeText(part->padding).text);
    if (transfer->kind == sxcTransferConcrete)
        sxcFormat(text, size, "a concrete descriptor of type 0x%02X", part->type);
    else if (transfer->kind == sxcTransferControl)
        describeControl(&plan->orders[transfer->order], plan->devices[transfer->target].name, text,
                        size);
    else if (part->discards)
        sxcFormat(text, size, "drop %s from \"%s\"", sxcSizeText(part->length).text,
                  plan->devices[transfer->source].name);
    else
        sxcFormat(
            text, size, "%s from %s to %s%s", sxcSizeText(part->length).text,
            describeEnd(run, transfer->source, sxcSourceGrid(plan, transfer), part, from,
                        sizeof from),
            describeEnd(run, transfer->target, sxcTargetGrid(plan, transfer), part, to, sizeof to),
            padding);
}

char *sxcDescribeSegment(const SxcStep *step, size_t segment, char *text, size_t size)
{
    if (segment >= step->segmentCount)
        return sxcFormat(text, size, "%s", "");
    const SxcRun *run = ((const Step *)step)->run;
    const SxcPart *part = &((const Step *)step)->batch->parts.items[segment];
    char action[SXC_MESSAGE_SIZE];
    describePart(run, part, action, sizeof action);
    /* The step's own reason need not be said again. */
    const char *reason = reasonOf(run, part);
    bool differs = part->reason > sxcReasonLiteral && part->length > 0 && reason != step->reason;
    return sxcFormat(text, size, "order %zu: %s%s%s%s",
                     shownOrder(run, sxcTransferOfPart(&run->plan, part)->order) + 1, action,
                     differs ? " (" : "", differs ? reason : "", differs ? ")" : "");
}
