/*
 * The disks and containers, as one transaction sees them. Their accounts are kept in memory, and
 * saved when it commits. Nothing here decides anything.
 */
#ifndef SXC_STORE_POOL_POOL_H
#define SXC_STORE_POOL_POOL_H

#include "store/catalogue/work.h"

typedef struct SxcPoolDisk {
    uint64_t id;
    uint64_t node;
    uint64_t tier;
    uint64_t extents;
    uint64_t pooled; /* extents that no container has */
    uint64_t fresh;  /* the first that none has ever had */
    uint64_t used;
    uint64_t data;
    bool isChanged;
} SxcPoolDisk;

typedef struct SxcAddress {
    uint64_t disk;
    uint64_t start;
} SxcAddress;

typedef struct SxcContainer {
    uint64_t id;
    uint64_t number; /* in its name, which its heir takes over */
    uint64_t node;
    uint64_t tier;
    uint64_t home; /* the disk that it grows on first */
    uint64_t size;
    uint64_t data;
    uint64_t transfer;
    uint64_t used;
    uint64_t heir;       /* the container that it is being relocated into */
    SxcAddress leaving;  /* the extent that it is emptying */
    uint64_t stuckAt;    /* its available space when that last proved impossible */
    uint64_t restsUntil; /* after its moves were cancelled */

    /* These follow from the queue, and from the other containers. */
    uint64_t incoming; /* not yet reserved */
    uint64_t outgoing;
    uint64_t serves; /* the source of the moves into it */
    bool isHeir;

    uint64_t tooLong; /* a length that it has no gap for, or 0 */
    bool isChanged;
} SxcContainer;

typedef struct SxcPool {
    SxcWork *work;
    const SxcStoreSettings *settings;
    SXC_VECTOR(SxcPoolDisk) disks;         /* the fastest tier's first */
    SXC_VECTOR(SxcContainer *) containers; /* by id */
} SxcPool;

/* Begins a transaction, which one of the other two has to end. */
void sxcOpenPool(SxcWork *work, SxcPool *pool, SxcTransaction kind);
bool sxcCommitPool(SxcPool *pool);
void sxcDropPool(SxcPool *pool);

/* Brings the catalogue's rows up to date before that. */
void sxcSavePool(SxcPool *pool);

/* Reads again what follows from the queue. */
void sxcCountMoves(SxcPool *pool);

/* NULL if there is none, which for the last two is a failure. */
SxcContainer *sxcFindContainer(const SxcPool *pool, uint64_t id);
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

/* The label comes before it. */
static inline uint64_t sxcFirstExtent(const SxcStoreSettings *settings)
{
    return sxcMin(settings->extent, SXC_MIB);
}

#endif
