/* The table "containers". */
#ifndef SXC_STORE_CATALOGUE_CONTAINERS_H
#define SXC_STORE_CATALOGUE_CONTAINERS_H

#include "store/catalogue/extents.h"

typedef struct SxcContainer {
    uint64_t id;
    uint64_t number; /* in its name, which its relocation target takes over */
    uint64_t node;
    uint64_t tier;
    uint64_t home; /* the disk that it grows on first */
    uint64_t size;
    uint64_t data;
    uint64_t transfer;
    uint64_t used;
    uint64_t relocationTarget; /* the container that it is being relocated into, or 0 */
    SxcAddress leaving;        /* the extent that it is emptying */
    uint64_t stuckAt;          /* one more than its available space when that last failed */
    uint64_t restsUntil;       /* after its moves were cancelled */
    uint64_t slack;            /* gaps that a rebalance has left, which are no reason to shrink */

    /* These are the pool's, and are not stored. They follow from the queue and the disks. */
    uint64_t incoming; /* not yet reserved */
    uint64_t outgoing;
    uint64_t serves; /* the source of the moves into it */
    bool isRelocationTarget;
    bool isCache;
    bool isClosed;    /* it has an extent on a disk that is not open */
    uint64_t tooLong; /* a length that it has no gap for, or 0 */
    bool isChanged;
} SxcContainer;

typedef SXC_LIST(SxcContainer) SxcContainers;

/* By id. */
SxcContainers sxcFetchContainers(SxcSql sql);

typedef struct SxcContainerZone {
    uint64_t container;
    const char *node;
    const char *tier;
} SxcContainerZone;

typedef SXC_LIST(SxcContainerZone) SxcContainerZones;

/* The names of each one's node and tier, in the order of the containers' numbers. */
SxcContainerZones sxcFetchContainerZones(SxcSql sql);

/* Takes its id, number, node, tier and home. */
void sxcInsertContainer(SxcSql sql, const SxcContainer *container);

/* Saves all that can change. Its slack is kept within its free space. */
void sxcSaveContainer(SxcSql sql, const SxcContainer *container);

void sxcDeleteContainer(SxcSql sql, uint64_t id);

#endif
