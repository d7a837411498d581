/* The durable queue of moves. A policy ends by adding to it, and the relocator takes from it. */
#ifndef SXC_STORE_POLICY_QUEUE_H
#define SXC_STORE_POLICY_QUEUE_H

#include "store/pool/space.h"

/* The numbers are stored. */
typedef enum SxcMoveReason {
    sxcMoveForThreshold = 1,
    sxcMoveToShrink,
    sxcMoveToRelocate,
    sxcMoveToRepair, /* its bytes come from another replica */
    sxcMoveToTier
} SxcMoveReason;

/* For a query of replicas as r: it is not queued yet, and has a good copy to be made from. */
#define SXC_IS_MOVABLE                                                                             \
    " NOT EXISTS (SELECT 1 FROM moves m WHERE m.disk = r.disk AND m.start = r.start) AND EXISTS "  \
    "(SELECT 1 FROM replicas g WHERE g.object = r.object AND g.unit = r.unit AND g.is_damaged = "  \
    "0)"

void sxcAddMove(SxcPool *pool, const SxcReplica *replica, SxcContainer *target,
                SxcMoveReason reason);

/* The object has arrived, or will not: its tier is again the slowest that it lies on. */
void sxcEndSending(SxcWork *work, uint64_t object);

/* Also ends its relocation or shrinking. A copy under way is dropped when it is done. */
void sxcDropMovesFrom(SxcPool *pool, SxcContainer *source);

/* Tells onMove, and counts them. */
void sxcShowMoves(SxcWork *work);

#endif
