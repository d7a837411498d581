#include "store/policy/placement.h"

#include <math.h>
#include <xxhash.h>

#include "scsi/field.h"

/* The same on every host. */
static uint64_t mix(uint64_t a, uint64_t b)
{
    uint8_t bytes[16];
    sxcPut64(bytes, a);
    sxcPut64(bytes + 8, b);
    return XXH3_64bits(bytes, sizeof bytes);
}

uint64_t sxcVnodeOf(uint64_t object, uint64_t unit, uint64_t vnodes)
{
    return mix(object, unit) % vnodes;
}

static bool isIn(SxcZone zone, uint64_t node, uint64_t tier)
{
    return zone.node == node && zone.tier == tier;
}

/* Weighted rendezvous hashing: a new node takes vNodes from the others, and no others change. */
static double liking(uint64_t vnode, uint64_t node, uint64_t extents)
{
    double draw = ((double)(mix(vnode, node) >> 12) + 0.5) / 0x1p52;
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
            extents += pool->disks.items[i].extents;
        zone.liking = liking(vnode, zone.node, extents);
        size_t at = count++;
        for (; at > 0 && zones[at - 1].tier == zone.tier && zones[at - 1].liking < zone.liking;
             at--)
            zones[at] = zones[at - 1];
        zones[at] = zone;
    }
    return count;
}

static SxcPoolDisk *emptiestDisk(const SxcPool *pool, SxcZone zone)
{
    SxcPoolDisk *best = NULL;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        if (isIn(zone, disk->node, disk->tier) && disk->pooled > (best ? best->pooled : 0))
            best = disk;
    }
    return best;
}

SxcPoolDisk *sxcDiskToGrowOn(const SxcPool *pool, const SxcContainer *container)
{
    /* An heir has to hold all that comes, even if that packs less well than before. */
    if (container->heir || (container->size >= pool->settings->greatest && !container->isHeir))
        return NULL;
    for (size_t i = 0; i < pool->disks.count; i++) {
        if (pool->disks.items[i].id == container->home && pool->disks.items[i].pooled > 0)
            return &pool->disks.items[i];
    }
    return container->isHeir ? NULL : emptiestDisk(pool, sxcZoneOf(container));
}

bool sxcIsOverflowing(const SxcPool *pool, const SxcContainer *container)
{
    return !container->heir && !container->isHeir &&
           container->data >= sxcThreshold(pool->settings) && !sxcDiskToGrowOn(pool, container);
}

static uint64_t loadOf(const SxcContainer *container)
{
    return container->data + container->transfer + container->incoming;
}

static uint64_t spareOf(const SxcContainer *container)
{
    return container->size - sxcMin(container->size, loadOf(container));
}

static bool hasRoom(const SxcPool *pool, const SxcContainer *container, uint64_t space)
{
    return (spareOf(container) >= space && (!container->tooLong || space < container->tooLong)) ||
           sxcDiskToGrowOn(pool, container);
}

/* The best comes first. */
typedef enum Fit {
    staysBelowThreshold,
    keepsObjectWhole,
    isNew,
    hasOnlyRoom,
    doesNotFit
} Fit;

static Fit fitOf(const SxcPool *pool, const SxcContainer *container, const SxcWish *wish)
{
    if (!isIn(wish->zone, container->node, container->tier) || container->heir ||
        container->isHeir || container->id == wish->source ||
        (wish->source && container->serves && container->serves != wish->source) ||
        !hasRoom(pool, container, wish->space))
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

SxcChoice sxcChooseContainer(const SxcPool *pool, const SxcWish *wish)
{
    SxcChoice best = {NULL, emptiestDisk(pool, wish->zone)};
    Fit bestFit = best.homeOfNew ? isNew : doesNotFit;
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        Fit fit = fitOf(pool, container, wish);
        /* New data fills one container after another, which keeps it in order on the disk. */
        if (fit < bestFit || (fit == bestFit && best.container && wish->source &&
                              spareOf(container) > spareOf(best.container))) {
            best = (SxcChoice){container, NULL};
            bestFit = fit;
        }
    }
    return best;
}

int sxcWantedGrowth(const SxcPool *pool, const SxcContainer *container, uint64_t mostSpare)
{
    const SxcStoreSettings *settings = pool->settings;
    if (container->heir || container->size > settings->greatest)
        return container->isHeir ? 0 : -1;
    if (container->size < settings->least || sxcAvailable(container) < settings->extent)
        return container->size < settings->greatest && sxcDiskToGrowOn(pool, container) ? 1 : 0;
    return container->size > settings->least && spareOf(container) > mostSpare ? -1 : 0;
}

uint64_t sxcRoomInPool(const SxcPool *pool)
{
    uint64_t room = 0;
    for (size_t i = 0; i < pool->disks.count; i++)
        room += pool->disks.items[i].pooled * pool->settings->extent;
    for (size_t i = 0; i < pool->containers.count; i++) {
        const SxcContainer *container = pool->containers.items[i];
        room += container->heir || container->isHeir ? 0 : spareOf(container);
    }
    return room;
}

size_t sxcCountNodes(const SxcPool *pool)
{
    size_t count = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        size_t first = 0;
        while (pool->disks.items[first].node != pool->disks.items[i].node)
            first++;
        count += first == i;
    }
    return count;
}
