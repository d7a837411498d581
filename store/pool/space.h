/* The life of space: pool, available, transfer, data, and back. All inside a pool's transaction. */
#ifndef SXC_STORE_POOL_SPACE_H
#define SXC_STORE_POOL_SPACE_H

#include "store/catalogue/transfers.h"
#include "store/pool/pool.h"

/* Gives the container an extent, which the disk has to have in the pool. */
void sxcAddExtent(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk);

/* The same for the disk's ledger. */
void sxcAddLedgerExtent(SxcPool *pool, SxcPoolDisk *disk);

/* Each gives the pool an extent that is wholly available. False if there is none. */
bool sxcReturnExtent(SxcPool *pool, SxcContainer *container);
bool sxcReturnLeavingExtent(SxcPool *pool, SxcContainer *container);

/* Nothing new is placed in a leaving extent. For a disk of 0, none is leaving any longer. */
void sxcSetLeaving(SxcPool *pool, SxcContainer *container, SxcAddress extent);

/*
 * Sets the address and container: of the smallest gap that will do, on that disk unless it is 0.
 * False if there is none. The caller then inserts the transfer.
 */
bool sxcTakeGap(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica);

/* Each of these two ends a transfer. */
void sxcMakeData(SxcPool *pool, uint64_t reservation, const SxcReplica *replica);
void sxcFreeTransfer(SxcPool *pool, uint64_t reservation, const SxcReplica *replica);

/* Data becomes a transfer of no reservation, until its readers are done and the ledger knows. */
void sxcRetire(SxcPool *pool, const SxcReplica *replica);

void sxcFreeData(SxcPool *pool, const SxcReplica *replica);

/* Counts a replica's space in the share of its vNode. */
void sxcAddToShare(SxcPool *pool, const SxcReplica *replica);

/* Makes it a gap, and leaves the accounts alone. */
void sxcAddGap(SxcPool *pool, SxcContainer *container, SxcAddress at, uint64_t space);

#endif
