/* Lists of extents, as the scatter-gather lists of ddpt have them. See docs/migrating.md. */
#ifndef SXC_ACO_EXTENTS_H
#define SXC_ACO_EXTENTS_H

#include "base/error.h"
#include "base/vector.h"

typedef struct SxcBlockExtent {
    uint64_t lba;
    uint64_t blocks;
} SxcBlockExtent;

typedef SXC_VECTOR(SxcBlockExtent) SxcBlockExtents;

/*
 * Reads a list that is given as "LBA,BLOCKS,...", "@FILE", "H@FILE" for hex, or "-" for standard
 * input. The caller frees the extents, even on failure.
 */
bool sxcReadExtents(const char *list, SxcBlockExtents *extents, SxcError *error);

#endif
