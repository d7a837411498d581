/* The durable queue of moves. A policy ends by adding to it, and the relocator takes from it. */
#ifndef SXC_STORE_POLICY_QUEUE_H
#define SXC_STORE_POLICY_QUEUE_H

#include "store/policy/placement.h"
#include "store/pool/health.h"
#include "store/pool/space.h"

/* The numbers are stored. */
typedef enum SxcMoveReason {
    sxcMoveForThreshold = 1,
    sxcMoveToShrink,
    sxcMoveToRelocate,
    sxcMoveToRepair, /* its bytes come from another replica */
    sxcMoveToTier,
    sxcMoveToEvacuate,
    sxcMoveToBalance,
    sxcMoveToCache /* the replica stays */
} SxcMoveReason;

/* The least goes first. Those below the usual are of repairs. */
enum {
    sxcUsualUrgency = 10
};

static inline uint64_t sxcUrgencyOf(SxcMoveReason reason)
{
    return sxcUsualUrgency + (reason == sxcMoveToEvacuate ? 1 : reason == sxcMoveToBalance ? 2 : 0);
}

typedef struct SxcMoveRequest {
    SxcMoveReason reason;
    uint64_t urgency;
    uint64_t onto; /* the only disk that will do, or 0 */
} SxcMoveRequest;

/* For a query of replicas as r: it is not queued yet, and has a good copy to be made from. */
#define SXC_IS_MOVABLE                                                                             \
    " NOT EXISTS (SELECT 1 FROM moves m WHERE m.disk = r.disk AND m.start = r.start) AND EXISTS "  \
    "(SELECT 1 FROM replicas g WHERE g.object = r.object AND g.unit = r.unit AND g.is_damaged = "  \
    "0 AND g.disk" SXC_IS_NOT_GONE ")"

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
