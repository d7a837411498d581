/* Freeing the space that nothing refers to, once no reader holds it and the ledger knows. */
#ifndef SXC_STORE_RELOCATOR_SWEEP_H
#define SXC_STORE_RELOCATOR_SWEEP_H

#include "store/pool/space.h"

/* In a transaction: takes the object's name away, and leaves its space to a sweep. */
void sxcUnlinkObject(SxcWork *work, uint64_t object);

bool sxcSweep(SxcWork *work);

/* After a change that is durable. A failure is none of that change, and the next sweep does the
 * rest. */
void sxcSweepIfCan(SxcWork *work);

#endif
