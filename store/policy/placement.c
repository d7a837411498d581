#include "store/policy/placement.h"

#include <math.h>

enum {
    mostLead = 64 /* extents */
};

static bool isIn(SxcZone zone, uint64_t node, uint64_t tier)
{
    return zone.node == node && zone.tier == tier;
}

/* Weighted rendezvous hashing: a new node takes vNodes from the others, and no others change. */
static double liking(uint64_t vnode, uint64_t node, uint64_t extents)
{
    double draw = ((double)(sxcMix(vnode, node) >> 12) + 0.5) / 0x1p52;
    return (double)extents / -log(draw);
}

size_t sxcRankZones(const SxcPool *pool, uint64_t vnode, SxcZone *zones)
{
    size_t count = 0;
    for (size_t i = 0; i < pool->disks.count;) {
        SxcZone zone = {pool->disks.items[i].node, pool->disks.items[i].tier, 0};
        uint64_t extents = 0;
        for (; i < pool->disks.count &&
               isIn(zone, pool->disks.items[i].node, pool->disks.items[i].tier);
             i++)
            extents += sxcIsOpen(&pool->disks.items[i]) ? pool->disks.items[i].extents : 0;
        zone.liking = liking(vnode, zone.node, extents);
        size_t at = count++;
        for (; at > 0 && zones[at - 1].tier == zone.tier && zones[at - 1].liking < zone.liking;
             at--)
            zones[at] = zones[at - 1];
        zones[at] = zone;
    }
    return count;
}

const SxcPoolDisk *sxcCacheOf(const SxcPool *pool, uint64_t vnode)
{
    const SxcPoolDisk *best = NULL;
    double bestLiking = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        double own = sxcIsCacheInUse(disk) ? liking(vnode, disk->id, disk->extents) : 0;
        best = own > bestLiking ? disk : best;
        bestLiking = fmax(own, bestLiking);
    }
    return best;
}

/* In whole extents, so that what is written together stays together. */
static double fillOf(const SxcPool *pool, const SxcPoolDisk *disk)
{
    return disk ? (double)sxcRoundDown(disk->data + disk->incoming, pool->settings->extent) /
                      (double)disk->extents
                : 0;
}

SxcPoolDisk *sxcLeastFullDisk(const SxcPool *pool, SxcZone zone)
{
    SxcPoolDisk *best = NULL;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        if (isIn(zone, disk->node, disk->tier) && sxcIsOpen(disk) &&
            (!best || fillOf(pool, disk) < fillOf(pool, best)))
            best = disk;
    }
    return best;
}

static SxcPoolDisk *emptiestDisk(const SxcPool *pool, SxcZone zone, uint64_t only)
{
    SxcPoolDisk *best = NULL;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        if (!isIn(zone, disk->node, disk->tier) || !sxcIsOpen(disk) || (only && disk->id != only))
            continue;
        if (disk->pooled > (best ? best->pooled : 0))
            best = disk;
    }
    return best;
}

SxcPoolDisk *sxcDiskToGrowOn(const SxcPool *pool, const SxcContainer *container)
{
    /* A relocation target has to hold all that comes, even if that packs less well than before. */
    if (container->relocationTarget || container->isClosed ||
        (container->size >= pool->settings->greatest && !container->isRelocationTarget))
        return NULL;
    SxcPoolDisk *home = emptiestDisk(pool, sxcZoneOf(container), container->home);
    return home || container->isRelocationTarget || container->isCache
               ? home
               : emptiestDisk(pool, sxcZoneOf(container), 0);
}

/* Whether the container is open, and at neither end of a relocation. */
static bool isSettled(const SxcContainer *container)
{
    return !container->relocationTarget && !container->isRelocationTarget && !container->isClosed;
}

bool sxcIsOverflowing(const SxcPool *pool, const SxcContainer *container)
{
    if (!isSettled(container) || container->isCache)
        return false;
    return container->data >= sxcThreshold(pool->settings) && !sxcDiskToGrowOn(pool, container);
}

static uint64_t loadOf(const SxcContainer *container)
{
    return container->data + container->transfer + container->incoming;
}

static uint64_t spareOf(const SxcContainer *container)
{
    return container->size - sxcMin(container->size, loadOf(container));
}

static bool hasRoom(const SxcPool *pool, const SxcContainer *container, const SxcWish *wish)
{
    if (spareOf(container) >= wish->space &&
        (!container->tooLong || wish->space < container->tooLong))
        return true;
    const SxcPoolDisk *disk = sxcDiskToGrowOn(pool, container);
    return disk && (!wish->disk || disk->id == wish->disk);
}

/* The best comes first. */
typedef enum Fit {
    staysBelowThreshold,
    keepsObjectWhole,
    isNew,
    hasOnlyRoom,
    doesNotFit
} Fit;

