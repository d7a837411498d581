#include "manager/fifos.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/arithmetic.h"

enum {
    mostJoinedFifos = 1 << 17
};

SxcFifo *sxcNewFifo(SxcFifoSet *set, const char *name, SxcSide owner)
{
    SxcError *error = &set->failure->error;
    if (!set->setup->rights.isCommand && set->all.count == mostJoinedFifos) {
        sxcSetError(error, sxcErrorLimit, "the transfer has more than the limit of %d FIFOs",
                    mostJoinedFifos);
        return NULL;
    }
    SxcFifo *fifo = calloc(1, sizeof *fifo);
    if (!fifo || !SXC_PUSH(&set->all, fifo)) {
        free(fifo);
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    fifo->name = name;
    fifo->owner = owner;
    STAILQ_INIT(&fifo->slices);
    STAILQ_INIT(&fifo->appenders);
    STAILQ_INIT(&fifo->takers);
    return fifo;
}

void sxcFreeFifos(SxcFifoSet *set)
{
    for (size_t i = 0; i < set->all.count; i++) {
        SxcFifo *fifo = set->all.items[i];
        sxcFreeSlices(set->pool, &fifo->slices);
        sxcReleaseMarkerRef(set->pool->markers, fifo->enteringInterval);
        sxcReleaseMarkerRef(set->pool->markers, fifo->leavingInterval);
        free(fifo->bounds.items);
        free(fifo);
    }
    free(set->all.items);
}

static uint64_t lengthOf(const SxcFifo *fifo)
{
    return fifo->entered - fifo->left;
}

/* Whether the side before the owner may yet give orders that fill the FIFO. */
static bool awaitsOtherSide(const SxcFifoSet *set, const SxcFifo *fifo)
{
    return fifo->isLink && !set->orders->sides[fifo->owner - 1].hasEnded;
}

static void noteIfLeftOver(SxcFifoSet *set, const SxcFifo *fifo)
{
    bool mayBeTaken = !STAILQ_EMPTY(&fifo->takers) || !set->orders->sides[fifo->owner].hasEnded;
    bool mayBeWrongGuess = fifo->isLengthGuessed && fifo->wasTaken;
    if (!set->leftOver && lengthOf(fifo) > 0 && !mayBeTaken && !mayBeWrongGuess)
        set->leftOver = fifo;
}

void sxcFindLeftOvers(SxcFifoSet *set)
{
    for (size_t i = 0; i < set->all.count; i++)
        noteIfLeftOver(set, set->all.items[i]);
}

bool sxcCheckNoLeftOvers(SxcFifoSet *set)
{
    const SxcFifo *fifo = set->leftOver;
    if (!fifo)
        return true;
    char count[48] = "bytes";
    bool mayGrow = !STAILQ_EMPTY(&fifo->appenders) || awaitsOtherSide(set, fifo);
    if (!fifo->isLengthGuessed)
        sxcFormat(count, sizeof count, "%s%" PRIu64 " bytes", mayGrow ? "at least " : "",
                  lengthOf(fifo));
    sxcSetError(&set->failure->error, sxcErrorInvalid,
                "%s%s are left over in FIFO \"%s\" at the end; write or discard them",
                fifo->isInbound ? "the byte counts differ: " : "", count, fifo->name);
    sxcSetRemedy(&set->failure->error, sxcRemedyTakeLeftOver);
    if (!fifo->isInbound)
        return sxcAddFailedOrder(set->failure, fifo->lastAppender);
    set->failure->countsDiffer = true;
    set->failure->owner = fifo->owner;
    return false;
}

/* The FIFO may be NULL. */
static bool addBound(SxcFifoSet *set, const SxcPendingOrder *appender, SxcFifo *fifo)
{
    const SxcPendingOrder *taker = fifo ? sxcFirstInQueue(&fifo->takers) : NULL;
    if (!taker || taker->rank > appender->rank)
        return true;
    if (fifo->firstBound > fifo->bounds.count / 2) {
        fifo->bounds.count -= fifo->firstBound;
        memmove(fifo->bounds.items, fifo->bounds.items + fifo->firstBound,
                fifo->bounds.count * sizeof(SxcFifoBound));
        fifo->firstBound = 0;
    }
    if (!SXC_PUSH(&fifo->bounds, ((SxcFifoBound){appender->rank, fifo->entered})))
        return SXC_NO_MEMORY(&set->failure->error);
    return true;
}

bool sxcStartOrder(SxcFifoSet *set, SxcPendingOrder *pending)
{
    pending->hasStarted = true;
    if (!addBound(set, pending, pending->to))
        return false;
    return addBound(set, pending, pending->replacement);
}

void sxcFinishOrder(SxcFifoSet *set, SxcPendingOrder *pending)
{
    const SxcFifo *from = pending->from;
    const SxcFifo *to = pending->to;
    const SxcFifo *replacement = pending->replacement;
    sxcRemovePendingOrder(set->orders, pending);
    if (to)
        sxcWakeFirstInQueue(set->orders, &to->takers);
    if (replacement)
        sxcWakeFirstInQueue(set->orders, &replacement->takers);
    if (from)
        noteIfLeftOver(set, from);
}

/* Returns the bytes that the taker may see, and sets whether it will see no more. */
static uint64_t visibleBytes(const SxcFifoSet *set, const SxcPendingOrder *taker, bool *isClosed)
{
    SxcFifo *fifo = taker->from;
    for (; fifo->firstBound < fifo->bounds.count; fifo->firstBound++) {
        const SxcFifoBound *bound = &fifo->bounds.items[fifo->firstBound];
        if (bound->rank >= taker->rank) {
            *isClosed = true;
            return bound->entered - fifo->left;
        }
    }
    const SxcPendingOrder *appender = sxcFirstInQueue(&fifo->appenders);
    bool awaitsAppender = appender && appender->rank < taker->rank;
    *isClosed = !awaitsAppender && !awaitsOtherSide(set, fifo);
    return lengthOf(fifo);
}

bool sxcMeasureTaking(SxcFifoSet *set, const SxcPendingOrder *taker, uint64_t *bytes, bool *isLast)
{
    SxcFlowFailure *failure = set->failure;
    bool isClosed;
    uint64_t visible = visibleBytes(set, taker, &isClosed);
    uint64_t wanted = sxcTakesAll(taker) ? UINT64_MAX : taker->bytes - taker->done;
    *bytes = sxcMin(visible, wanted);
    *isLast = isClosed || visible >= wanted;
    if (!isClosed || taker->from->isLengthGuessed)
        return true;
    if (sxcCheckTaking(taker->order, set->setup->rights.devices, taker->done + *bytes,
                       &failure->error))
        return true;
    failure->countsDiffer = taker->from->isInbound;
    if (failure->countsDiffer)
        sxcPrefixError(&failure->error, "the byte counts differ");
    return sxcAddFailedOrder(failure, taker->id);
}

/* Removes the first slice, or its first bytes if it has more than so many. NULL on failure. */
static SxcSlice *takeSlice(SxcFifoSet *set, SxcFifo *fifo, uint64_t most)
{
    SxcSlice *first = STAILQ_FIRST(&fifo->slices);
    if (first->length <= most) {
        if (fifo->last == first)
            fifo->last = NULL;
        return sxcPopSlice(&fifo->slices);
    }
    SxcSlice *part = sxcNewSlice(set->pool, first);
    if (!part)
        return NULL;
    part->length = most;
    first->length -= most;
    first->offset += most;
    return part;
}

bool sxcTakeSlices(SxcFifoSet *set, SxcFifo *fifo, uint64_t bytes, SxcSlices *taken)
{
    SxcMarkerRef *neighbour = NULL;
    while (bytes > 0) {
        SxcSlice *slice = takeSlice(set, fifo, bytes);
        if (!slice)
            return false;
        bytes -= slice->length;
        fifo->left += slice->length;
        STAILQ_INSERT_TAIL(taken, slice, inList);
        if (!fifo->isInbound)
            continue;
        if (!sxcAddToInterval(set->pool->markers, &slice->markerRef, &fifo->leavingInterval,
                              neighbour))
            return false;
        neighbour = slice->markerRef;
    }
    return true;
}

/* Moves the list's first slice into the FIFO. On failure it stays in the list. */
static bool appendFirst(SxcFifoSet *set, SxcFifo *fifo, SxcSlices *slices)
{
    SxcSlice *slice = STAILQ_FIRST(slices);
    if (slice->length > UINT64_MAX - lengthOf(fifo))
        return SXC_FAIL(&set->failure->error, sxcErrorInvalid,
                        "overflow: FIFO \"%s\" would hold 2^64 bytes or more", fifo->name);
    SxcMarkerRef *neighbour = fifo->last ? fifo->last->markerRef : NULL;
    if (!sxcAddToInterval(set->pool->markers, &slice->markerRef, &fifo->enteringInterval,
                          neighbour))
        return false;
    sxcPopSlice(slices);
    fifo->entered += slice->length;
    if (fifo->last && sxcCanMergeSlices(fifo->last, slice)) {
        fifo->last->length += slice->length;
        sxcFreeSlice(set->pool, slice);
        return true;
    }
    slice->fifo = fifo;
    fifo->last = slice;
    STAILQ_INSERT_TAIL(&fifo->slices, slice, inList);
    return true;
}

bool sxcAppendSlices(SxcFifoSet *set, const SxcPendingOrder *appender, SxcFifo *fifo,
                     SxcSlices *slices)
{
    if (appender->from && appender->from->isLengthGuessed)
        fifo->isLengthGuessed = true;
    if (STAILQ_EMPTY(slices))
        return true;
    while (!STAILQ_EMPTY(slices)) {
        if (!appendFirst(set, fifo, slices)) {
            sxcFreeSlices(set->pool, slices);
            return sxcAddFailedOrder(set->failure, appender->id);
        }
    }
    fifo->lastAppender = appender->id;
    sxcWakeFirstInQueue(set->orders, &fifo->takers);
    noteIfLeftOver(set, fifo);
    return true;
}

bool sxcSupplySlice(SxcFifoSet *set, const SxcPendingOrder *appender, SxcSlice pattern)
{
    SxcSlices slices = STAILQ_HEAD_INITIALIZER(slices);
    if (pattern.length > 0) {
        SxcSlice *slice = sxcNewSlice(set->pool, &pattern);
        if (!slice)
            return false;
        STAILQ_INSERT_TAIL(&slices, slice, inList);
    }
    return sxcAppendSlices(set, appender, appender->to, &slices);
}
