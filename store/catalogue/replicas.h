/*
 * The table "replicas": where the stripe units lie on disk. A query by object leaves out the
 * replicas in caches, unless it says otherwise. A replica is movable if it has no move yet, and its
 * unit has a good replica within reach.
 */
#ifndef SXC_STORE_CATALOGUE_REPLICAS_H
#define SXC_STORE_CATALOGUE_REPLICAS_H

#include "store/catalogue/extents.h"
#include "store/catalogue/units.h"

/* Where one copy of a stripe unit lies, or will. */
typedef struct SxcReplica {
    SxcAddress at;
    uint64_t length;
    uint64_t container;
    uint64_t object;
    uint64_t unit;
    bool isCached; /* it does not count as a mirror, and may be dropped at any time */
} SxcReplica;

typedef SXC_LIST(SxcReplica) SxcReplicas;

/* A page of a disk's replicas, in their order there, from past that address. */
SxcReplicas sxcFetchReplicasAfter(SxcSql sql, SxcAddress after);

/* Those in an extent, the longest first. */
SxcReplicas sxcFetchReplicasIn(SxcSql sql, SxcAddress extent, uint64_t extentSize);

SxcReplicas sxcFetchObjectReplicas(SxcSql sql, uint64_t object, uint64_t most);

SxcReplicas sxcFetchUnitReplicas(SxcSql sql, uint64_t object, uint64_t unit);

/* Those of a unit that are not damaged, and whose disk is not gone. */
SxcReplicas sxcFetchSourceReplicas(SxcSql sql, uint64_t object, uint64_t unit);

/* The movable ones of a container, in the order of their addresses. */
SxcReplicas sxcFetchMovableReplicas(SxcSql sql, uint64_t container, uint64_t most);

/* Which objects may leave a container that has reached its threshold. */
typedef struct SxcReliefLimits {
    uint64_t leastSize;
    uint64_t mostSize;
    uint64_t latestCreation;
} SxcReliefLimits;

/* The movable ones of such objects, from the container's end backwards. */
SxcReplicas sxcFetchReliefCandidates(SxcSql sql, uint64_t container, SxcReliefLimits limits,
                                     uint64_t most);

/* The movable ones of an object that lie on other tiers than this, by unit. */
SxcReplicas sxcFetchReplicasOffTier(SxcSql sql, uint64_t object, uint64_t tier, uint64_t most);

/* A page of the movable ones of an object whose unit is in no cache, by unit. */
SxcReplicas sxcFetchUncachedReplicas(SxcSql sql, uint64_t object);

/* Those of one object that are in a cache. */
SxcReplicas sxcFetchCachedReplicas(SxcSql sql, uint64_t object);

/* Those of all objects that are in a cache. */
SxcReplicas sxcFetchAllCachedReplicas(SxcSql sql);

SxcReplicas sxcFetchDamagedCachedReplicas(SxcSql sql);

/* Those in a disk's cache that are not being filled and rank below this, the lowest first. */
SxcReplicas sxcFetchEvictionCandidates(SxcSql sql, uint64_t disk, uint64_t rank, uint64_t most);

/* A replica, with what a reader needs to know of it. */
typedef struct SxcReplicaState {
    SxcReplica replica;
    SxcChecksum checksum;
    bool isDamaged;
    bool isOnGoneDisk;
} SxcReplicaState;

typedef SXC_LIST(SxcReplicaState) SxcReplicaStates;

/* Those of a unit that have this length. A cache's comes first, and the damaged come last. */
SxcReplicaStates sxcFetchReadableReplicas(SxcSql sql, uint64_t object, uint64_t unit,
                                          uint64_t length);

/* Those of a unit that are not damaged, by disk. */
SxcReplicaStates sxcFetchGoodReplicas(SxcSql sql, uint64_t object, uint64_t unit);

/* As sxcFetchReplicasAfter. */
SxcReplicaStates sxcFetchReplicaStatesAfter(SxcSql sql, SxcAddress after);

/* The good ones that lie last on a disk, in a cache too. */
SxcReplicaStates sxcFetchLastReplicasOn(SxcSql sql, uint64_t disk, uint64_t most);

/* The good ones of the newest objects on a disk, in a cache too. */
SxcReplicaStates sxcFetchNewestReplicasOn(SxcSql sql, uint64_t disk, uint64_t most);

/* A container that has replicas of an object, on one disk. */
typedef struct SxcObjectPlace {
    const char *node;
    const char *tier;
    const char *disk;
    const char *container;
    uint64_t damagedReplicas;
} SxcObjectPlace;

typedef SXC_LIST(SxcObjectPlace) SxcObjectPlaces;

/* In the order of their names. */
SxcObjectPlaces sxcFetchObjectPlaces(SxcSql sql, uint64_t object);

/* Whether its address still holds that unit. */
bool sxcIsReplicaInPlace(SxcSql sql, const SxcReplica *replica);

bool sxcHasReplicaIn(SxcSql sql, SxcAddress extent, uint64_t extentSize);

bool sxcHasUnmovableReplicaIn(SxcSql sql, SxcAddress extent, uint64_t extentSize);

/* After a rebuild, such a one lies in no extent. */
bool sxcHasReplicaWithoutContainer(SxcSql sql);

/* Whether the node has another replica of the same unit. */
bool sxcHasMirrorOn(SxcSql sql, const SxcReplica *replica, uint64_t node);

/* The same, or a queued move would take one there. */
bool sxcMayGetMirrorOn(SxcSql sql, const SxcReplica *replica, uint64_t node);

/* Whether the node has a replica of any unit that the container has. */
bool sxcContainerHasMirrorOn(SxcSql sql, uint64_t container, uint64_t node);

bool sxcHasDamagedReplicas(SxcSql sql);

uint64_t sxcCountDamagedReplicas(SxcSql sql);

uint64_t sxcCountDamagedReplicasOf(SxcSql sql, uint64_t container);

/* The sum of their lengths. */
uint64_t sxcMeasureReplicasOf(SxcSql sql, uint64_t container);

/* The bytes of an object that a cache has undamaged. */
uint64_t sxcMeasureCachedReplicas(SxcSql sql, uint64_t object);

/* The bytes of those whose object has neither a row nor a tombstone. */
uint64_t sxcMeasureOrphanedReplicas(SxcSql sql);

void sxcInsertReplica(SxcSql sql, const SxcReplica *replica);

/* False if it is not in place, or is marked so already. */
bool sxcSetReplicaDamaged(SxcSql sql, const SxcReplica *replica, bool isDamaged);

/* Marks all that the disk has. */
void sxcMarkReplicasDamagedOn(SxcSql sql, uint64_t disk);

/* For a rebuild: gives all in the extent to a container. */
void sxcAssignReplicasIn(SxcSql sql, SxcAddress extent, uint64_t extentSize, uint64_t container);

/* False if it is not in place. */
bool sxcDeleteReplica(SxcSql sql, const SxcReplica *replica);

#endif