static bool isAllowedBy(const SxcContainer *container, const SxcWish *wish)
{
    if (!isIn(wish->zone, container->node, container->tier) || container->id == wish->source)
        return false;
    if (wish->disk && container->home != wish->disk)
        return false;
    bool servesAnother = container->serves && container->serves != wish->source;
    return !(wish->source && servesAnother);
}

static Fit fitOf(const SxcPool *pool, const SxcContainer *container, const SxcWish *wish)
{
    if (!isSettled(container) || !isAllowedBy(container, wish) || !hasRoom(pool, container, wish))
        return doesNotFit;
    if (loadOf(container) + wish->space < sxcThreshold(pool->settings))
        return staysBelowThreshold;
    if (wish->source)
        return doesNotFit;
    return wish->rest && loadOf(container) + wish->rest <= pool->settings->greatest &&
                   !sxcIsOverflowing(pool, container)
               ? keepsObjectWhole
               : hasOnlyRoom;
}

bool sxcCanRelieve(const SxcPool *pool, const SxcContainer *container, const SxcWish *wish)
{
    return fitOf(pool, container, wish) == staysBelowThreshold;
}

/* On one disk, new data fills one container after another, which keeps it in order. */
static bool isBetter(const SxcPool *pool, const SxcContainer *one, const SxcContainer *other,
                     const SxcWish *wish)
{
    if (wish->source)
        return spareOf(one) > spareOf(other);
    return one->home != other->home && fillOf(pool, sxcFindPoolDisk(pool, one->home)) <
                                           fillOf(pool, sxcFindPoolDisk(pool, other->home));
}

/* Or a node's other disks would wait for a rebalance. NULL while the home is not far ahead. */
static SxcPoolDisk *findIdleDisk(const SxcPool *pool, const SxcContainer *container)
{
    const SxcPoolDisk *home = sxcFindPoolDisk(pool, container->home);
    if (!home || home->data + home->incoming < mostLead * pool->settings->extent)
        return NULL;
    SxcPoolDisk *least = sxcLeastFullDisk(pool, sxcZoneOf(container));
    return least && least->pooled > 0 &&
                   (fillOf(pool, home) - fillOf(pool, least)) * (double)home->extents >=
                       (double)(mostLead * pool->settings->extent)
               ? least
               : NULL;
}

SxcChoice sxcChooseContainer(const SxcPool *pool, const SxcWish *wish)
{
    SxcChoice best = {NULL, emptiestDisk(pool, wish->zone, wish->disk)};
    Fit bestFit = best.homeOfNew ? isNew : doesNotFit;
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        Fit fit = fitOf(pool, container, wish);
        if (fit < bestFit ||
            (fit == bestFit && best.container && isBetter(pool, container, best.container, wish))) {
            best = (SxcChoice){container, NULL};
            bestFit = fit;
        }
    }
    SxcPoolDisk *idle =
        best.container && !wish->source && !wish->disk ? findIdleDisk(pool, best.container) : NULL;
    for (size_t i = 0; idle && i < pool->containers.count; i++) {
        if (pool->containers.items[i]->home == idle->id &&
            fitOf(pool, pool->containers.items[i], wish) == staysBelowThreshold)
            return (SxcChoice){pool->containers.items[i], NULL};
    }
    return idle ? (SxcChoice){NULL, idle} : best;
}

int sxcWantedGrowth(const SxcPool *pool, const SxcContainer *container, uint64_t mostSpare)
{
    const SxcStoreSettings *settings = pool->settings;
    if (container->relocationTarget || container->isClosed || container->size > settings->greatest)
        return container->isRelocationTarget ? 0 : -1;
    if (container->size < settings->least || sxcAvailable(container) < settings->extent)
        return container->size < settings->greatest && sxcDiskToGrowOn(pool, container) ? 1 : 0;
    return container->size > settings->least && spareOf(container) > mostSpare ? -1 : 0;
}

static bool takesData(const SxcPoolDisk *disk)
{
    return sxcIsOpen(disk) && !disk->isCache;
}

uint64_t sxcRoomInPool(const SxcPool *pool)
{
    uint64_t room = 0;
    for (size_t i = 0; i < pool->disks.count; i++)
        room += takesData(&pool->disks.items[i])
                    ? pool->disks.items[i].pooled * pool->settings->extent
                    : 0;
    for (size_t i = 0; i < pool->containers.count; i++) {
        const SxcContainer *container = pool->containers.items[i];
        if (isSettled(container) && !container->isCache)
            room += spareOf(container);
    }
    return room;
}

size_t sxcCountNodes(const SxcPool *pool)
{
    size_t count = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        size_t first = 0;
        while (first <= i && (pool->disks.items[first].node != pool->disks.items[i].node ||
                              !takesData(&pool->disks.items[first])))
            first++;
        count += first == i;
    }
    return count;
}
