/* The disks that keep the ledger, and their room for it. */
#ifndef SXC_STORE_LEDGER_DISKS_H
#define SXC_STORE_LEDGER_DISKS_H

#include "store/pool/open.h"

/* Even one replica of the data has two of its ledger, where there are two disks. */
static inline size_t sxcWantedLedgerDisks(const SxcStoreSettings *settings)
{
    return sxcMax(settings->replicas, 2);
}

/* The blocks of a snapshot, as far as that can be told without making one. */
uint64_t sxcEstimateSnapshot(const SxcPool *pool, uint64_t moreBytes);

/* Pure. On as many nodes as can be, and on those with a cache first. */
SxcDiskSet sxcChooseLedgerDisks(const SxcPool *pool, uint64_t blocks, const SxcDiskSet *failed);

bool sxcAreLedgerDisks(const SxcPool *pool, const SxcDiskSet *disks);

/* These are in the pool's transaction. Gives it room to spare for such a snapshot, if it can. */
void sxcGrowLedger(SxcPool *pool, SxcPoolDisk *disk, uint64_t blocks);

/* No write to what it gives back may be under way. For no blocks, that is all. */
void sxcShrinkLedger(SxcPool *pool, SxcPoolDisk *disk, uint64_t blocks);

/* Before new objects take the last extents. It fails if too few disks could keep their ledger. */
bool sxcMakeLedgerRoom(SxcPool *pool, uint64_t moreBytes);

#endif
