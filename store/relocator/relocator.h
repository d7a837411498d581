/* The one thing that moves stripe units. */
#ifndef SXC_STORE_RELOCATOR_RELOCATOR_H
#define SXC_STORE_RELOCATOR_RELOCATOR_H

#include "store/catalogue/work.h"

/* Runs one batch of the queue. Sets whether there was any. */
bool sxcRelocateBatch(SxcWork *work, bool *wasBusy);

/* Reclaims, and has the monitor queue what it wants. Sets how much is queued or soon will be. */
bool sxcTend(SxcWork *work, uint64_t *pending);

/* Both in turn, beside any others who do the same, until no move is left. */
bool sxcFinishMoves(SxcWork *work);

/* The same, with all that is damaged, lost or leaving: from mirrors, and else from tape. */
bool sxcRescue(SxcWork *work);

#endif
