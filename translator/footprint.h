/* What a command reads and writes, which decides whether it can run beside another. */
#ifndef SXC_TRANSLATOR_FOOTPRINT_H
#define SXC_TRANSLATOR_FOOTPRINT_H

#include "translator/batch.h"

typedef struct SxcRange {
    uint64_t start;
    uint64_t end;
} SxcRange;

typedef SXC_VECTOR(SxcRange) SxcRanges;

/* In whole blocks, since changing part of one rewrites all of it. All zeros is an empty one. */
typedef struct SxcFootprint {
    SxcRanges reads;
    SxcRanges writes;
    bool opaque; /* it moves a tape, feeds the application, or is concrete */
} SxcFootprint;

/* Replaces the footprint with the batch's. False when memory runs out. */
bool sxcFindFootprint(const SxcPlan *plan, const SxcBatch *batch, SxcFootprint *footprint);

/* Whether one writes anything that the other reads or writes. */
bool sxcFootprintsClash(const SxcFootprint *a, const SxcFootprint *b);

/* Whether running the command again, after any part of it, gives the same bytes. */
bool sxcIsRepeatable(const SxcFootprint *footprint);

void sxcFreeFootprint(SxcFootprint *footprint);

#endif
