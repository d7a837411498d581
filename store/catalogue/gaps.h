/* The table "gaps": the available space. That of a leaving extent is no container's. */
#ifndef SXC_STORE_CATALOGUE_GAPS_H
#define SXC_STORE_CATALOGUE_GAPS_H

#include "store/catalogue/extents.h"

/* All zeros stands for none. */
typedef struct SxcGap {
    SxcAddress at;
    uint64_t space;
} SxcGap;

/* The space of the gap that starts there, or 0. */
uint64_t sxcMeasureGapAt(SxcSql sql, SxcAddress at);

/* The last that starts before the address, and not before the extent's start. */
SxcGap sxcFindGapBefore(SxcSql sql, SxcAddress at, uint64_t extentStart);

/* The smallest with so much space, on that disk unless it is 0. */
SxcGap sxcFindSmallestGap(SxcSql sql, uint64_t container, uint64_t space, uint64_t disk);

/* The last with exactly so much space. */
SxcGap sxcFindLastGapOfSize(SxcSql sql, uint64_t container, uint64_t space);

/* The extent with the most space in gaps. Its disk is 0 if the container has no gap. */
SxcAddress sxcFindEmptiestExtent(SxcSql sql, uint64_t container, uint64_t firstExtent,
                                 uint64_t extentSize);

void sxcInsertGap(SxcSql sql, SxcGap gap, uint64_t container);

/* Adds space at its end. */
void sxcExtendGap(SxcSql sql, SxcAddress at, uint64_t space);

/* Takes space from its start, and leaves some. */
void sxcShortenGap(SxcSql sql, SxcAddress at, uint64_t space);

/* Gives all the gaps of an extent to a container, or to sxcNoContainer. */
void sxcAssignGapsIn(SxcSql sql, SxcAddress extent, uint64_t extentSize, uint64_t container);

/* False if none starts there. */
bool sxcDeleteGap(SxcSql sql, SxcAddress at);

void sxcDeleteGapsIn(SxcSql sql, SxcAddress extent, uint64_t extentSize);

#endif
