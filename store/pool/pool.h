/*
 * The disks and containers, as one transaction sees them. Their accounts are kept in memory, and
 * saved when it commits. Nothing here decides anything.
 */
#ifndef SXC_STORE_POOL_POOL_H
#define SXC_STORE_POOL_POOL_H

#include "store/catalogue/containers.h"
#include "store/catalogue/disks.h"
#include "store/catalogue/work.h"

/* Whether anything new may go there. */
static inline bool sxcIsOpen(const SxcPoolDisk *disk)
{
    return !disk->goneSince && !disk->isLeaving && !disk->isReadOnly;
}

typedef struct SxcPool {
    SxcWork *work;
    const SxcStoreSettings *settings;
    SxcPoolDisks disks;                    /* the fastest tier's first */
    SXC_VECTOR(SxcContainer *) containers; /* by id */
} SxcPool;

/* Begins a transaction, which one of the other two has to end. */
void sxcOpenPool(SxcWork *work, SxcPool *pool, SxcTransaction kind);
bool sxcCommitPool(SxcPool *pool);
void sxcDropPool(SxcPool *pool);

/* These two leave the transaction open. The first saves it, and reads it again; it may have only
 * its work. */
void sxcReloadPool(SxcPool *pool);
void sxcForgetPool(SxcPool *pool);

/* Brings the catalogue's rows up to date before that. */
void sxcSavePool(SxcPool *pool);

/* Reads again what follows from the queue. */
void sxcCountMoves(SxcPool *pool);

/* NULL if there is none, which for the last two is a failure. */
SxcContainer *sxcFindContainer(const SxcPool *pool, uint64_t id);
SxcPoolDisk *sxcFindPoolDisk(const SxcPool *pool, uint64_t id);
SxcContainer *sxcContainerOf(const SxcPool *pool, uint64_t id);
SxcPoolDisk *sxcPoolDiskOf(const SxcPool *pool, uint64_t id);

/* It has no extents yet. NULL on failure. */
SxcContainer *sxcMakeContainer(SxcPool *pool, const SxcPoolDisk *home);

/* It must have no extents. */
void sxcDissolveContainer(SxcPool *pool, SxcContainer *container);

typedef struct SxcContainerName {
    char text[24];
} SxcContainerName;

SxcContainerName sxcNameOfContainer(const SxcContainer *container);

/* NULL, as a failure, if there is none. */
SxcContainer *sxcContainerNamed(const SxcPool *pool, const char *name);

static inline uint64_t sxcAvailable(const SxcContainer *container)
{
    return container->size - sxcMin(container->size, container->data + container->transfer);
}

static inline uint64_t sxcSpaceFor(uint64_t length)
{
    return sxcRoundUp(length, sxcGrain);
}

/* The label comes before it, the start of a ledger, and last the disk's sequence number. */
static inline uint64_t sxcFirstExtent(const SxcStoreSettings *settings)
{
    return sxcMin(sxcMax(settings->extent, 64 * SXC_KIB), SXC_MIB);
}

/* What the policy engine answers. The numbers are stored, as bits. */
typedef enum SxcPoolEvent {
    sxcDiskWasAdded, /* or has come back */
    sxcDiskWasLost,
    sxcTimerRang,
    sxcEvacuationWasAsked,
    sxcPoolEventCount
} SxcPoolEvent;

/* In a transaction. */
void sxcRaiseEvent(SxcWork *work, SxcPoolEvent event);

/* The same on every host. */
uint64_t sxcMix(uint64_t a, uint64_t b);

static inline uint64_t sxcVnodeOf(uint64_t object, uint64_t unit, uint64_t vnodes)
{
    return sxcMix(object, unit) % vnodes;
}

#endif
