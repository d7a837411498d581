/* Having a tape to oneself, and asking the operator for one. */
#ifndef SXC_STORE_RELOCATOR_DRIVES_H
#define SXC_STORE_RELOCATOR_DRIVES_H

#include "store/catalogue/locks.h"
#include "store/pool/copies.h"

/* Waits for a drive, by its stored URL, and ends what a dead process left running there. NULL on
 * failure. */
SxcLock *sxcTakeDrive(SxcWork *work, const char *url);

/* The same, and then fails with sxcErrorNotLoaded unless the tape is in it. */
SxcLock *sxcHoldTape(SxcWork *work, uint64_t tape);

/* After that failure, which stands: has status and the metrics show it until the tape is seen. */
void sxcRequestTape(SxcWork *work, uint64_t tape);

/*
 * Checks the copies, which are all of one tape and in its order. It notes the time
 * on the good ones, and marks the others damaged.
 */
bool sxcCheckCopies(SxcWork *work, const SxcTapeCopies *copies);

#endif
