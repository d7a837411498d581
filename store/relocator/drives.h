/* Having a tape to oneself, and asking the operator for one. */
#ifndef SXC_STORE_RELOCATOR_DRIVES_H
#define SXC_STORE_RELOCATOR_DRIVES_H

#include "store/catalogue/locks.h"
#include "store/pool/copies.h"

/*
 * Keeps the store's other processes off a drive, which is named by its stored URL. It waits for
 * them, and ends what a dead one left running there. NULL on failure.
 */
SxcLock *sxcTakeDrive(SxcWork *work, const char *url);

/*
 * The same, if the tape is in its drive. If not, or if the drive fails, it sets failure and does
 * not stop the work. An absent tape is sxcErrorNotLoaded.
 */
SxcLock *sxcTryTape(SxcWork *work, uint64_t tape, SxcError *failure);

/* If the tape was absent, status and the metrics ask for it until it is seen. */
void sxcRequestTape(SxcWork *work, uint64_t tape, const SxcError *failure);

/*
 * Checks the copies, which are all of one tape and in its order. It notes the time
 * on the good ones, and marks the others damaged.
 */
bool sxcCheckCopies(SxcWork *work, const SxcTapeCopies *copies);

#endif
