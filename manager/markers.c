#include "manager/markers.h"

#include <stdlib.h>

#include "base/arithmetic.h"

struct SxcMarkerRef {
    size_t count;
    SxcMarkerRef *held[2];
    SxcMarkerRef *nextDue; /* while sxcReleaseMarkerRef works through them */
    SxcOrderBatch *batch;
    const SxcOrder *marker; /* in the batch; may be NULL */
};

static SxcMarkerRef *newRef(const SxcMarkers *markers)
{
    SxcMarkerRef *ref = calloc(1, sizeof *ref);
    if (ref)
        ref->count = 1;
    else
        (void)SXC_NO_MEMORY(markers->error);
    return ref;
}

SxcMarkerRef *sxcRetainMarkerRef(SxcMarkerRef *ref)
{
    if (ref)
        ref->count++;
    return ref;
}

static void fire(const SxcFlowSetup *setup, const SxcOrderBatch *batch, const SxcOrder *marker)
{
    size_t index = batch->first + (size_t)(marker - batch->orders);
    if (setup->onMarker)
        setup->onMarker(setup->command.context, batch->side, marker->name, index);
    else
        setup->command.onMarker(setup->command.context, marker->name, index);
}

/* Takes one from the count, and at zero puts the reference on the list. */
static void countDown(SxcMarkerRef *ref, SxcMarkerRef **due)
{
    if (!ref)
        return;
    ref->count--;
    if (ref->count > 0)
        return;
    ref->nextDue = *due;
    *due = ref;
}

/* Not by recursion, since a chain may be as long as the list of orders. */
void sxcReleaseMarkerRef(const SxcMarkers *markers, SxcMarkerRef *ref)
{
    SxcMarkerRef *due = NULL;
    countDown(ref, &due);
    while (due) {
        SxcMarkerRef *ended = due;
        due = ended->nextDue;
        if (ended->marker && !markers->isClosing && markers->error->status == sxcOk)
            fire(markers->setup, ended->batch, ended->marker);
        for (size_t i = 0; i < SXC_COUNT(ended->held); i++)
            countDown(ended->held[i], &due);
        sxcReleaseOrderBatch(ended->batch);
        free(ended);
    }
}

static bool openInterval(const SxcMarkers *markers, SxcMarkerRef **interval)
{
    if (!*interval)
        *interval = newRef(markers);
    return *interval != NULL;
}

static bool holdsJust(const SxcMarkerRef *ref, const SxcMarkerRef *first,
                      const SxcMarkerRef *second)
{
    return ref && !ref->marker && ref->held[0] == first && ref->held[1] == second;
}

bool sxcAddToInterval(const SxcMarkers *markers, SxcMarkerRef **ref, SxcMarkerRef **interval,
                      SxcMarkerRef *neighbour)
{
    if (!sxcHeedsMarkers(markers->setup))
        return true;
    if (!openInterval(markers, interval))
        return false;
    SxcMarkerRef *own = *ref;
    if (!own) {
        *ref = sxcRetainMarkerRef(*interval);
        return true;
    }
    if (holdsJust(neighbour, own, *interval)) {
        *ref = sxcRetainMarkerRef(neighbour);
        sxcReleaseMarkerRef(markers, own);
        return true;
    }
    SxcMarkerRef *both = newRef(markers);
    if (!both)
        return false;
    both->held[0] = own;
    both->held[1] = sxcRetainMarkerRef(*interval);
    *ref = both;
    return true;
}

SxcMarkerRef *sxcEndInterval(const SxcMarkers *markers, SxcMarkerRef **interval)
{
    if (!openInterval(markers, interval))
        return NULL;
    SxcMarkerRef *next = newRef(markers);
    if (!next)
        return NULL;
    SxcMarkerRef *ended = *interval;
    ended->held[0] = sxcRetainMarkerRef(next);
    *interval = next;
    return ended;
}

void sxcAttachMarker(SxcMarkerRef *ended, SxcOrderBatch *batch, const SxcOrder *marker)
{
    ended->marker = marker;
    ended->batch = sxcRetainOrderBatch(batch);
}

bool sxcKeepBehindInterval(const SxcMarkers *markers, SxcMarkerRef **interval, SxcMarkerRef *ref)
{
    if (!ref)
        return true;
    SxcMarkerRef *ended = sxcEndInterval(markers, interval);
    if (!ended) {
        sxcReleaseMarkerRef(markers, ref);
        return false;
    }
    ended->held[1] = ref;
    sxcReleaseMarkerRef(markers, ended);
    return true;
}
