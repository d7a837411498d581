/* Where a stripe unit should lie, and how large a container should be. These functions are pure. */
#ifndef SXC_STORE_POLICY_PLACEMENT_H
#define SXC_STORE_POLICY_PLACEMENT_H

#include "store/pool/pool.h"

/* The disks of one tier on one node. */
typedef struct SxcZone {
    uint64_t node;
    uint64_t tier;
    double liking; /* by the vNode that it was ranked for */
} SxcZone;

/*
 * Fills zones, which has room for one a disk, in the order in which a unit should try them: by
 * tier, and then as its vNode likes the nodes. Each node is liked first by a share of the vNodes
 * that matches the size of its open disks. Returns their number.
 */
size_t sxcRankZones(const SxcPool *pool, uint64_t vnode, SxcZone *zones);

/* One that is gone keeps its vNodes until it is lost. */
static inline bool sxcIsCacheInUse(const SxcPoolDisk *disk)
{
    return disk->isCache && !disk->isLost && !disk->isLeaving;
}

/* The disk of a vNode's cache, chosen in the same way. NULL if there is none. */
const SxcPoolDisk *sxcCacheOf(const SxcPool *pool, uint64_t vnode);

/* By its fill, with what is coming. NULL if none is open. */
SxcPoolDisk *sxcLeastFullDisk(const SxcPool *pool, SxcZone zone);

typedef struct SxcWish {
    SxcZone zone;
    uint64_t space;
    uint64_t rest;   /* of an object that should stay in one container, this unit included; or 0 */
    uint64_t source; /* the overflowing container that the unit leaves, or 0 */
    uint64_t disk;   /* the only one that will do, or 0 */
} SxcWish;

/* One of them, or neither if there is no room. */
typedef struct SxcChoice {
    SxcContainer *container;
    SxcPoolDisk *homeOfNew;
} SxcChoice;

SxcChoice sxcChooseContainer(const SxcPool *pool, const SxcWish *wish);

/* Whether it could take the unit of a wish that has a source. */
bool sxcCanRelieve(const SxcPool *pool, const SxcContainer *container, const SxcWish *wish);

/* Where its next extent comes from. NULL if it can grow no more. */
SxcPoolDisk *sxcDiskToGrowOn(const SxcPool *pool, const SxcContainer *container);

bool sxcIsOverflowing(const SxcPool *pool, const SxcContainer *container);

/* The data at which a container has reached its threshold. */
static inline uint64_t sxcThreshold(const SxcStoreSettings *settings)
{
    return (settings->greatest * settings->threshold + 99) / 100;
}

static inline uint64_t sxcMostSpare(const SxcStoreSettings *settings)
{
    return 3 * settings->extent;
}

/* 1 if it should have another extent, -1 if it should have one fewer, or 0. */
int sxcWantedGrowth(const SxcPool *pool, const SxcContainer *container, uint64_t mostSpare);

/* These two leave out caches, and disks that are not open. The space that is available or pooled.
 */
uint64_t sxcRoomInPool(const SxcPool *pool);

size_t sxcCountNodes(const SxcPool *pool);

static inline SxcZone sxcZoneOf(const SxcContainer *container)
{
    return (SxcZone){container->node, container->tier, 0};
}

#endif
