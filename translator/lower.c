/* Finds, for the next unit of the plan, the best mover that has descriptors for it. */
#include "translator/lower.h"

#include "translator/passes.h"

#define UNIT_BYTES (16 * SXC_MIB) /* the most that every known mover takes in one segment */

typedef struct Lowering {
    const SxcPlan *plan;
    const SxcRouting *routing;
    SxcSpan span;
    SxcBatch *unit;
    const SxcCopyLimits *limits; /* of the unit's mover */
    bool holding;                /* part of a record that was read */
    uint64_t heldAt;             /* the tape address of those bytes */
    uint32_t obstacle;           /* why the last attempt failed */
    bool outOfMemory;
} Lowering;

/* The two descriptor types that could carry a transfer. They differ where it touches a disk. */
typedef struct Shape {
    uint8_t blocks;
    uint8_t bytes;
} Shape;

static Shape shapeOf(const SxcPlan *plan, const SxcTransfer *transfer)
{
    bool toTape = sxcIsTapeAt(plan, transfer->target);
    if (transfer->kind == sxcTransferSkip)
        return (Shape){sxcSegStreamToDiscard, sxcSegStreamToDiscard};
    if (sxcIsTapeAt(plan, transfer->source))
        return toTape ? (Shape){sxcSegStreamToStream, sxcSegStreamToStream}
                      : (Shape){sxcSegStreamToBlock, sxcSegStreamToOffset};
    return toTape ? (Shape){sxcSegBlockToStream, sxcSegOffsetToStream}
                  : (Shape){sxcSegBlockToBlock, sxcSegOffsetToOffset};
}

static bool isWholeBlocks(SxcEndKind kind, SxcGrid grid, const SxcPart *part)
{
    return kind != sxcEndBlocks ||
           ((grid.offset + part->offset) % grid.unit == 0 && part->length % grid.unit == 0 &&
            part->length / grid.unit <= sxcMaxSegmentBlocks);
}

static uint64_t segmentCap(const SxcCopyLimits *limits)
{
    return limits->maxSegmentBytes ? sxcMin(limits->maxSegmentBytes, SXC_GIB) : SXC_GIB;
}

uint8_t sxcDeviceSegmentType(const SxcPlan *plan, const SxcCopyLimits *limits, const SxcPart *part)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    Shape shape = part->discards ? (Shape){sxcSegStreamToDiscard, sxcSegStreamToDiscard}
                                 : shapeOf(plan, transfer);
    const SxcSegmentTraits *traits = sxcSegmentTraits(shape.blocks);
    if (part->length > segmentCap(limits) || part->length % limits->dataGranularity)
        return SXC_NO_TYPE;
    if (limits->offers[shape.blocks] &&
        isWholeBlocks(traits->source, sxcSourceGrid(plan, transfer), part) &&
        isWholeBlocks(traits->destination, sxcTargetGrid(plan, transfer), part))
        return shape.blocks;
    return limits->offers[shape.bytes] ? shape.bytes : SXC_NO_TYPE;
}

static const SxcTransfer *transferAt(const Lowering *lowering, size_t index)
{
    return &lowering->plan->transfers.items[index];
}

static bool isExternal(const Lowering *lowering)
{
    return lowering->unit->mover != SXC_EMBEDDED;
}

static bool fail(Lowering *lowering, uint32_t obstacle)
{
    lowering->obstacle = obstacle;
    return false;
}

static bool add(Lowering *lowering, const SxcPart *part)
{
    if (!sxcAddPart(lowering->plan, lowering->unit, part)) {
        lowering->outOfMemory = true;
        return false;
    }
    return sxcWithinLimits(lowering->unit, lowering->limits) || fail(lowering, sxcReasonLimits);
}

static uint32_t hostReasonOf(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->target == sxcHostIndex(plan, sxcHostApplication))
        return sxcReasonApplication;
    if (!sxcIsLiteral(plan, transfer))
        return sxcReasonStaged;
    SxcOrderType reader = plan->orders[transfer->readOrder].type;
    bool isHole =
        !transfer->isPadding && (reader == sxcOpDiskToFifo || reader == sxcOpDiskBytesToFifo);
    return isHole ? sxcReasonHole : sxcReasonLiteral;
}

static const SxcRoute *routeOf(const Lowering *lowering, const SxcTransfer *transfer)
{
    size_t index;
    return sxcRouteIndex(lowering->plan, transfer, &index) ? &lowering->routing->routes[index]
                                                           : NULL;
}

