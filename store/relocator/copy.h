/* The one way in which a store's bytes are copied: between disks, and to and from tape. */
#ifndef SXC_STORE_RELOCATOR_COPY_H
#define SXC_STORE_RELOCATOR_COPY_H

#include "store/relocator/claims.h"

typedef struct SxcClaimedCopy {
    SxcWork *work;
    SxcClaim *claim;
    SxcLink *link; /* opened by the caller, with the claim's session */
    SXC_VECTOR(SxcOrder) orders;
    uint64_t rate;
    bool (*isWanted)(const struct SxcClaimedCopy *copy); /* NULL for always */
    SxcResult result;
    uint64_t shownBytes;
    bool hasMover;
    bool mayBeWriting;
} SxcClaimedCopy;

SxcClaimedCopy sxcBeginClaimedCopy(SxcWork *work, SxcClaim *claim);

/* All orders share one FIFO. One of the first kind that names a device names the link's tape. */
void sxcAddOrder(SxcClaimedCopy *copy, SxcOrder order);
void sxcOrderOnDisk(SxcClaimedCopy *copy, SxcOrderType type, SxcAddress at, uint64_t bytes);

/* Copies, and flushes the disks. It is false, with no failure, if it is no longer wanted. */
bool sxcRunClaimedCopy(SxcClaimedCopy *copy);

/* Closes the link, and abandons the claim unless that has been unlocked. */
void sxcEndClaimedCopy(SxcClaimedCopy *copy);

/* In a transaction: adds to the store's counts of who has carried what. */
void sxcRecordCarriers(SxcWork *work, const SxcResult *copied, uint64_t readBack);

#endif
