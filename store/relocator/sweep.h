/* Freeing the space that nothing refers to, once no reader holds it. */
#ifndef SXC_STORE_RELOCATOR_SWEEP_H
#define SXC_STORE_RELOCATOR_SWEEP_H

#include "store/pool/space.h"

/* In a transaction: takes the object's name away, and leaves its space to a sweep. */
void sxcUnlinkObject(SxcWork *work, uint64_t object);

/* In a transaction: drops the unit's checksum, unless a replica is left. */
void sxcForgetUnit(SxcWork *work, const SxcReplica *replica);

bool sxcSweep(SxcWork *work);

/* After a change that is durable. A failure is none of that change, and the next sweep does the
 * rest. */
void sxcSweepIfCan(SxcWork *work);

#endif
