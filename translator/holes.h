/* A pass between planning and lowering: what is unmapped on a source is written as zeros. */
#ifndef SXC_TRANSLATOR_HOLES_H
#define SXC_TRANSLATOR_HOLES_H

#include "translator/plan.h"

/*
 * Sets the first unmapped run of the transfer's source that ends after this byte, or a start of
 * UINT64_MAX. False with the error set.
 */
typedef bool (*SxcHoleFinder)(void *context, const SxcTransfer *transfer, uint64_t from,
                              uint64_t *start, uint64_t *end);

/* Only long transfers between disks are asked about, and only if their sources do not change. */
bool sxcSkipHoles(SxcPlan *plan, SxcHoleFinder find, void *context, SxcError *error);

#endif