static bool reaches(Lowering *lowering, const SxcTransfer *transfer)
{
    /* A literal names only its tape, which the mover was chosen to reach. */
    if (!isExternal(lowering) || sxcIsLiteral(lowering->plan, transfer))
        return true;
    const SxcRoute *route = routeOf(lowering, transfer);
    uint16_t stage = sxcHostIndex(lowering->plan, sxcHostStage);
    if (!route || transfer->source == stage || transfer->target == stage)
        return fail(lowering, hostReasonOf(lowering->plan, transfer));
    for (size_t i = 0; i < route->count; i++) {
        if (route->movers[i] == lowering->unit->mover)
            return true;
    }
    return fail(lowering, route->count ? sxcReasonSplit : route->reason);
}

static bool takesRecords(Lowering *lowering, const SxcTransfer *transfer)
{
    const SxcPlan *plan = lowering->plan;
    uint32_t most = lowering->limits->maxRecordBytes;
    if (most == 0)
        return true;
    if (sxcIsTapeAt(plan, transfer->source) && sxcSourceGrid(plan, transfer).unit > most)
        return fail(lowering, sxcReasonLimits);
    if (sxcIsTapeAt(plan, transfer->target) && sxcTargetGrid(plan, transfer).unit > most)
        return fail(lowering, sxcReasonLimits);
    return true;
}

static bool takesInline(const SxcCopyLimits *limits)
{
    return limits->offers[sxcSegInlineToStream] && limits->maxInlineBytes > 0;
}

/* Where this mover can cut the transfer and be left with nothing, and how much one segment takes.
 */
typedef struct Cuts {
    uint64_t first; /* from the offset asked about; UINT64_MAX if nowhere */
    uint64_t period;
    uint64_t segmentUnit;
    uint64_t segmentBytes;
} Cuts;

static Cuts cutsOf(const Lowering *lowering, const SxcTransfer *transfer, uint64_t offset)
{
    const SxcPlan *plan = lowering->plan;
    const SxcCopyLimits *limits = lowering->limits;
    Cuts cuts = {.segmentUnit = limits->dataGranularity, .segmentBytes = segmentCap(limits)};
    bool listed = isExternal(lowering) && sxcIsLiteral(plan, transfer);
    if (listed && takesInline(limits)) {
        cuts.segmentUnit = limits->inlineGranularity;
        cuts.segmentBytes =
            sxcMin(cuts.segmentBytes, sxcRoundDown(limits->maxInlineBytes, sxcInlineAlignment));
    } else if (listed) {
        cuts.segmentBytes = sxcMin(cuts.segmentBytes, sxcMaxEmbeddedBytes);
    }

    SxcGrid grids[2] = {sxcSourceGrid(plan, transfer), sxcTargetGrid(plan, transfer)};
    uint16_t devices[2] = {transfer->source, transfer->target};
    bool blocksOnly = !listed && !limits->offers[shapeOf(plan, transfer).bytes];
    for (size_t i = 0; i < SXC_COUNT(grids); i++) {
        if (sxcIsTapeAt(plan, devices[i]))
            continue;
        if (blocksOnly) {
            cuts.segmentUnit = sxcLcm(cuts.segmentUnit, grids[i].unit);
            cuts.segmentBytes =
                sxcMin(cuts.segmentBytes, (uint64_t)grids[i].unit * sxcMaxSegmentBlocks);
        } else {
            grids[i].unit = 1;
        }
    }
    cuts.first = sxcGapToBoth(grids[0].offset + offset, grids[0].unit, grids[1].offset + offset,
                              grids[1].unit);
    cuts.period = sxcLcm(sxcLcm(grids[0].unit, grids[1].unit), cuts.segmentUnit);
    return cuts;
}

static uint8_t literalType(const Lowering *lowering, const SxcPart *part)
{
    const SxcCopyLimits *limits = lowering->limits;
    if (!isExternal(lowering))
        return lowering->holding || part->length <= SXC_SMALL_LITERAL
                   ? sxcSegInlineToStream
                   : sxcDeviceSegmentType(lowering->plan, limits, part);
    if (takesInline(limits) && part->length % limits->inlineGranularity == 0)
        return sxcSegInlineToStream;
    bool embeds = limits->offers[sxcSegEmbeddedToStream] && part->length <= sxcMaxEmbeddedBytes &&
                  part->length % limits->dataGranularity == 0;
    return embeds ? sxcSegEmbeddedToStream : SXC_NO_TYPE;
}

