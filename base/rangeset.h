/* A set of numbers, such as a disk's bytes, held as ranges. Each range leaves out its end. */
#ifndef SXC_BASE_RANGESET_H
#define SXC_BASE_RANGESET_H

#include <stdint.h>

/* All zeros is an empty set. */
typedef struct SxcRangeSet {
    void *tree; /* of ranges that do not overlap */
} SxcRangeSet;

/* Adds the range. False when memory runs out, and the set is then unchanged. */
bool sxcAddToRangeSet(SxcRangeSet *set, uint64_t start, uint64_t end);

/* Whether the set has any number of the range. An empty range overlaps nothing. */
bool sxcOverlapsRangeSet(const SxcRangeSet *set, uint64_t start, uint64_t end);

/* Frees the set's memory, and leaves it empty. */
void sxcClearRangeSet(SxcRangeSet *set);

#endif
