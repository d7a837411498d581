#include "store/policy/safety.h"

#include <inttypes.h>

#include "store/catalogue/counters.h"
#include "store/policy/placement.h"

SxcSituation sxcJudgeSafety(const SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    bool hasGoneData = false;
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        hasGoneData |= disk->goneSince && disk->data && !disk->isCache;
    }
    return (SxcSituation){
        pool->settings->replicas, sxcCountNodes(pool), sxcReadCounter(sql, sxcCounterIsAllocated),
        .lacksRoom = hasGoneData &&
                     (!sxcMirrorsFit(pool) || sxcReadCounter(sql, sxcCounterRepairLacksRoom))};
}

bool sxcCheckSafety(const SxcPool *pool)
{
    SxcWork *work = pool->work;
    SxcSituation situation =
        pool->settings->replicas > 1 ? sxcJudgeSafety(pool) : (SxcSituation){0};
    if (!sxcIsUnsafe(&situation))
        return sxcIsWell(work);
    char cause[SXC_MESSAGE_SIZE / 2] = "the other disks have no room for the mirrors that are gone";
    if (situation.nodes < situation.replicas)
        sxcFormat(cause, sizeof cause,
                  "%" PRIu64 " replicas need as many nodes, and %zu can be used",
                  situation.replicas, situation.nodes);
    return SXC_STOP(work, sxcErrorUnsafe,
                    "the store is unsafe, and takes no new objects until a disk is added or comes "
                    "back: %s",
                    cause);
}

static bool hasDataDisk(const SxcPool *pool)
{
    for (size_t i = 0; i < pool->disks.count; i++) {
        if (!pool->disks.items[i].isCache)
            return true;
    }
    return false;
}

bool sxcCheckNodes(const SxcPool *pool)
{
    if (!sxcCheckSafety(pool))
        return false;
    size_t nodes = sxcCountNodes(pool);
    if (nodes >= pool->settings->replicas || !hasDataDisk(pool))
        return true;
    if (nodes == 0)
        return SXC_STOP(pool->work, sxcErrorUnsafe,
                        "the store is unsafe, and takes no new objects until a disk is added or "
                        "comes back: none of its disks can be written");
    return SXC_STOP_WITH(pool->work, sxcRemedyAddNode, sxcErrorUnsafe,
                         "the store is unsafe: %" PRIu64
                         " replicas need disks on as many nodes, and there %s %zu",
                         pool->settings->replicas, nodes == 1 ? "is" : "are", nodes);
}
