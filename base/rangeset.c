#include "base/rangeset.h"

#include <search.h>
#include <stdlib.h>

#include "base/arithmetic.h"

typedef struct Range {
    uint64_t start;
    uint64_t end;
} Range;

/* Ranges that overlap compare as equal, so a search finds one of them. */
static int compareRanges(const void *first, const void *second)
{
    const Range *a = first;
    const Range *b = second;
    if (a->end <= b->start)
        return -1;
    return b->end <= a->start;
}

static Range *findOverlapping(const SxcRangeSet *set, Range range)
{
    if (range.start >= range.end)
        return NULL;
    Range **found = tfind(&range, &set->tree, compareRanges);
    return found ? *found : NULL;
}

static Range unite(Range a, Range b)
{
    return (Range){sxcMin(a.start, b.start), sxcMax(a.end, b.end)};
}

/* Removes the ranges that overlap the part, and widens the whole to cover them. */
static void absorb(SxcRangeSet *set, Range part, Range *whole)
{
    for (Range *old = findOverlapping(set, part); old; old = findOverlapping(set, part)) {
        *whole = unite(*whole, *old);
        tdelete(old, &set->tree, compareRanges);
        free(old);
    }
}

static bool insert(SxcRangeSet *set, Range range)
{
    Range *copy = malloc(sizeof *copy);
    if (!copy)
        return false;
    *copy = range;
    if (tsearch(copy, &set->tree, compareRanges))
        return true;
    free(copy);
    return false;
}

bool sxcAddToRangeSet(SxcRangeSet *set, uint64_t start, uint64_t end)
{
    Range added = {start, end};
    if (start >= end)
        return true;
    Range *kept = findOverlapping(set, added);
    if (!kept)
        return insert(set, added);
    /* Widening a range in place needs no memory, so a merge cannot fail halfway. */
    Range whole = unite(added, *kept);
    absorb(set, (Range){start, kept->start}, &whole);
    absorb(set, (Range){kept->end, end}, &whole);
    *kept = whole;
    return true;
}

bool sxcOverlapsRangeSet(const SxcRangeSet *set, uint64_t start, uint64_t end)
{
    return findOverlapping(set, (Range){start, end}) != NULL;
}

void sxcClearRangeSet(SxcRangeSet *set)
{
    tdestroy(set->tree, free);
    set->tree = NULL;
}