static uint32_t whyNoType(const Lowering *lowering, const SxcPart *part)
{
    const SxcPlan *plan = lowering->plan;
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    Shape shape = shapeOf(plan, transfer);
    const bool *offers = lowering->limits->offers;
    bool offersShape = offers[shape.blocks] || offers[shape.bytes];
    if (part->discards || sxcIsLiteral(plan, transfer) || !offersShape)
        return sxcReasonDescriptor;
    return cutsOf(lowering, transfer, part->offset).first == UINT64_MAX ? sxcReasonMisaligned
                                                                        : sxcReasonRagged;
}

/* Adds as many segments as the part needs. */
static bool addSegments(Lowering *lowering, SxcPart part)
{
    const SxcPlan *plan = lowering->plan;
    const SxcTransfer *transfer = sxcTransferOfPart(plan, &part);
    Cuts cuts = part.discards ? (Cuts){.segmentUnit = lowering->limits->dataGranularity,
                                       .segmentBytes = segmentCap(lowering->limits)}
                              : cutsOf(lowering, transfer, part.offset);
    bool literal = sxcIsLiteral(plan, transfer) && sxcIsTapeAt(plan, transfer->target);
    part.cat = true;
    for (uint64_t left = part.length; left > 0; left -= part.length, part.offset += part.length) {
        part.length =
            left <= cuts.segmentBytes ? left : sxcRoundDown(cuts.segmentBytes, cuts.segmentUnit);
        if (part.length == 0)
            return fail(lowering, sxcReasonLimits);
        part.type = literal ? literalType(lowering, &part)
                            : sxcDeviceSegmentType(plan, lowering->limits, &part);
        if (part.type == SXC_NO_TYPE)
            return fail(lowering, whyNoType(lowering, &part));
        if (!add(lowering, &part))
            return false;
    }
    return true;
}

/* The PAD bit spares sending the zeros, where the last segment wrote to this record. */
static bool padByMover(Lowering *lowering, const SxcTransfer *padding)
{
    SxcBatch *unit = lowering->unit;
    if (!sxcIsTapeAt(lowering->plan, padding->target) || lowering->holding ||
        unit->parts.count == 0 || SXC_LAST(&unit->parts)->discards)
        return false;
    SXC_LAST(&unit->parts)->padding = (uint32_t)padding->length;
    unit->bytes += padding->length;
    return true;
}

static bool addRange(Lowering *lowering, size_t index, uint64_t offset, uint64_t length)
{
    const SxcTransfer *transfer = transferAt(lowering, index);
    SxcPart part = {.transfer = (uint32_t)index,
                    .offset = offset,
                    .length = length,
                    .discards = transfer->kind == sxcTransferSkip};
    if (!reaches(lowering, transfer) || !takesRecords(lowering, transfer))
        return false;
    if (!sxcIsTapeAt(lowering->plan, transfer->source)) {
        if (transfer->isPadding && padByMover(lowering, transfer))
            return true;
        return addSegments(lowering, part);
    }

    /* The unwanted bytes of its first and last records are discarded. */
    SxcGrid grid = sxcSourceGrid(lowering->plan, transfer);
    SxcPart before = {.transfer = part.transfer, .discards = true};
    SxcPart after = before;
    before.length =
        lowering->holding ? transfer->from - lowering->heldAt : (grid.offset + offset) % grid.unit;
    lowering->holding = transfer->holds && offset + length == transfer->length;
    lowering->heldAt = transfer->from + transfer->length;
    after.length = lowering->holding ? 0 : sxcGapTo(grid.offset + offset + length, grid.unit);
    return addSegments(lowering, before) && addSegments(lowering, part) &&
           addSegments(lowering, after);
}

/* The bytes of this transfer that are in the span. */
static uint64_t endOf(const Lowering *lowering, size_t index)
{
    return index == lowering->span.end.transfer ? lowering->span.end.done
                                                : transferAt(lowering, index)->length;
}

