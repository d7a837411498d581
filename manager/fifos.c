/* FIFOs of slices, never of bytes. */
#include <inttypes.h>
#include <stdlib.h>

#include "manager/flow.h"

enum {
    spareSlices = 1 << 21, /* besides two for each order */
    mostJoinedFifos = 1 << 17
};

SxcFifo *sxcNewFifo(SxcFlow *flow, const char *name, SxcSide owner)
{
    if (!flow->setup.rights.isCommand && flow->fifos.count == mostJoinedFifos) {
        sxcSetError(&flow->error, sxcErrorLimit, "the transfer has more than the limit of %d FIFOs",
                    mostJoinedFifos);
        return NULL;
    }
    SxcFifo *fifo = calloc(1, sizeof *fifo);
    if (!fifo || !SXC_PUSH(&flow->fifos, fifo)) {
        free(fifo);
        (void)SXC_NO_MEMORY(&flow->error);
        return NULL;
    }
    fifo->name = name;
    fifo->owner = owner;
    STAILQ_INIT(&fifo->slices);
    STAILQ_INIT(&fifo->appenders);
    STAILQ_INIT(&fifo->takers);
    return fifo;
}

void sxcFreeFifo(SxcFlow *flow, SxcFifo *fifo)
{
    sxcDropSlices(flow, &fifo->slices);
    sxcDropHold(flow, fifo->entering);
    sxcDropHold(flow, fifo->leaving);
    free(fifo->bounds.items);
    free(fifo);
}

static SxcSlice *newSlice(SxcFlow *flow, const SxcSlice *pattern)
{
    if (flow->sliceCount >= spareSlices + 2 * flow->enteredOrders) {
        sxcSetError(&flow->error, sxcErrorLimit, "the FIFOs are cut into too many pieces");
        return NULL;
    }
    SxcSlice *slice = malloc(sizeof *slice);
    if (!slice) {
        (void)SXC_NO_MEMORY(&flow->error);
        return NULL;
    }
    *slice = *pattern;
    sxcUseParcel(slice->parcel);
    sxcUseHold(slice->hold);
    if (slice->origin == sxcFromOutlet)
        LIST_INSERT_HEAD(&flow->pipes[slice->device].slices, slice, atOutlet);
    flow->stagedSlices += slice->origin == sxcFromStage;
    flow->sliceCount++;
    return slice;
}

static void freeSlice(SxcFlow *flow, SxcSlice *slice)
{
    if (slice->origin == sxcFromOutlet)
        LIST_REMOVE(slice, atOutlet);
    flow->stagedSlices -= slice->origin == sxcFromStage;
    flow->sliceCount--;
    sxcDropParcel(slice->parcel);
    sxcDropHold(flow, slice->hold);
    free(slice);
}

static SxcSlice *takeFirst(SxcSlices *slices)
{
    SxcSlice *slice = STAILQ_FIRST(slices);
    if (slice)
        STAILQ_REMOVE_HEAD(slices, inList);
    return slice;
}

void sxcDropSlices(SxcFlow *flow, SxcSlices *slices)
{
    for (SxcSlice *slice; (slice = takeFirst(slices));)
        freeSlice(flow, slice);
}

uint64_t sxcVisibleBytes(const SxcFlow *flow, const SxcErrand *taker, bool *isClosed)
{
    SxcFifo *fifo = taker->from;
    while (fifo->firstBound < fifo->bounds.count &&
           fifo->bounds.items[fifo->firstBound].rank < taker->rank)
        fifo->firstBound++;
    if ((*isClosed = fifo->firstBound < fifo->bounds.count))
        return fifo->bounds.items[fifo->firstBound].entered - fifo->left;
    const SxcTurn *appender = STAILQ_FIRST(&fifo->appenders);
    *isClosed = (!appender || appender->errand->rank >= taker->rank) &&
                (!fifo->isLink || flow->sides[fifo->owner - 1].hasEnded);
    return fifo->entered - fifo->left;
}

bool sxcStartAppending(SxcFlow *flow, const SxcErrand *appender, SxcFifo *fifo)
{
    const SxcTurn *taker = fifo ? STAILQ_FIRST(&fifo->takers) : NULL;
    if (!taker || taker->errand->rank > appender->rank)
        return true;
    if (fifo->firstBound > fifo->bounds.count / 2) {
        fifo->bounds.count -= fifo->firstBound;
        memmove(fifo->bounds.items, fifo->bounds.items + fifo->firstBound,
                fifo->bounds.count * sizeof(SxcBound));
        fifo->firstBound = 0;
    }
    return SXC_PUSH(&fifo->bounds, ((SxcBound){appender->rank, fifo->entered})) ||
           SXC_NO_MEMORY(&flow->error);
}

static bool continues(const SxcSlice *a, const SxcSlice *b)
{
    return a && a->origin == b->origin && a->device == b->device && a->place == b->place &&
           a->parcel == b->parcel && a->hold == b->hold && a->hostShare == b->hostShare &&
           (a->origin == sxcFromZeros || a->offset + a->length == b->offset);
}

