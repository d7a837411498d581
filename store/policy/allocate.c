#include "store/policy/allocate.h"

#include <stdlib.h>

#include "base/number.h"
#include "store/catalogue/nodes.h"
#include "store/catalogue/shares.h"
#include "store/policy/safety.h"

bool sxcTakeSpaceIn(SxcPool *pool, SxcContainer *container, uint64_t disk, SxcReplica *replica)
{
    if (sxcTakeGap(pool, container, disk, replica))
        return true;
    SxcPoolDisk *next = sxcDiskToGrowOn(pool, container);
    bool grows = next && (!disk || next->id == disk);
    if (grows)
        sxcAddExtent(pool, container, next);
    else
        container->tooLong = sxcSpaceFor(replica->length);
    return grows && sxcTakeGap(pool, container, disk, replica);
}

SxcContainer *sxcContainerFor(SxcPool *pool, const SxcWish *wish)
{
    SxcChoice choice = sxcIsWell(pool->work) ? sxcChooseContainer(pool, wish) : (SxcChoice){0};
    SxcContainer *made = choice.homeOfNew ? sxcMakeContainer(pool, choice.homeOfNew) : NULL;
    if (made)
        sxcAddExtent(pool, made, choice.homeOfNew);
    return made ? made : choice.container;
}

bool sxcTakeSpaceFor(SxcPool *pool, const SxcWish *wish, SxcReplica *replica)
{
    SxcContainer *container = sxcContainerFor(pool, wish);
    while (container && !sxcTakeSpaceIn(pool, container, wish->disk, replica))
        container = sxcContainerFor(pool, wish);
    if (!container)
        return false;
    SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (disk)
        disk->incoming += wish->space;
    return true;
}

char *sxcDescribeNeed(SxcPool *pool, SxcZone zone, uint64_t space, char text[SXC_MESSAGE_SIZE])
{
    SXC_SCOPED SxcZoneNames names = sxcFetchZoneName(pool->work->sql, zone.node, zone.tier);
    return sxcFormat(text, SXC_MESSAGE_SIZE, "the tier \"%s\" on the node \"%s\" needs %s more",
                     names.count ? names.items->tier : "", names.count ? names.items->node : "",
                     sxcSizeText(sxcRoundUp(space, pool->settings->extent)).text);
}

static bool isFull(SxcPool *pool, SxcZone zone, uint64_t space, const char *qualifier)
{
    char need[SXC_MESSAGE_SIZE];
    return SXC_STOP(pool->work, sxcErrorFull, "the pool is full: %s%s",
                    sxcDescribeNeed(pool, zone, space, need), qualifier);
}

static bool checkNodes(SxcPool *pool)
{
    if (!sxcCheckNodes(pool))
        return false;
    if (sxcCountNodes(pool) == 0)
        return SXC_STOP(pool->work, sxcErrorFull, "the store has no disk yet; add-disk adds one");
    return true;
}

bool sxcCheckRoom(SxcPool *pool, uint64_t space)
{
    if (!sxcIsWell(pool->work) || !checkNodes(pool))
        return false;
    uint64_t room = sxcRoomInPool(pool) / pool->settings->replicas;
    const SxcPoolDisk *first = pool->disks.items;
    while (first->isCache || !sxcIsOpen(first))
        first++;
    return space <= room || isFull(pool, (SxcZone){first->node, first->tier, 0}, space - room, "");
}

void sxcGrowForIncoming(SxcPool *pool, SxcContainer *container)
{
    while (sxcIsWell(pool->work) && sxcAvailable(container) < container->incoming) {
        SxcPoolDisk *disk = sxcDiskToGrowOn(pool, container);
        if (!disk)
            return;
        sxcAddExtent(pool, container, disk);
    }
}

size_t sxcRankZonesFor(SxcPool *pool, const SxcReplica *unit, SxcZone *zones)
{
    uint64_t vnode = sxcVnodeOf(unit->object, unit->unit, pool->settings->vnodes);
    size_t count = sxcRankZones(pool, vnode, zones);
    if (count <= pool->settings->replicas)
        return count;
    SXC_SCOPED SxcVnodeShares shares = sxcFetchSharesOf(pool->work->sql, vnode);
    for (size_t i = 0; i < shares.count; i++) {
        const SxcPoolDisk *disk = sxcFindPoolDisk(pool, shares.items[i].disk);
        size_t at = 0;
        while (disk && (zones[at].node != disk->node || zones[at].tier != disk->tier))
            at++;
        SxcZone zone = zones[at];
        for (; at > 0 && zones[at - 1].tier == zone.tier; at--)
            zones[at] = zones[at - 1];
        zones[at] = zone;
    }
    return count;
}

