/*
 * Works out the output position that each marker waits for. A piece that enters a FIFO comes under
 * a watch for that FIFO's next marker, and keeps all its watches wherever it is moved or copied.
 */
#ifndef SXC_TRANSLATOR_MARKERS_H
#define SXC_TRANSLATOR_MARKERS_H

#include "translator/pieces.h"
#include "translator/transfers.h"

typedef struct SxcWatch {
    uint32_t marker;
    uint32_t earlier; /* the piece's watch before this one, or 0 */
    uint64_t position;
} SxcWatch;

typedef struct SxcMarkerWatch {
    SxcPlan *plan;
    uint32_t *coming;             /* by FIFO: its next marker's number plus one, or 0 */
    uint32_t *following;          /* by marker: the same for the one after it in its FIFO */
    SXC_VECTOR(SxcWatch) watches; /* numbered from 1 */
} SxcMarkerWatch;

/* Lists the plan's markers. Stop watching even if this fails. */
bool sxcStartWatching(SxcMarkerWatch *watch, SxcPlan *plan, size_t fifoCount, SxcError *error);

/* Puts pieces that are about to join the FIFO under its next marker's watch. It fails with the
 * pool's error. */
bool sxcWatchEntering(SxcMarkerWatch *watch, SxcPiecePool *pool, uint32_t fifo, SxcPieceList list);

/* The piece has left for good, and is done at this output position. */
void sxcWatchLeaving(SxcMarkerWatch *watch, const SxcPiece *piece, uint64_t position);

/* Passes the FIFO's next marker, whose own order is at this output position. */
void sxcWatchMarker(SxcMarkerWatch *watch, uint32_t fifo, uint64_t position);

/* Leaves the plan's markers in firing order. */
bool sxcSettleMarkers(SxcMarkerWatch *watch, SxcError *error);

/* Frees all but the plan's markers. */
void sxcStopWatching(SxcMarkerWatch *watch);

#endif
