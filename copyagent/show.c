#include "copyagent/show.h"

#include <inttypes.h>

#include "base/number.h"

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
    return run->options.orderNumbers ? run->options.orderNumbers[order] : order;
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

bool sxcShowBatch(SxcRun *run, const SxcBatch *batch, const SxcBytes *list)
{
    const SxcPlan *plan = &run->plan;
    Step step = {.run = run, .batch = batch};
    if (batch->isFlush) {
        const SxcTransfer *flush = &plan->transfers.items[batch->span.start.transfer];
        step.shown = (SxcStep){.kind = sxcStepFlush,
                               .device = plan->devices[flush->target].name,
                               .order = shownOrder(run, flush->order)};
    } else {
        step.shown =
            (SxcStep){sxcStepCopy,
                      batch->mover != SXC_EMBEDDED,
                      run->movers[batch->mover].name,
                      mainReason(run, batch),
                      shownOrder(run, sxcTransferOfPart(plan, &batch->parts.items[0])->order),
                      batch->bytes,
                      batch->parts.count,
                      list->items,
                      list->count};
    }
    if (sxcIsZeroing(batch)) {
        step.shown.kind = sxcStepZero;
        step.shown.external = !step.shown.reason;
        step.shown.device = plan->devices[sxcTransferOfPart(plan, batch->parts.items)->target].name;
        step.shown.list = NULL;
    }
    int status = run->command.onStep(run->command.context, &step.shown);
    return status == 0 ||
           SXC_FAIL(&run->error, sxcErrorCallback, "the step function returned %d", status);
}

static char *describeEnd(const SxcRun *run, uint16_t device, SxcGrid grid, const SxcPart *part,
                         char *text, size_t size)
{
    const SxcPlan *plan = &run->plan;
    const char *name = plan->devices[device].name;
    uint64_t at = grid.offset + part->offset;
    if (device >= plan->firstHost || run->registry.handles[device].isVirtual)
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
