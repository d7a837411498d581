#include "store/policy/engine.h"

SxcAnswer sxcAnswerEvent(SxcPoolEvent event, const SxcSituation *situation)
{
    if (!situation->isAllocated)
        return situation->nodes >= situation->replicas ? sxcAnswerFirstAllocation
                                                       : sxcAnswerNothing;
    if (sxcIsUnsafe(situation))
        return sxcAnswerUnsafe;
    if (situation->areCachesAstray)
        return sxcAnswerMoveCaches;
    if (situation->hasDataToRescue || (event == sxcDiskWasAdded && situation->isUneven) ||
        (event == sxcTimerRang && situation->isFarFromMean))
        return sxcAnswerMoveData;
    return sxcAnswerNothing;
}

bool sxcMirrorsFit(const SxcPool *pool)
{
    const SxcPoolDisk *disks = pool->disks.items;
    uint64_t total = 0;
    for (size_t i = 0; i < pool->disks.count; i++)
        total += disks[i].isCache ? 0 : disks[i].data;
    uint64_t room = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        uint64_t extents = 0;
        bool isFirst = true;
        for (size_t other = 0; other < pool->disks.count; other++) {
            const SxcPoolDisk *disk = &disks[other];
            isFirst &= other >= i || disk->node != disks[i].node;
            if (disk->node == disks[i].node && sxcIsOpen(disk) && !disk->isCache)
                extents += disk->extents - disk->ledgerExtents;
        }
        room += isFirst ? sxcMin(extents * pool->settings->extent, total / pool->settings->replicas)
                        : 0;
    }
    return room >= sxcRoundDown(total, pool->settings->replicas);
}
