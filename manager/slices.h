/* Slices say where bytes are. They pass through a flow in place of the bytes. */
#ifndef SXC_MANAGER_SLICES_H
#define SXC_MANAGER_SLICES_H

#include <sys/queue.h>

#include "manager/markers.h"

typedef enum SxcSliceOrigin {
    sxcFromDisk,
    sxcFromStage,
    sxcFromOutlet,
    sxcFromZeros,
    sxcFromMemory,
    sxcFromFile
} SxcSliceOrigin;

typedef struct SxcSlice {
    STAILQ_ENTRY(SxcSlice) inList;
    LIST_ENTRY(SxcSlice) atOutlet;
    SxcSliceOrigin origin;
    uint32_t device; /* or the pipe's number */
    uint64_t offset;
    uint64_t length;
    const void *place;    /* the memory, or the file's path */
    SxcOrderBatch *batch; /* which keeps that */
    SxcMarkerRef *markerRef;
    struct SxcFifo *fifo; /* the last that it entered */
    double hostShare;     /* of the input that an outlet's bytes were made from */
} SxcSlice;

typedef STAILQ_HEAD(SxcSlices, SxcSlice) SxcSlices;
typedef LIST_HEAD(SxcOutletSlices, SxcSlice) SxcOutletSlices;

/* All the slices of one flow. Set the first two, and leave the rest as zeros. */
typedef struct SxcSlicePool {
    const SxcMarkers *markers;
    SxcError *error;   /* for failures */
    size_t orderCount; /* the orders so far, with which the limit on slices grows */
    size_t count;
    size_t stagedCount;
    SxcOutletSlices outlets[SXC_MOST_PIPES]; /* by pipe: those whose bytes are still in it */
} SxcSlicePool;

/* A copy of the pattern, with references of its own. NULL on failure. */
SxcSlice *sxcNewSlice(SxcSlicePool *pool, const SxcSlice *pattern);

/* Frees a slice that is in no list. That may fire markers. */
void sxcFreeSlice(SxcSlicePool *pool, SxcSlice *slice);

/* Removes the list's first slice, which must exist, and returns it. */
SxcSlice *sxcPopSlice(SxcSlices *slices);

/* Frees the list's slices, and leaves it empty. */
void sxcFreeSlices(SxcSlicePool *pool, SxcSlices *slices);

/* Adds copies of the list's first bytes to copies. */
bool sxcCopySlices(SxcSlicePool *pool, const SxcSlices *slices, uint64_t bytes, SxcSlices *copies);

/* Whether the second slice's bytes follow the first's, and all else is alike. */
bool sxcCanMergeSlices(const SxcSlice *first, const SxcSlice *second);

/* Notes that the bytes of an outlet's slice are now at this offset in the staging file. */
void sxcMoveSliceToStage(SxcSlicePool *pool, SxcSlice *slice, uint64_t offset);

#endif
