/* The policy engine: what an event among the nodes calls for. It is pure. */
#ifndef SXC_STORE_POLICY_ENGINE_H
#define SXC_STORE_POLICY_ENGINE_H

#include "store/pool/pool.h"

typedef enum SxcAnswer {
    sxcAnswerNothing,
    sxcAnswerFirstAllocation,
    sxcAnswerMoveCaches,
    sxcAnswerMoveData,
    sxcAnswerUnsafe
} SxcAnswer;

typedef struct SxcSituation {
    uint64_t replicas;
    size_t nodes; /* that have an open disk, and not only caches */
    bool isAllocated;
    bool lacksRoom;       /* for the mirrors of the disks that are gone */
    bool hasDataToRescue; /* on disks that are lost or leaving */
    bool areCachesAstray; /* the disks that can be caches have changed */
    bool isUneven;        /* a plan could do better */
    bool isFarFromMean;   /* by more than the setting imbalance */
} SxcSituation;

static inline bool sxcIsUnsafe(const SxcSituation *situation)
{
    return situation->isAllocated && situation->replicas > 1 &&
           (situation->nodes < situation->replicas || situation->lacksRoom);
}

/* The most pressing answer. When that has been acted on, the same event gets the next. */
SxcAnswer sxcAnswerEvent(SxcPoolEvent event, const SxcSituation *situation);

/* Whether the open disks could hold all replicas of all data, each on a node of its own. */
bool sxcMirrorsFit(const SxcPool *pool);

#endif
