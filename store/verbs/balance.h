/* What the verbs that move data share. */
#ifndef SXC_STORE_VERBS_BALANCE_H
#define SXC_STORE_VERBS_BALANCE_H

#include "store/pool/pool.h"

/* Ends the pool's transaction: tells of all the moves that would follow, and changes nothing. */
void sxcRehearseMoves(SxcPool *pool);

/* By its name or its URL. NULL if there is none, which for the second is a failure. */
SxcPoolDisk *sxcFindNamedDisk(SxcPool *pool, const char *name);
SxcPoolDisk *sxcNeedNamedDisk(SxcPool *pool, const char *name);

#endif
