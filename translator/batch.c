#include "translator/batch.h"

#include <stdlib.h>

#include "translator/lower.h"

bool sxcRouteIndex(const SxcPlan *plan, const SxcTransfer *transfer, size_t *index)
{
    if (transfer->kind == sxcTransferFlush || transfer->kind == sxcTransferInPlace)
        return false;
    /* A literal can travel to a tape inside the parameter list. */
    bool inlined = sxcIsLiteral(plan, transfer) && sxcIsTapeAt(plan, transfer->target);
    uint16_t stage = sxcHostIndex(plan, sxcHostStage);
    uint16_t source = transfer->source;
    uint16_t target = transfer->target;
    if (inlined || source == SXC_NO_DEVICE || source == stage)
        source = target;
    if (target == SXC_NO_DEVICE || target == stage)
        target = source;
    *index = (size_t)source * plan->firstHost + target;
    return source < plan->firstHost && target < plan->firstHost;
}

void sxcDevicesOfPart(const SxcPlan *plan, const SxcPart *part, uint16_t devices[2])
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    devices[0] =
        sxcSegmentTraits(part->type)->source == sxcEndList ? SXC_NO_DEVICE : transfer->source;
    devices[1] = part->discards ? SXC_NO_DEVICE : transfer->target;
}

size_t sxcListedAt(const SxcPlan *plan, const SxcBatch *batch, uint16_t device)
{
    /* A mover keeps order only within one descriptor, and to it two paths are one device. */
    bool byMedium = batch->mover != SXC_EMBEDDED;
    size_t at = 0;
    for (; at < batch->devices.count; at++) {
        uint16_t listed = batch->devices.items[at];
        if (listed == device ||
            (byMedium && plan->devices[listed].medium == plan->devices[device].medium))
            break;
    }
    return at;
}

bool sxcHasWholeBlock(const SxcPlan *plan, const SxcPart *part)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    if (transfer->kind == sxcTransferConcrete)
        return part->length > 0;
    bool byTarget = sxcIsRealDisk(plan, transfer->target);
    if (!byTarget && !sxcIsRealDisk(plan, transfer->source))
        return true;
    SxcGrid grid = byTarget ? sxcTargetGrid(plan, transfer) : sxcSourceGrid(plan, transfer);
    /* A slide's windows may each be shorter than a block. */
    uint64_t start = sxcMax(grid.offset + part->offset, sxcRoundUp(grid.offset, grid.unit));
    return start < sxcMin(grid.offset + part->offset + part->length,
                          sxcRoundDown(grid.offset + transfer->length, grid.unit));
}

void sxcEmptyBatch(SxcBatch *batch, uint16_t mover)
{
    batch->isFlush = false;
    batch->mover = mover;
    batch->parts.count = batch->devices.count = 0;
    batch->bytes = batch->segmentBytes = batch->inlineBytes = 0;
}

static uint64_t descriptorSize(const SxcPlan *plan, const SxcPart *part)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    return transfer->kind == sxcTransferConcrete ? plan->orders[transfer->order].bytes
                                                 : sxcSegmentSize(part->type, part->length);
}

static uint64_t inlineSize(const SxcPart *part)
{
    return part->type == sxcSegInlineToStream ? sxcRoundUp(part->length, sxcInlineAlignment) : 0;
}

bool sxcAddPart(const SxcPlan *plan, SxcBatch *batch, const SxcPart *part)
{
    /* The source comes first: old versions of LIO take the first descriptor for it. */
    uint16_t devices[2];
    sxcDevicesOfPart(plan, part, devices);
    for (size_t i = 0; i < SXC_COUNT(devices); i++) {
        if (devices[i] == SXC_NO_DEVICE)
            continue;
        bool isListed = sxcListedAt(plan, batch, devices[i]) < batch->devices.count;
        if (!isListed && !SXC_PUSH(&batch->devices, devices[i]))
            return false;
    }
    batch->bytes += part->length + part->padding;
    batch->segmentBytes += descriptorSize(plan, part);
    batch->inlineBytes += inlineSize(part);
    return SXC_PUSH(&batch->parts, *part);
}

void sxcDropPart(const SxcPlan *plan, SxcBatch *batch)
{
    const SxcPart *part = &batch->parts.items[--batch->parts.count];
    batch->bytes -= part->length + part->padding;
    batch->segmentBytes -= descriptorSize(plan, part);
    batch->inlineBytes -= inlineSize(part);
}

bool sxcWithinLimits(const SxcBatch *batch, const SxcCopyLimits *limits)
{
    uint64_t listBytes = batch->devices.count * sxcCscdSize + batch->segmentBytes;
    return batch->devices.count <= limits->maxDevices &&
           batch->parts.count <= limits->maxSegments &&
           listBytes <= (limits->maxListBytes ? limits->maxListBytes : SXC_GIB) &&
           batch->inlineBytes <= sxcMin(limits->maxInlineBytes, SXC_GIB);
}

void sxcFreeBatch(SxcBatch *batch)
{
    free(batch->parts.items);
    free(batch->devices.items);
    *batch = (SxcBatch){0};
}
