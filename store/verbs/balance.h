/* What the verbs that move data share. */
#ifndef SXC_STORE_VERBS_BALANCE_H
#define SXC_STORE_VERBS_BALANCE_H

#include "store/pool/pool.h"

/* Ends the pool's transaction: tells of all the moves that would follow, and changes nothing. */
void sxcShowDryRun(SxcPool *pool);

/* By its name or its URL. NULL on failure. */
SxcPoolDisk *sxcNeedNamedDisk(SxcPool *pool, const char *name);

#endif
