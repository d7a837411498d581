/* Units come back from tape: those of offline objects, and those that are damaged on disk. */
#ifndef SXC_STORE_RELOCATOR_RECALL_H
#define SXC_STORE_RELOCATOR_RECALL_H

#include "store/catalogue/locks.h"
#include "store/catalogue/recalls.h"
#include "store/catalogue/work.h"

/*
 * Works the queue, tape by tape: all of it, or for an object that is not 0 only the tapes that it
 * needs. A tape on the shelf is requested and waited for, unless the call says not to.
 */
bool sxcRecall(SxcWork *work, uint64_t object);

/* The same for all that one tape has. */
bool sxcRecallFrom(SxcWork *work, uint64_t tape);

/* Its drive's lock, once it is there. NULL on failure. */
SxcLock *sxcAwaitTape(SxcWork *work, uint64_t tape);

#endif
