/* Cutting a histogram of bytes by importance among the tiers. These functions are pure. */
#ifndef SXC_STORE_POLICY_CUTS_H
#define SXC_STORE_POLICY_CUTS_H

#include "store/classes/life.h"

enum {
    sxcBinsAnOctave = 8,
    sxcOctavesBelowOne = 16,
    sxcLastBin = 48 * sxcBinsAnOctave
};

/* The objects of one bin that lie on one tier, and may lie on the same ones. */
typedef struct SxcBinCell {
    unsigned bin;
    unsigned tier; /* a place in the snapshot */
    unsigned allowed;
    uint64_t bytes;
    uint64_t shares[sxcMostTiers]; /* of those, for each tier */
    double priority;               /* on the tier that is being filled */
} SxcBinCell;

double sxcImportanceOfBin(unsigned bin);

/* Sets the cells' shares and the tiers' cuts. It reorders the cells. */
void sxcCutHistogram(SxcPolicySnapshot *snapshot, SxcBinCell *cells, size_t count);

#endif
