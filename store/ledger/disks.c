#include "store/ledger/disks.h"

#include "store/catalogue/counters.h"
#include "store/ledger/log.h"
#include "store/pool/space.h"

enum {
    setupBytes = 1024,
    bytesADisk = 200
};

uint64_t sxcEstimateSnapshot(const SxcPool *pool, uint64_t moreBytes)
{
    uint64_t bytes = sxcReadCounter(pool->work->sql, sxcCounterLedgerBytes) + moreBytes +
                     setupBytes + bytesADisk * pool->disks.count;
    return bytes / sxcLogPayload + 1;
}

static bool hasRoom(const SxcPool *pool, const SxcPoolDisk *disk, uint64_t blocks)
{
    return !disk->isCache &&
           sxcLogBlocks(pool->settings, disk->ledgerExtents + disk->pooled) >= blocks;
}

static uint64_t meritOf(const SxcPool *pool, const SxcPoolDisk *disk, const SxcDiskSet *chosen)
{
    bool isOnNewNode = true;
    bool isBesideCache = false;
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *other = &pool->disks.items[i];
        if (other->node != disk->node)
            continue;
        isOnNewNode &= sxcPlaceInDiskSet(chosen, other->id) == SXC_NONE;
        isBesideCache |= other->isCache && sxcIsOpen(other);
    }
    const bool merits[] = {true, isOnNewNode, isBesideCache, disk->ledger == sxcKeepsLedger};
    uint64_t merit = 0;
    for (size_t i = 0; i < SXC_COUNT(merits); i++)
        merit = merit << 1 | merits[i];
    return merit << 56 | disk->extents;
}

static SxcDiskSet choose(const SxcPool *pool, uint64_t blocks, const SxcDiskSet *failed,
                         bool isOpen)
{
    SxcDiskSet chosen = {0};
    for (size_t round = 0; round < sxcWantedLedgerDisks(pool->settings); round++) {
        uint64_t best = 0;
        uint64_t bestMerit = 0;
        for (size_t i = 0; i < pool->disks.count; i++) {
            const SxcPoolDisk *disk = &pool->disks.items[i];
            bool isTaken = sxcPlaceInDiskSet(failed, disk->id) != SXC_NONE ||
                           sxcPlaceInDiskSet(&chosen, disk->id) != SXC_NONE;
            if (isTaken || sxcIsOpen(disk) != isOpen || !hasRoom(pool, disk, blocks))
                continue;
            uint64_t merit = meritOf(pool, disk, &chosen);
            best = merit > bestMerit ? disk->id : best;
            bestMerit = sxcMax(merit, bestMerit);
        }
        if (best)
            sxcAddToDiskSet(&chosen, best);
    }
    return chosen;
}

/* A disk that is leaving, or was gone when last seen, is better than none. */
SxcDiskSet sxcChooseLedgerDisks(const SxcPool *pool, uint64_t blocks, const SxcDiskSet *failed)
{
    SxcDiskSet chosen = choose(pool, blocks, failed, true);
    return chosen.count ? chosen : choose(pool, blocks, failed, false);
}

bool sxcAreLedgerDisks(const SxcPool *pool, const SxcDiskSet *disks)
{
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        if ((disk->ledger == sxcKeepsLedger) != (sxcPlaceInDiskSet(disks, disk->id) != SXC_NONE))
            return false;
    }
    return true;
}

/* The spare third takes the batches between two snapshots. */
void sxcGrowLedger(SxcPool *pool, SxcPoolDisk *disk, uint64_t blocks)
{
    while (sxcIsWell(pool->work) && disk->pooled > 0 &&
           sxcLogBlocks(pool->settings, disk->ledgerExtents) < blocks + blocks / 2)
        sxcAddLedgerExtent(pool, disk);
}

void sxcShrinkLedger(SxcPool *pool, SxcPoolDisk *disk, uint64_t blocks)
{
    uint64_t kept = disk->ledgerExtents;
    while (kept > 0 && sxcLogBlocks(pool->settings, kept - 1) >= 3 * blocks)
        kept--;
    if (kept == disk->ledgerExtents)
        return;
    sxcReturnLedgerExtents(pool->work->sql, disk->id, kept);
    disk->pooled += disk->ledgerExtents - kept;
    disk->ledgerExtents = kept;
    disk->isChanged = true;
}

bool sxcMakeLedgerRoom(SxcPool *pool, uint64_t moreBytes)
{
    uint64_t blocks = sxcEstimateSnapshot(pool, moreBytes);
    size_t open = 0;
    size_t roomy = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        if (!sxcIsOpen(disk) || disk->isCache)
            continue;
        if (disk->ledger == sxcKeepsLedger)
            sxcGrowLedger(pool, disk, blocks);
        open++;
        roomy += hasRoom(pool, disk, blocks + blocks / 8);
    }
    if (roomy < sxcMin(open, pool->settings->replicas))
        return SXC_STOP(pool->work, sxcErrorFull,
                        "the pool is full: its ledger needs another extent, on any disk");
    return sxcIsWell(pool->work);
}
