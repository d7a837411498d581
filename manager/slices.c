#include "manager/slices.h"

#include <stdlib.h>

#include "base/arithmetic.h"

enum {
    spareSlices = 1 << 21,
    slicesPerOrder = 2
};

SxcSlice *sxcNewSlice(SxcSlicePool *pool, const SxcSlice *pattern)
{
    if (pool->count >= spareSlices + slicesPerOrder * pool->orderCount) {
        sxcSetError(pool->error, sxcErrorLimit, "the FIFOs are cut into too many pieces");
        return NULL;
    }
    SxcSlice *slice = malloc(sizeof *slice);
    if (!slice) {
        (void)SXC_NO_MEMORY(pool->error);
        return NULL;
    }
    *slice = *pattern;
    sxcRetainOrderBatch(slice->batch);
    sxcRetainMarkerRef(slice->markerRef);
    if (slice->origin == sxcFromOutlet)
        LIST_INSERT_HEAD(&pool->outlets[slice->device], slice, atOutlet);
    if (slice->origin == sxcFromStage)
        pool->stagedCount++;
    pool->count++;
    return slice;
}

void sxcFreeSlice(SxcSlicePool *pool, SxcSlice *slice)
{
    if (slice->origin == sxcFromOutlet)
        LIST_REMOVE(slice, atOutlet);
    if (slice->origin == sxcFromStage)
        pool->stagedCount--;
    pool->count--;
    sxcReleaseOrderBatch(slice->batch);
    sxcReleaseMarkerRef(pool->markers, slice->markerRef);
    free(slice);
}

SxcSlice *sxcPopSlice(SxcSlices *slices)
{
    SxcSlice *slice = STAILQ_FIRST(slices);
    STAILQ_REMOVE_HEAD(slices, inList);
    return slice;
}

void sxcFreeSlices(SxcSlicePool *pool, SxcSlices *slices)
{
    while (!STAILQ_EMPTY(slices))
        sxcFreeSlice(pool, sxcPopSlice(slices));
}

bool sxcCopySlices(SxcSlicePool *pool, const SxcSlices *slices, uint64_t bytes, SxcSlices *copies)
{
    for (const SxcSlice *next = STAILQ_FIRST(slices); bytes > 0; next = STAILQ_NEXT(next, inList)) {
        SxcSlice *copy = sxcNewSlice(pool, next);
        if (!copy)
            return false;
        copy->length = sxcMin(copy->length, bytes);
        bytes -= copy->length;
        STAILQ_INSERT_TAIL(copies, copy, inList);
    }
    return true;
}

bool sxcCanMergeSlices(const SxcSlice *first, const SxcSlice *second)
{
    bool haveOneSource = first->origin == second->origin && first->device == second->device &&
                         first->place == second->place;
    bool haveSameReferences =
        first->batch == second->batch && first->markerRef == second->markerRef;
    bool areAdjacent =
        first->origin == sxcFromZeros || first->offset + first->length == second->offset;
    return haveOneSource && haveSameReferences && areAdjacent &&
           first->hostShare == second->hostShare;
}

void sxcMoveSliceToStage(SxcSlicePool *pool, SxcSlice *slice, uint64_t offset)
{
    LIST_REMOVE(slice, atOutlet);
    slice->origin = sxcFromStage;
    slice->offset = offset;
    pool->stagedCount++;
}
