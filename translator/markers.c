#include "translator/markers.h"

#include <stdlib.h>

#include "aco/limits.h"

bool sxcStartWatching(SxcMarkerWatch *watch, SxcPlan *plan, size_t fifoCount, SxcError *error)
{
    *watch = (SxcMarkerWatch){.plan = plan};
    for (size_t i = 0; i < plan->orderCount; i++) {
        if (plan->orders[i].type == sxcOpMarker && !sxcPushKeyed(&plan->markers, 0, i))
            return SXC_NO_MEMORY(error);
    }
    watch->coming = sxcAllocate(fifoCount, sizeof *watch->coming);
    watch->following = sxcAllocate(plan->markers.count, sizeof *watch->following);
    if (!watch->coming || !watch->following)
        return SXC_NO_MEMORY(error);
    for (size_t marker = plan->markers.count; marker-- > 0;) {
        uint32_t *coming = &watch->coming[plan->facts[plan->markers.items[marker].value].fifo];
        watch->following[marker] = *coming;
        *coming = (uint32_t)marker + 1;
    }
    return true;
}

bool sxcWatchEntering(SxcMarkerWatch *watch, SxcPiecePool *pool, uint32_t fifo, SxcPieceList list)
{
    if (!watch->coming[fifo])
        return true;
    for (uint32_t index = list.first; index; index = pool->pieces.items[index].next) {
        SxcPiece *piece = &pool->pieces.items[index];
        SxcWatch wanted = {watch->coming[fifo] - 1, piece->watch, 0};
        bool repeats = watch->watches.count > 0 &&
                       SXC_LAST(&watch->watches)->marker == wanted.marker &&
                       SXC_LAST(&watch->watches)->earlier == wanted.earlier;
        if (!sxcVisitPiece(pool))
            return false;
        if (!repeats) {
            if (watch->watches.count >= SXC_MAX_PIECES)
                return sxcTooIntricate(pool->error);
            if (!SXC_PUSH(&watch->watches, wanted))
                return SXC_NO_MEMORY(pool->error);
        }
        piece->watch = (uint32_t)watch->watches.count;
    }
    return true;
}

static void raiseWatch(SxcMarkerWatch *watch, uint32_t number, uint64_t position)
{
    if (number)
        watch->watches.items[number - 1].position =
            sxcMax(watch->watches.items[number - 1].position, position);
}

static void raiseMarker(SxcMarkerWatch *watch, uint32_t marker, uint64_t position)
{
    SxcKeyed *entry = &watch->plan->markers.items[marker];
    entry->key = sxcMax(entry->key, position);
}

void sxcWatchLeaving(SxcMarkerWatch *watch, const SxcPiece *piece, uint64_t position)
{
    raiseWatch(watch, piece->watch, position);
}

void sxcWatchMarker(SxcMarkerWatch *watch, uint32_t fifo, uint64_t position)
{
    uint32_t marker = watch->coming[fifo] - 1;
    raiseMarker(watch, marker, position);
    watch->coming[fifo] = watch->following[marker];
}

bool sxcSettleMarkers(SxcMarkerWatch *watch, SxcError *error)
{
    for (size_t i = watch->watches.count; i-- > 0;) {
        SxcWatch each = watch->watches.items[i];
        raiseWatch(watch, each.earlier, each.position);
        raiseMarker(watch, each.marker, each.position);
    }
    SxcKeyedList *markers = &watch->plan->markers;
    for (size_t i = 0; i < markers->count; i++) {
        if (watch->following[i])
            raiseMarker(watch, watch->following[i] - 1, markers->items[i].key);
    }
    return sxcSortKeyed(markers) || SXC_NO_MEMORY(error);
}

void sxcStopWatching(SxcMarkerWatch *watch)
{
    free(watch->coming);
    free(watch->following);
    free(watch->watches.items);
}