SxcTierOrder sxcOrderTiers(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    SxcTierOrder order = {0};
    unsigned allowed = sxcAllowedTiers(snapshot, &record->classes);
    size_t first = sxcChooseTier(snapshot, record);
    for (size_t i = 0, count = 0; first != SXC_NONE && i < snapshot->tierCount; i++) {
        size_t place = first + i < snapshot->tierCount ? first + i : snapshot->tierCount - 1 - i;
        if (allowed & 1U << place)
            order.ids[count++] = snapshot->tiers[place].id;
    }
    return order;
}

uint64_t sxcPlaceUnit(SxcPool *pool, const SxcTierOrder *tiers, uint64_t rest, SxcReplica *replicas)
{
    const SxcStoreSettings *settings = pool->settings;
    SxcZone *zones = sxcAllocate(pool->disks.count, sizeof *zones);
    if (!zones)
        return SXC_STOP_FOR_MEMORY(pool->work);
    size_t count = sxcRankZonesFor(pool, replicas, zones);
    SxcZone taken[sxcMostReplicas] = {0};
    size_t placed = 0;
    SxcZone lacking = {0};
    for (size_t i = 0; count > 0 && tiers->ids[i / count] && placed < settings->replicas; i++) {
        SxcWish wish = {zones[i % count], sxcSpaceFor(replicas[0].length), .rest = rest};
        bool isOut = wish.zone.tier != tiers->ids[i / count];
        for (size_t earlier = 0; earlier < placed; earlier++)
            isOut |= taken[earlier].node == wish.zone.node;
        replicas[placed] = replicas[0];
        if (!isOut && sxcTakeSpaceFor(pool, &wish, &replicas[placed]))
            taken[placed++] = wish.zone;
        else if (!isOut && !lacking.node && sxcLeastFullDisk(pool, wish.zone))
            lacking = wish.zone;
    }
    free(zones);
    if (placed > 0 && placed == settings->replicas)
        return taken[placed - 1].tier;
    if (checkNodes(pool) && !lacking.node)
        return SXC_STOP(pool->work, sxcErrorFull,
                        "the tiers that its group and class allow lack a disk, or enough nodes; "
                        "status shows the tiers of the disks");
    uint64_t inGaps = 0;
    for (size_t i = 0; i < pool->containers.count; i++)
        inGaps = sxcMax(inGaps, sxcAvailable(pool->containers.items[i]));
    return isFull(pool, lacking, replicas[0].length,
                  inGaps > sxcMostSpare(settings) ? ", or a balance that joins its small gaps"
                                                  : ", at least");
}

static bool hasNoUse(const SxcPool *pool, const SxcContainer *container, SxcFit fit)
{
    if (container->data || container->transfer || container->serves ||
        container->isRelocationTarget)
        return false;
    bool isNeeded = !container->relocationTarget && !container->isClosed && fit == sxcFitLoosely;
    for (size_t i = 0; isNeeded && i < pool->containers.count; i++) {
        const SxcContainer *other = pool->containers.items[i];
        isNeeded = other == container || other->relocationTarget ||
                   other->node != container->node || other->tier != container->tier;
    }
    return !isNeeded;
}

static void resize(SxcPool *pool, SxcContainer *container, SxcFit fit)
{
    uint64_t mostSpare =
        fit == sxcFitTightly ? 2 * pool->settings->extent - 1 : sxcMostSpare(pool->settings);
    sxcReturnLeavingExtent(pool, container);
    while (sxcWantedGrowth(pool, container, mostSpare) < 0 && sxcReturnExtent(pool, container))
        continue;
    while (sxcIsWell(pool->work) && sxcWantedGrowth(pool, container, mostSpare) > 0)
        sxcAddExtent(pool, container, sxcDiskToGrowOn(pool, container));
}

void sxcResizeContainers(SxcPool *pool, SxcFit fit)
{
    for (size_t i = pool->containers.count; i-- > 0 && sxcIsWell(pool->work);) {
        SxcContainer *container = pool->containers.items[i];
        if (!hasNoUse(pool, container, fit))
            continue;
        while (sxcReturnExtent(pool, container))
            continue;
        if (container->size == 0)
            sxcDissolveContainer(pool, container);
    }
    for (size_t i = 0; i < pool->containers.count; i++)
        resize(pool, pool->containers.items[i], fit);
}

bool sxcSettlePool(SxcPool *pool, SxcFit fit)
{
    sxcResizeContainers(pool, fit);
    return sxcCommitPool(pool);
}
