/*
 * Each vNode has its cache on one disk of a caching tier. What is read goes there, unless all that
 * would have to give way is more important. All this is in a transaction.
 */
#ifndef SXC_STORE_POLICY_CACHES_H
#define SXC_STORE_POLICY_CACHES_H

#include "store/pool/space.h"

/* Drops what is damaged, makes room, and queues the next copies. */
void sxcQueueCacheFills(SxcPool *pool);

/* After one of those is made, or has found no room. */
void sxcEndCacheFill(SxcWork *work, uint64_t object, bool wasMade);

/* At once: a reader who finds other bytes there goes on to a mirror. */
void sxcUncache(SxcPool *pool, uint64_t object);

bool sxcAreCachesAstray(const SxcPool *pool);

/* What is not on its vNode's disk is dropped, and filled again there. */
void sxcMoveCaches(SxcPool *pool);

#endif
