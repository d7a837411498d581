/* Gathers units into a command for as long as they have the same mover and it has room. */
#include "translator/fences.h"
#include "translator/lower.h"

/* A command of several units stays within these, so that progress, cancelling and memory do too. */
#define BATCH_INLINE_BYTES SXC_MIB
#define BATCH_SEGMENTS 1024

typedef struct Packer {
    const SxcPlan *plan;
    const SxcRouting *routing;
    SxcBatch *batch;
    uint64_t calledBytes;
} Packer;

/* Joins the unit's first part to the batch's last, where one segment can do for both. */
static bool join(const Packer *packer, const SxcPart *last, SxcPart *next)
{
    const SxcTransfer *transfer = sxcTransferOfPart(packer->plan, last);
    bool adjoins = last->transfer == next->transfer && last->offset + last->length == next->offset;
    bool isAlike = last->discards == next->discards && last->reason == next->reason;
    if (!adjoins || !isAlike)
        return false;
    bool isInList = sxcSegmentTraits(last->type)->source == sxcEndList;
    if (isInList || sxcSlideDistance(packer->plan, transfer) > 0)
        return false;
    SxcPart both = *next;
    both.offset = last->offset;
    both.length += last->length;
    both.type =
        sxcDeviceSegmentType(packer->plan, &packer->routing->limits[packer->batch->mover], &both);
    if (both.type == SXC_NO_TYPE)
        return false;
    *next = both;
    return true;
}

static bool isSmallEnough(const Packer *packer)
{
    const SxcBatch *batch = packer->batch;
    return batch->bytes <= packer->routing->batchBytes &&
           batch->inlineBytes <= BATCH_INLINE_BYTES && batch->parts.count <= BATCH_SEGMENTS;
}

static bool overlap(uint64_t a, uint64_t b, const SxcPart *ofA, const SxcPart *ofB)
{
    return a + ofA->offset < b + ofB->offset + ofB->length &&
           b + ofB->offset < a + ofA->offset + ofA->length;
}

/* A token's ranges are on one disk, are copied in any order, and may not overlap. */
static bool sharesToken(const SxcPlan *plan, const SxcBatch *batch, const SxcPart *next)
{
    const SxcTransfer *b = sxcTransferOfPart(plan, next);
    bool isOneDisk = plan->devices[b->source].medium == plan->devices[b->target].medium;
    for (const SxcPart *part = batch->parts.items; part < batch->parts.items + batch->parts.count;
         part++) {
        const SxcTransfer *a = sxcTransferOfPart(plan, part);
        if (a->source != b->source || a->target != b->target)
            return false;
        if (overlap(a->from, b->from, part, next) || overlap(a->to, b->to, part, next))
            return false;
        if (isOneDisk &&
            (overlap(a->from, b->to, part, next) || overlap(a->to, b->from, part, next)))
            return false;
    }
    return true;
}

static bool canFollow(const Packer *packer, const SxcBatch *unit)
{
    const SxcBatch *batch = packer->batch;
    if (batch->mover != unit->mover || sxcIsZeroing(batch) || sxcIsZeroing(unit))
        return false;
    if (!sxcGoesByToken(&packer->routing->limits[batch->mover]))
        return true;
    for (size_t i = 0; i < unit->parts.count; i++) {
        if (!sharesToken(packer->plan, batch, &unit->parts.items[i]))
            return false;
    }
    return true;
}

/* False when memory runs out. If the unit does not fit, the batch is left as it was. */
static bool append(const Packer *packer, SxcBatch *unit, bool *fits)
{
    const SxcPlan *plan = packer->plan;
    SxcBatch *batch = packer->batch;
    bool first = batch->parts.count == 0;
    *fits = first || canFollow(packer, unit);
    if (!*fits)
        return true;
    batch->mover = unit->mover;
    size_t deviceCount = batch->devices.count;
    SxcPart last = first ? (SxcPart){0} : *SXC_LAST(&batch->parts);
    bool joined = !first && join(packer, &last, &unit->parts.items[0]);
    if (joined)
        sxcDropPart(plan, batch);
    size_t partCount = batch->parts.count;
    for (size_t i = 0; i < unit->parts.count; i++) {
        if (!sxcAddPart(plan, batch, &unit->parts.items[i]))
            return false;
    }
    *fits = first || (isSmallEnough(packer) &&
                      sxcWithinLimits(batch, &packer->routing->limits[batch->mover]));
    if (*fits)
        return true;
    while (batch->parts.count > partCount)
        sxcDropPart(plan, batch);
    batch->devices.count = deviceCount;
    return !joined || sxcAddPart(plan, batch, &last);
}

static bool feedsApplication(const SxcPlan *plan, const SxcBatch *batch)
{
    return sxcListedAt(plan, batch, sxcHostIndex(plan, sxcHostApplication)) < batch->devices.count;
}

/* For a transfer that needs no segment: whether it can be part of this batch. */
static bool takeAlong(Packer *packer, const SxcTransfer *transfer)
{
    if (transfer->kind != sxcTransferCall)
        return true;
    /* Sources are called before the command, and may depend on what sinks get after theirs. */
    if (feedsApplication(packer->plan, packer->batch) || packer->calledBytes > SXC_BATCH_BYTES)
        return false;
    packer->calledBytes += packer->plan->facts[transfer->order].bytes;
    return true;
}

bool sxcPackBatch(const SxcPlan *plan, const SxcRouting *routing, SxcSpan span, SxcBatch *batch,
                  SxcBatch *unit, SxcError *error)
{
    Packer packer = {.plan = plan, .routing = routing, .batch = batch};
    sxcEmptyBatch(batch, SXC_EMBEDDED);
    batch->span = (SxcSpan){span.start, span.start};
    batch->fenced = sxcIsFencedAt(plan, span.start);
    SxcCursor *at = &batch->span.end;
    for (bool open = true; open && sxcCursorBefore(*at, span.end);) {
        const SxcTransfer *transfer = &plan->transfers.items[at->transfer];
        /* Bytes that a concrete order leaves in the mover must reach no segment of ours. */
        bool alone = transfer->kind == sxcTransferFlush || transfer->kind == sxcTransferConcrete;
        bool fenced = sxcIsFencedAt(plan, *at);
        if ((alone || fenced) && sxcCursorBefore(span.start, *at))
            break;
        if (transfer->kind == sxcTransferFlush || transfer->kind == sxcTransferCall ||
            transfer->kind == sxcTransferInPlace) {
            batch->isFlush = alone;
            open = takeAlong(&packer, transfer);
            if (open)
                at->transfer++;
        } else {
            if (!sxcLowerUnit(plan, routing, (SxcSpan){*at, span.end}, unit, error))
                return false;
            if (!append(&packer, unit, &open))
                return SXC_NO_MEMORY(error);
            if (open)
                *at = unit->span.end;
        }
        open = open && !alone;
    }
    return true;
}
