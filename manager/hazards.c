/*
 * A slice is read long after its order has run, and a stream cannot be resumed. So nothing that a
 * flow reads may be overwritten by it. Grants see to that between sides, and this within one list.
 */
#include <search.h>
#include <stdlib.h>

#include "base/file.h"
#include "manager/flow.h"

typedef struct Range {
    uint64_t start;
    uint64_t end;
} Range;

/* Those that overlap are equal. */
static int compareRanges(const void *first, const void *second)
{
    const Range *a = first;
    const Range *b = second;
    return a->end <= b->start ? -1 : b->end <= a->start;
}

bool sxcNoteRead(SxcFlow *flow, const SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    SxcMediumState *medium = sxcMediumOf(flow, order->device);
    if (!flow->setup.rights.isCommand || !medium->isWritten || errand->bytes == 0)
        return true;
    Range *range = malloc(sizeof *range);
    if (!range)
        return SXC_NO_MEMORY(&flow->error);
    range->start = sxcDiskStart(order, &flow->setup.rights.devices[order->device]);
    range->end = range->start + errand->bytes;
    for (Range **found; (found = tsearch(range, &medium->reads, compareRanges));) {
        Range *other = *found;
        if (other == range)
            return true;
        tdelete(other, &medium->reads, compareRanges);
        *range = (Range){sxcMin(range->start, other->start), sxcMax(range->end, other->end)};
        free(other);
    }
    free(range);
    return SXC_NO_MEMORY(&flow->error);
}

static bool refuseOverwriting(SxcFlow *flow, const char *harm, uint32_t device)
{
    return SXC_FAIL(&flow->error, sxcErrorInvalid,
                    "it %s of \"%s\" that the job reads. A job whose lengths show only as it runs "
                    "cannot be resumed, so a failure would lose them; write elsewhere",
                    harm, flow->setup.rights.devices[device].name);
}

bool sxcCheckUnread(SxcFlow *flow, const SxcErrand *errand, uint64_t start, uint64_t length)
{
    uint32_t device = errand->order->device;
    if (length == 0 ||
        !tfind(&(Range){start, start + length}, &sxcMediumOf(flow, device)->reads, compareRanges))
        return true;
    refuseOverwriting(flow, "would overwrite blocks", device);
    return sxcBlameOwn(flow, errand->culprit);
}

bool sxcNoteTapeOrder(SxcFlow *flow, const SxcOrder *order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    if (traits->device != sxcDeviceTape)
        return true;
    SxcMediumState *tape = sxcMediumOf(flow, order->device);
    tape->wasRead |= traits->role == sxcRoleSupplies;
    tape->hasGoneBack |=
        tape->wasRead && (order->type == sxcOpRewind || order->type == sxcOpLocate ||
                          (order->type == sxcOpSpace && order->distance < 0));
    return !traits->writes || !tape->hasGoneBack ||
           refuseOverwriting(flow, "could cut off records", order->device);
}

bool sxcNoteFile(SxcFlow *flow, const SxcOrder *order)
{
    bool isRead = order->type == sxcOpLiteralToFifo;
    SxcFileIdentity file;
    /* The command that uses a file says what else is wrong with it. */
    if ((!isRead && order->type != sxcOpFifoToApplication) || !order->path ||
        sxcIdentifyFile(order->path, &file) != 0)
        return true;
    if (sxcNamesFind(isRead ? &flow->outputFiles : &flow->literalFiles, file.key) != SXC_NO_NAME)
        return SXC_FAIL(&flow->error, sxcErrorInvalid, "%s is both read and written", order->path);
    return sxcNamesAdd(isRead ? &flow->literalFiles : &flow->outputFiles, file.key) !=
               SXC_NO_NAME ||
           SXC_NO_MEMORY(&flow->error);
}
