/* The durable queue of moves. A policy ends by adding to it, and the relocator takes from it. */
#ifndef SXC_STORE_POLICY_QUEUE_H
#define SXC_STORE_POLICY_QUEUE_H

#include "store/catalogue/moves.h"
#include "store/policy/placement.h"
#include "store/pool/health.h"
#include "store/pool/space.h"

static inline uint64_t sxcUrgencyOf(SxcMoveReason reason)
{
    return sxcUsualUrgency + (reason == sxcMoveToEvacuate ? 1 : reason == sxcMoveToBalance ? 2 : 0);
}

void sxcAddMove(SxcPool *pool, const SxcReplica *replica, SxcContainer *target,
                SxcMoveReason reason);

/* These two are false if there is no room, on a node that has no other replica of its unit. */
bool sxcQueueMoveTo(SxcPool *pool, const SxcReplica *replica, SxcZone zone, SxcMoveRequest request);
bool sxcQueueMoveToTier(SxcPool *pool, const SxcReplica *replica, uint64_t tier,
                        SxcMoveRequest request);

/* The object has arrived, or will not: its tier is again the slowest that it lies on. */
void sxcEndTierMigration(SxcWork *work, uint64_t object);

/* Also ends its relocation or shrinking. A copy under way is dropped when it is done. */
void sxcDropMovesFrom(SxcPool *pool, SxcContainer *source);

/* Tells onMove, and counts them. */
void sxcShowMoves(SxcWork *work);

#endif