static bool append(SxcFlow *flow, SxcFifo *fifo, SxcSlice *slice)
{
    bool good = (slice->length <= UINT64_MAX - (fifo->entered - fifo->left) ||
                 SXC_FAIL(&flow->error, sxcErrorInvalid,
                          "overflow: FIFO \"%s\" would hold 2^64 bytes or more", fifo->name)) &&
                sxcJoinEpoch(flow, slice, &fifo->entering, fifo->last);
    fifo->entered += good ? slice->length : 0;
    if (good && !continues(fifo->last, slice)) {
        slice->fifo = fifo;
        fifo->last = slice;
        STAILQ_INSERT_TAIL(&fifo->slices, slice, inList);
        return true;
    }
    if (good)
        fifo->last->length += slice->length;
    freeSlice(flow, slice);
    return good;
}

bool sxcAppendSlices(SxcFlow *flow, const SxcErrand *errand, SxcFifo *fifo, SxcSlices *slices)
{
    bool good = true;
    if (errand->from && errand->from->isGuess)
        fifo->isGuess = true;
    if (STAILQ_EMPTY(slices))
        return true;
    for (SxcSlice *slice; good && (slice = takeFirst(slices));)
        good = append(flow, fifo, slice);
    sxcDropSlices(flow, slices);
    fifo->lastAppender = errand->culprit;
    sxcWakeFirst(flow, &fifo->takers);
    sxcNoteIfStranded(flow, fifo);
    return good || sxcBlameOwn(flow, errand->culprit);
}

bool sxcSupplySlice(SxcFlow *flow, const SxcErrand *errand, SxcSlice pattern)
{
    SxcSlices slices = STAILQ_HEAD_INITIALIZER(slices);
    SxcSlice *slice = pattern.length ? newSlice(flow, &pattern) : NULL;
    if (slice)
        STAILQ_INSERT_TAIL(&slices, slice, inList);
    return (slice || pattern.length == 0) && sxcAppendSlices(flow, errand, errand->to, &slices);
}

bool sxcTakeSlices(SxcFlow *flow, SxcFifo *fifo, uint64_t bytes, SxcSlices *taken)
{
    for (SxcSlice *slice, *before = NULL; bytes > 0; bytes -= slice->length, before = slice) {
        SxcSlice *first = STAILQ_FIRST(&fifo->slices);
        if (first->length <= bytes) {
            slice = takeFirst(&fifo->slices);
            fifo->last = fifo->last == slice ? NULL : fifo->last;
        } else if ((slice = newSlice(flow, first))) {
            slice->length = bytes;
            first->length -= bytes;
            first->offset += bytes;
        } else {
            return false;
        }
        fifo->left += slice->length;
        STAILQ_INSERT_TAIL(taken, slice, inList);
        if (fifo->isInbound && !sxcJoinEpoch(flow, slice, &fifo->leaving, before))
            return false;
    }
    return true;
}

bool sxcCopySlices(SxcFlow *flow, const SxcSlices *slices, uint64_t bytes, SxcSlices *copies)
{
    for (const SxcSlice *next = STAILQ_FIRST(slices); bytes > 0; next = STAILQ_NEXT(next, inList)) {
        SxcSlice *copy = newSlice(flow, next);
        if (!copy)
            return false;
        copy->length = sxcMin(copy->length, bytes);
        bytes -= copy->length;
        STAILQ_INSERT_TAIL(copies, copy, inList);
    }
    return true;
}

void sxcNoteIfStranded(SxcFlow *flow, SxcFifo *fifo)
{
    if (!flow->stranded && fifo->entered != fifo->left && STAILQ_EMPTY(&fifo->takers) &&
        flow->sides[fifo->owner].hasEnded && !(fifo->isGuess && fifo->wasTaken))
        flow->stranded = fifo;
}

bool sxcCheckStranded(SxcFlow *flow)
{
    const SxcFifo *fifo = flow->stranded;
    if (!fifo)
        return true;
    char count[48] = "bytes";
    bool isAll =
        STAILQ_EMPTY(&fifo->appenders) && (!fifo->isLink || flow->sides[fifo->owner - 1].hasEnded);
    if (!fifo->isGuess)
        sxcFormat(count, sizeof count, "%s%" PRIu64 " bytes", isAll ? "" : "at least ",
                  fifo->entered - fifo->left);
    sxcSetError(&flow->error, sxcErrorInvalid,
                "%s%s are left over in FIFO \"%s\" at the end; write or discard them",
                fifo->isInbound ? "the byte counts differ: " : "", count, fifo->name);
    flow->countsDiffer = fifo->isInbound;
    flow->errorOwner = fifo->owner;
    return !fifo->isInbound && sxcBlameOwn(flow, fifo->lastAppender);
}