/* Tries to make a unit that starts with this range of the first transfer. */
static bool attempt(Lowering *lowering, uint64_t offset, uint64_t length)
{
    SxcBatch *unit = lowering->unit;
    SxcCursor at = lowering->span.start;
    sxcEmptyBatch(unit, unit->mover);
    lowering->holding = false;
    for (;;) {
        const SxcTransfer *transfer = transferAt(lowering, at.transfer);
        if (!addRange(lowering, at.transfer, offset, length))
            return false;
        at.done += length;
        if (at.done < transfer->length)
            break;
        at = (SxcCursor){at.transfer + 1, 0};
        if (!lowering->holding && !sxcEndsInsideRecord(lowering->plan, transfer))
            break;

        transfer++;
        offset = 0;
        length = endOf(lowering, at.transfer);
        if (!lowering->holding || sxcIsTapeAt(lowering->plan, transfer->source))
            length = sxcMin(length, cutsOf(lowering, transfer, 0).first);
    }
    /* With CAT=0 at the end, a slip in this reckoning fails instead of losing bytes. */
    SXC_LAST(&unit->parts)->cat = false;
    unit->span = (SxcSpan){lowering->span.start, at};
    return true;
}

/* On failure, shortens length to where this mover could take over. */
static bool lowerData(Lowering *lowering, uint64_t offset, uint64_t *length)
{
    SxcCursor at = lowering->span.start;
    const SxcTransfer *transfer = transferAt(lowering, at.transfer);
    Cuts cuts = cutsOf(lowering, transfer, offset);
    uint64_t most = sxcMin(
        sxcMin(cuts.segmentBytes, sxcMin(UNIT_BYTES, lowering->routing->batchBytes)), *length);
    uint64_t cut = cuts.first ? cuts.first : cuts.period;
    if (cut < most)
        cut += sxcRoundDown(most - cut, cuts.period);

    bool endsUnit = at.done + *length < transfer->length ||
                    (!transfer->holds && !sxcEndsInsideRecord(lowering->plan, transfer));
    bool mayTakeAll = cut >= *length || (most == *length && endsUnit);
    if (mayTakeAll && attempt(lowering, offset, *length))
        return true;
    if (cut < *length && attempt(lowering, offset, cut))
        return true;
    if (cuts.first > 0)
        *length = sxcMin(*length, cuts.first);
    return false;
}

static uint8_t commandType(const SxcOrder *order)
{
    if (order->type == sxcOpConcrete)
        return *(const uint8_t *)order->data;
    if (order->type == sxcOpWriteFilemarks)
        return sxcSegWriteFilemarks;
    if (order->type == sxcOpLocate)
        return (uint8_t)sxcLocateSegment(order->position).type;
    return order->type == sxcOpSpace ? sxcSegSpace : sxcSegLocate;
}

static bool lowerCommands(Lowering *lowering)
{
    size_t index = lowering->span.start.transfer;
    sxcEmptyBatch(lowering->unit, lowering->unit->mover);
    do {
        const SxcTransfer *transfer = transferAt(lowering, index);
        SxcPart part = {.transfer = (uint32_t)index,
                        .length = transfer->length,
                        .type = commandType(&lowering->plan->orders[transfer->order])};
        if (!lowering->limits->offers[part.type])
            return fail(lowering, sxcReasonDescriptor);
        bool tooLong = isExternal(lowering) && part.length > segmentCap(lowering->limits);
        if (tooLong || part.length % lowering->limits->dataGranularity)
            return fail(lowering, sxcReasonLimits);
        if (!reaches(lowering, transfer) || !add(lowering, &part))
            return false;
    } while (transferAt(lowering, index++)->holds);
    lowering->unit->span = (SxcSpan){lowering->span.start, {index, 0}};
    return true;
}

static bool lowerFor(Lowering *lowering, uint16_t mover, uint64_t offset, uint64_t *length)
{
    uint8_t kind = transferAt(lowering, lowering->span.start.transfer)->kind;
    lowering->unit->mover = mover;
    lowering->limits = &lowering->routing->limits[mover];
    return kind == sxcTransferData || kind == sxcTransferSkip ? lowerData(lowering, offset, length)
                                                              : lowerCommands(lowering);
}

/* The transfer whose route chooses the mover. A literal that only starts a record leaves that to
 * the data behind it. */
static const SxcTransfer *leadOf(const Lowering *lowering)
{
    const SxcPlan *plan = lowering->plan;
    const SxcTransfer *first = transferAt(lowering, lowering->span.start.transfer);
    const SxcTransfer *lead = first;
    uint64_t done = lowering->span.start.done;
    if (sxcIsLiteral(plan, first) && first->length - done >= sxcTargetGrid(plan, first).unit)
        return first;
    while (sxcIsLiteral(plan, lead) && sxcEndsInsideRecord(plan, lead)) {
        lead++;
        SxcGrid grid = sxcTargetGrid(plan, lead);
        if (sxcIsLiteral(plan, lead) && lead->length >= sxcGapTo(grid.offset, grid.unit))
            return first;
    }
    return lead;
}

