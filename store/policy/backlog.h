/*
 * Repairs, evacuations and rebalances may be of millions of replicas. They wait in the backlog,
 * which is durable, and become moves a page at a time. All this is in the pool's transaction.
 */
#ifndef SXC_STORE_POLICY_BACKLOG_H
#define SXC_STORE_POLICY_BACKLOG_H

#include "store/policy/queue.h"

/* Lists anew the replicas that are damaged, or on disks that are lost or leaving. */
void sxcListRescues(SxcPool *pool);

/* The same, if none is listed and the last attempt moved something, or was long ago. */
void sxcListRescuesIfDue(SxcPool *pool);

/* In a transaction of its own: the next attempt is due at once. */
void sxcRetryRescues(SxcWork *work);

void sxcListRebalance(SxcPool *pool, const SxcReplica *replica, uint64_t onto);

/* The most urgent first, and only repairs while the store is paused. */
void sxcQueueBacklog(SxcPool *pool, bool whole);

/* These two also stop the moves that are queued or running. */
void sxcPauseBacklog(SxcPool *pool);
void sxcDropBacklog(SxcPool *pool, SxcMoveReason reason);

/* Bytes that are listed or queued: of repairs, and of the other two. */
typedef struct SxcBacklog {
    uint64_t repairs;
    uint64_t rest;
    uint64_t done; /* of the latter kind, since there last were none */
    bool isPaused;
} SxcBacklog;

SxcBacklog sxcMeasureBacklog(SxcWork *work);

/* Those that are to become moves, as things stand. */
uint64_t sxcListedBytes(SxcWork *work);

/* After one of their moves is made; after one is given up for want of room. */
void sxcNoteProgress(SxcWork *work, SxcMoveReason reason, uint64_t bytes);
void sxcNoteNoRoom(SxcPool *pool, const SxcReplica *replica);

static inline bool sxcIsOfBacklog(SxcMoveReason reason)
{
    return reason == sxcMoveToRepair || reason == sxcMoveToEvacuate || reason == sxcMoveToBalance;
}

#endif
