/* The life of space: pool, available, transfer, data, and back. All inside a pool's transaction. */
#ifndef SXC_STORE_POOL_SPACE_H
#define SXC_STORE_POOL_SPACE_H

#include "store/pool/pool.h"

/* Where one copy of a stripe unit lies, or will. */
typedef struct SxcReplica {
    SxcAddress at;
    uint64_t length;
    uint64_t container;
    uint64_t object;
    uint64_t unit;
} SxcReplica;

#define SXC_REPLICA_COLUMNS "r.disk, r.start, r.length, r.container, r.object, r.unit"

enum {
    sxcReplicaColumns = 6
};

/* From a row that starts with those columns. */
SxcReplica sxcReplicaAt(const SxcRows *rows, size_t row);

/* A page of a disk's replicas, in their order there, from past that start. */
SxcRows sxcReplicasAfter(SxcWork *work, uint64_t disk, uint64_t start);

/* In a statement on objects: the slowest tier on which the row has a replica, or 0. */
#define SXC_TIER_OF_REPLICAS                                                                       \
    "COALESCE((SELECT t.id FROM replicas r JOIN disks d ON d.id = r.disk JOIN tiers t ON t.id = "  \
    "d.tier WHERE r.object = objects.id AND objects.is_offline = 0 ORDER BY t.delay DESC, t.id "   \
    "DESC LIMIT 1), 0)"

/* What stands for an object in the replicas of a cache, and the other way round. */
static inline uint64_t sxcCachedAs(uint64_t object)
{
    return -object;
}

static inline bool sxcIsCached(const SxcReplica *replica)
{
    return (int64_t)replica->object < 0;
}

/* For each, the disk has to have an extent in the pool. The first is for a ledger too. */
SxcAddress sxcTakeExtent(SxcPool *pool, SxcPoolDisk *disk, uint64_t owner);
void sxcAddExtent(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk);

/* Each gives the pool an extent that is wholly available. False if there is none. */
bool sxcReturnExtent(SxcPool *pool, SxcContainer *container);
bool sxcReturnLeavingExtent(SxcPool *pool, SxcContainer *container);

/* Nothing new is placed in a leaving extent. For a disk of 0, none is leaving any longer. */
void sxcSetLeaving(SxcPool *pool, SxcContainer *container, SxcAddress extent);

/*
 * Sets the address and container: of the smallest gap that will do, on that disk unless it is 0.
 * False if there is none.
 */
bool sxcTakeGap(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica);

/* Records what that took. The disk is the one that it will be copied from, or 0. */
void sxcNoteTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica,
                     uint64_t fromDisk);

/* Each of these two ends a transfer. */
void sxcMakeData(SxcPool *pool, uint64_t reservation, const SxcReplica *replica);
void sxcFreeTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica);

/* Data becomes a transfer of no reservation, until its readers are done and the ledger knows. */
void sxcRetire(SxcPool *pool, const SxcReplica *replica);

void sxcFreeData(SxcPool *pool, const SxcReplica *replica);

/* The space may be negative. */
void sxcAddToShare(SxcPool *pool, const SxcReplica *replica, uint64_t space);

/* Makes it a gap, and leaves the accounts alone. */
void sxcAddGap(SxcPool *pool, SxcContainer *container, SxcAddress at, uint64_t space);

#endif
