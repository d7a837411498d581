/*
 * Fires each marker once the bytes before it have been written.
 *
 * The bytes that enter a FIFO between two markers are a marker interval. They all hold one counted
 * marker reference. When its count falls to zero, its marker fires, and it releases the references
 * that it holds in turn, such as the next interval's. A variable that stands for an open interval
 * is NULL until the interval is first used.
 */
#ifndef SXC_MANAGER_MARKERS_H
#define SXC_MANAGER_MARKERS_H

#include "manager/batch.h"
#include "manager/setup.h"

typedef struct SxcMarkerRef SxcMarkerRef;

/* Where the markers of one flow go. */
typedef struct SxcMarkers {
    const SxcFlowSetup *setup;
    SxcError *error; /* for failures; no marker fires once it is set */
    bool isClosing;  /* no marker fires then either */
} SxcMarkers;

/* Adds to the count, and returns the reference, which may be NULL. */
SxcMarkerRef *sxcRetainMarkerRef(SxcMarkerRef *ref);

/* Takes from the count of the reference, which may be NULL, and fires what is then due. */
void sxcReleaseMarkerRef(const SxcMarkers *markers, SxcMarkerRef *ref);

/* Makes *ref, which may be NULL, hold the interval as well. It shares the reference of the
 * neighbouring bytes, which may be NULL, if that holds just the same. */
bool sxcAddToInterval(const SxcMarkers *markers, SxcMarkerRef **ref, SxcMarkerRef **interval,
                      SxcMarkerRef *neighbour);

/* Starts the next interval. Returns the ended one for the caller to release, or NULL on failure. */
SxcMarkerRef *sxcEndInterval(const SxcMarkers *markers, SxcMarkerRef **interval);

/* Gives an ended interval the marker to fire, which is one of the batch's orders. */
void sxcAttachMarker(SxcMarkerRef *ended, SxcOrderBatch *batch, const SxcOrder *marker);

/* Takes over the reference, which may be NULL, and keeps it as long as the interval's bytes so far.
 */
bool sxcKeepBehindInterval(const SxcMarkers *markers, SxcMarkerRef **interval, SxcMarkerRef *ref);

#endif