static void giveReasons(const Lowering *lowering, uint32_t reason)
{
    for (size_t i = 0; i < lowering->unit->parts.count; i++) {
        SxcPart *part = &lowering->unit->parts.items[i];
        bool literal = sxcIsLiteral(lowering->plan, sxcTransferOfPart(lowering->plan, part)) ||
                       part->type == sxcSegEmbeddedToStream;
        part->reason = literal && reason != sxcReasonHole ? sxcReasonLiteral : reason;
    }
}

/* Has the disk make the zeros itself. If it could only from the next block on, shortens length to
 * that and returns false. */
static bool lowerZeros(Lowering *lowering, uint64_t *length)
{
    const SxcPlan *plan = lowering->plan;
    SxcCursor at = lowering->span.start;
    const SxcTransfer *transfer = transferAt(lowering, at.transfer);
    bool isZeros =
        transfer->kind == sxcTransferData && transfer->source == sxcHostIndex(plan, sxcHostZeros);
    if (!lowering->routing->zeroing || !isZeros || !sxcIsRealDisk(plan, transfer->target))
        return false;
    const SxcZeroing *zeroing = &lowering->routing->zeroing[transfer->target];
    uint64_t blockSize = plan->devices[transfer->target].blockSize;
    uint64_t gap = sxcGapTo(transfer->to + at.done, blockSize);
    uint64_t whole =
        sxcRoundDown(sxcMin(*length - sxcMin(gap, *length), zeroing->mostBytes), blockSize);
    if (whole == 0)
        return false;
    if (gap > 0) {
        *length = gap;
        return false;
    }
    SxcBatch *unit = lowering->unit;
    SxcPart part = {(uint32_t)at.transfer, zeroing->isLocal ? sxcReasonZeros : sxcReasonNone,
                    at.done, whole, .type = SXC_ZEROING};
    sxcEmptyBatch(unit, SXC_EMBEDDED);
    lowering->outOfMemory = !sxcAddPart(plan, unit, &part);
    bool ends = at.done + whole == transfer->length;
    unit->span = (SxcSpan){at, {at.transfer + ends, ends ? 0 : at.done + whole}};
    return true;
}

bool sxcLowerUnit(const SxcPlan *plan, const SxcRouting *routing, SxcSpan span, SxcBatch *unit,
                  SxcError *error)
{
    Lowering lowering = {.plan = plan, .routing = routing, .span = span, .unit = unit};
    const SxcTransfer *lead = leadOf(&lowering);
    const SxcRoute *route = routeOf(&lowering, lead);
    uint32_t reason = route ? route->reason : hostReasonOf(plan, lead);
    uint64_t offset;
    uint64_t length = sxcMin(
        sxcNextWindow(plan, transferAt(&lowering, span.start.transfer), span.start.done, &offset),
        endOf(&lowering, span.start.transfer) - span.start.done);
    if (lowerZeros(&lowering, &length))
        return !lowering.outOfMemory || SXC_NO_MEMORY(error);
    /* Two paths with one designator may yet be two disks, and a mover would see only one. */
    bool keepsAddress = lead->kind == sxcTransferData && lead->from == lead->to;
    bool ambiguous = keepsAddress && sxcIsRealDisk(plan, lead->source) &&
                     plan->devices[lead->source].medium == plan->devices[lead->target].medium;
    if (ambiguous)
        reason = sxcReasonTwins;
    for (size_t i = 0; route && !ambiguous && i < route->count; i++) {
        if (lowerFor(&lowering, route->movers[i], offset, &length)) {
            giveReasons(&lowering, sxcReasonNone);
            return true;
        }
        if (i == 0)
            reason = lowering.obstacle;
    }
    if (!lowering.outOfMemory && lowerFor(&lowering, SXC_EMBEDDED, offset, &length)) {
        giveReasons(&lowering, reason);
        return true;
    }
    if (lowering.outOfMemory)
        return SXC_NO_MEMORY(error);
    if (lowering.obstacle == sxcReasonDescriptor)
        sxcSetError(error, sxcErrorInvalid, "no mover offers its type of descriptor");
    else
        sxcSetError(error, sxcErrorLimit,
                    "its records never end where those that it reads do, and need a parameter list "
                    "past the limit of 1 GiB");
    return sxcAddOrderContext(error, plan->orders, lead->order);
}
