#include "translator/footprint.h"

#include <stdlib.h>

#include "aco/limits.h"

static bool addRange(SxcRanges *ranges, uint64_t start, uint64_t end)
{
    if (ranges->count == 0 || start < SXC_LAST(ranges)->start || start > SXC_LAST(ranges)->end)
        return SXC_PUSH(ranges, ((SxcRange){start, end}));
    SXC_LAST(ranges)->end = sxcMax(SXC_LAST(ranges)->end, end);
    return true;
}

static bool addWhole(const SxcPlan *plan, SxcRanges *ranges, uint16_t device)
{
    return addRange(ranges, sxcPlace(plan, device, 0), sxcPlace(plan, device, SXC_MAX_DISK_BYTES));
}

static bool addEnd(const SxcPlan *plan, const SxcPart *part, uint16_t device, bool writes,
                   SxcFootprint *footprint)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    if (device == SXC_NO_DEVICE || (!writes && sxcIsLiteral(plan, transfer)))
        return true;
    if (transfer->kind == sxcTransferConcrete || sxcIsTapeAt(plan, device) ||
        device == sxcHostIndex(plan, sxcHostApplication)) {
        footprint->opaque = true;
        return addWhole(plan, &footprint->writes, device);
    }
    uint64_t blockSize = plan->devices[device].blockSize;
    uint64_t start = (writes ? transfer->to : transfer->from) + part->offset;
    return addRange(writes ? &footprint->writes : &footprint->reads,
                    sxcPlace(plan, device, sxcRoundDown(start, blockSize)),
                    sxcPlace(plan, device, sxcRoundUp(start + part->length, blockSize)));
}

static int byStart(const void *a, const void *b)
{
    uint64_t first = ((const SxcRange *)a)->start;
    uint64_t second = ((const SxcRange *)b)->start;
    return (first > second) - (first < second);
}

static void sortRanges(SxcRanges *ranges)
{
    if (ranges->count > 1)
        qsort(ranges->items, ranges->count, sizeof *ranges->items, byStart);
}

static bool callsSource(const SxcPlan *plan, SxcSpan span)
{
    for (size_t i = span.start.transfer; i < span.end.transfer; i++) {
        if (plan->transfers.items[i].kind == sxcTransferCall)
            return true;
    }
    return false;
}

bool sxcFindFootprint(const SxcPlan *plan, const SxcBatch *batch, SxcFootprint *footprint)
{
    footprint->reads.count = footprint->writes.count = 0;
    footprint->opaque = false;
    if (batch->isFlush)
        return addRange(&footprint->writes, 0, UINT64_MAX);
    if (callsSource(plan, batch->span) &&
        !addWhole(plan, &footprint->reads, sxcHostIndex(plan, sxcHostApplication)))
        return false;
    for (size_t i = 0; i < batch->parts.count; i++) {
        const SxcPart *part = &batch->parts.items[i];
        uint16_t devices[2];
        sxcDevicesOfPart(plan, part, devices);
        if (!addEnd(plan, part, devices[0], false, footprint) ||
            !addEnd(plan, part, devices[1], true, footprint))
            return false;
    }
    sortRanges(&footprint->reads);
    sortRanges(&footprint->writes);
    return true;
}

static bool overlap(const SxcRanges *a, const SxcRanges *b)
{
    for (size_t i = 0, j = 0; i < a->count && j < b->count;) {
        if (a->items[i].end <= b->items[j].start)
            i++;
        else if (b->items[j].end <= a->items[i].start)
            j++;
        else
            return true;
    }
    return false;
}

bool sxcFootprintsClash(const SxcFootprint *a, const SxcFootprint *b)
{
    return overlap(&a->writes, &b->writes) || overlap(&a->writes, &b->reads) ||
           overlap(&a->reads, &b->writes);
}

bool sxcIsRepeatable(const SxcFootprint *footprint)
{
    return !footprint->opaque && !overlap(&footprint->reads, &footprint->writes);
}

void sxcFreeFootprint(SxcFootprint *footprint)
{
    free(footprint->reads.items);
    free(footprint->writes.items);
}
