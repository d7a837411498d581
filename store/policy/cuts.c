#include "store/policy/cuts.h"

#include <math.h>
#include <stdlib.h>

#include "base/arithmetic.h"

double sxcImportanceOfBin(unsigned bin)
{
    return exp2((double)bin / (double)sxcBinsAnOctave - (double)sxcOctavesBelowOne);
}

/*
 * What it takes to displace an object: half as much again, and more than chance would give a count
 * of that size. Without that, a steady load would swap the objects round a cut for ever.
 */
static double withMargin(double importance)
{
    return 1.5 * importance + 4 * sqrt(importance);
}

static int byPriority(const void *a, const void *b)
{
    const SxcBinCell *first = a;
    const SxcBinCell *second = b;
    if (first->priority != second->priority)
        return first->priority < second->priority ? 1 : -1;
    return (first->tier > second->tier) - (first->tier < second->tier);
}

static uint64_t unplaced(const SxcBinCell *cell)
{
    uint64_t bytes = cell->bytes;
    for (size_t i = 0; i < sxcMostTiers; i++)
        bytes -= cell->shares[i];
    return bytes;
}

static void fill(SxcTier *tier, unsigned place, SxcBinCell *cells, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double importance = sxcImportanceOfBin(cells[i].bin);
        cells[i].priority = cells[i].allowed >> place == 1 ? INFINITY
                            : cells[i].tier <= place       ? withMargin(importance)
                                                           : importance;
    }
    qsort(cells, count, sizeof *cells, byPriority);
    uint64_t wanted = sxcFillOf(tier);
    uint64_t taken = 0;
    double least = INFINITY;
    bool isFilled = false;
    for (SxcBinCell *cell = cells; cell < cells + count; cell++) {
        bool isBound = cell->priority == INFINITY;
        uint64_t bytes = cell->allowed & 1U << place ? unplaced(cell) : 0;
        /* A little room is left unfilled, since whole objects never fit it exactly. */
        uint64_t most = cell->tier <= place ? wanted : wanted - wanted / 20;
        cell->shares[place] = isBound ? bytes : sxcMin(bytes, most - sxcMin(most, taken));
        taken += cell->shares[place];
        if (!isBound && bytes > 0 && (cell->shares[place] > 0 || least == INFINITY))
            least = fmin(least, sxcImportanceOfBin(cell->bin + 1));
        isFilled |= cell->shares[place] < bytes;
    }
    tier->cut = isFilled ? withMargin(least) : 0;
}

void sxcCutHistogram(SxcPolicySnapshot *snapshot, SxcBinCell *cells, size_t count)
{
    for (unsigned place = 0; count > 0 && place < snapshot->tierCount; place++)
        fill(&snapshot->tiers[place], place, cells, count);
}
