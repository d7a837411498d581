/* Carrying out what placement.h chooses, as far as that needs no move. */
#ifndef SXC_STORE_POLICY_ALLOCATE_H
#define SXC_STORE_POLICY_ALLOCATE_H

#include "store/classes/life.h"
#include "store/policy/placement.h"
#include "store/pool/space.h"

/* Each takes space for the replica's length. False, which is no failure, if there is no room. */
bool sxcTakeSpaceIn(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica);
bool sxcTakeSpaceFor(SxcPool *pool, const SxcWish *wish, SxcReplica *replica);

/* The container that was chosen, made if need be. NULL if there is none. */
SxcContainer *sxcContainerFor(SxcPool *pool, const SxcWish *wish);

/* Takes the extents that its queued moves will need, lest they be promised twice. */
void sxcGrowForIncoming(SxcPool *pool, SxcContainer *container);

/* As sxcRankZones, but the nodes that have its vNode already come first in their tier. */
size_t sxcRankZonesFor(SxcPool *pool, const SxcReplica *unit, SxcZone *zones);

/* The tiers that an object's units may go to, the best first. It ends with 0. */
typedef struct SxcTierOrder {
    uint64_t ids[sxcMostTiers + 1];
} SxcTierOrder;

/* Its own, then the slower ones that it may lie on, and then the faster. */
SxcTierOrder sxcOrderTiers(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);

/*
 * Takes space for each replica of a unit, on a node of its own, or fails. Rest is the wish's.
 * Returns the last tier that it used, or 0.
 */
uint64_t sxcPlaceUnit(SxcPool *pool, const SxcTierOrder *tiers, uint64_t rest,
                      SxcReplica *replicas);

/* Fails unless the pool may have room for so many more bytes. */
bool sxcCheckRoom(SxcPool *pool, uint64_t space);

typedef enum SxcFit {
    sxcFitLoosely,
    sxcFitTightly /* after a failure: also takes back the growth that was for it */
} SxcFit;

/* Grows and shrinks every container by whole extents, and dissolves those that have no use. */
void sxcResizeContainers(SxcPool *pool, SxcFit fit);

/* The same, and then commits. */
bool sxcSettlePool(SxcPool *pool, SxcFit fit);

/* As in: the tier "disk" on the node "local" needs 4 MiB more. Returns text. */
char *sxcDescribeNeed(SxcPool *pool, SxcZone zone, uint64_t space, char text[SXC_MESSAGE_SIZE]);

#endif
