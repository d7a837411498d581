#include "store/pool/pool.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "scsi/field.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/moves.h"

/* Gives the pool a copy of it. NULL on failure. */
static SxcContainer *addContainer(SxcPool *pool, const SxcContainer *row)
{
    SxcContainer *container = malloc(sizeof *container);
    if (container && SXC_PUSH(&pool->containers, container)) {
        *container = *row;
        return container;
    }
    free(container);
    (void)SXC_STOP_FOR_MEMORY(pool->work);
    return NULL;
}

static void loadContainers(SxcPool *pool)
{
    SXC_SCOPED SxcContainers rows = sxcFetchContainers(pool->work->sql);
    for (size_t i = 0; i < rows.count && sxcIsWell(pool->work); i++)
        addContainer(pool, &rows.items[i]);
    for (size_t i = 0; i < pool->containers.count; i++) {
        const SxcContainer *container = pool->containers.items[i];
        SxcContainer *target = sxcFindContainer(pool, container->relocationTarget);
        if (target)
            target->isRelocationTarget = true;
        SxcPoolDisk *home = container->transfer ? sxcFindPoolDisk(pool, container->home) : NULL;
        if (home)
            home->incoming += container->transfer;
    }
}

static void markContainers(SxcPool *pool, const SxcPoolDisk *disk)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        if (container->node != disk->node || container->tier != disk->tier)
            continue;
        container->isCache = disk->isCache;
        if (!sxcIsOpen(disk) && sxcHasExtentOn(pool->work->sql, container->id, disk->id))
            container->isClosed = true;
    }
}

void sxcCountMoves(SxcPool *pool)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        container->incoming = container->outgoing = container->serves = 0;
    }
    SXC_SCOPED SxcMoveTotals totals = sxcFetchMoveTotals(pool->work->sql, sxcGrain);
    for (size_t i = 0; i < totals.count; i++) {
        const SxcMoveTotal *total = &totals.items[i];
        SxcContainer *source = sxcContainerOf(pool, total->source);
        SxcContainer *target = sxcContainerOf(pool, total->target);
        if (!source || !target)
            return;
        source->outgoing += total->space;
        target->incoming += total->isRunning ? 0 : total->space;
        target->serves = source->id;
    }
}

static void load(SxcWork *work, SxcPool *pool)
{
    memset(pool, 0, sizeof *pool);
    pool->work = work;
    pool->settings = &work->settings;
    pool->disks = sxcFetchDisksByTier(work->sql);
    loadContainers(pool);
    for (size_t i = 0; i < pool->disks.count; i++) {
        if (pool->disks.items[i].isCache || !sxcIsOpen(&pool->disks.items[i]))
            markContainers(pool, &pool->disks.items[i]);
    }
    sxcCountMoves(pool);
}

void sxcOpenPool(SxcWork *work, SxcPool *pool, SxcTransaction kind)
{
    sxcBeginTransaction(work->sql, kind);
    load(work, pool);
}

void sxcSavePool(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        if (disk->isChanged)
            sxcSaveDiskAccounts(sql, disk);
        if (disk->hasNewData)
            sxcMarkDiskDueForSequence(sql, disk->id);
        disk->isChanged = disk->hasNewData = false;
    }
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        if (container->isChanged)
            sxcSaveContainer(sql, container);
        container->isChanged = false;
    }
}

void sxcForgetPool(SxcPool *pool)
{
    for (size_t i = 0; i < pool->containers.count; i++)
        free(pool->containers.items[i]);
    free(pool->containers.items);
    sxcFreeList(&pool->disks);
    *pool = (SxcPool){.work = pool->work};
}

void sxcDropPool(SxcPool *pool)
{
    sxcRollBack(pool->work->sql);
    sxcForgetPool(pool);
}

void sxcReloadPool(SxcPool *pool)
{
    sxcSavePool(pool);
    sxcForgetPool(pool);
    load(pool->work, pool);
}

bool sxcCommitPool(SxcPool *pool)
{
    sxcSavePool(pool);
    bool good = sxcCommit(pool->work->sql);
    sxcDropPool(pool);
    return good;
}

static int compareIds(const void *id, const void *item)
{
    uint64_t other = (*(SxcContainer *const *)item)->id;
    return (*(const uint64_t *)id > other) - (*(const uint64_t *)id < other);
}

static SxcContainer **slotOf(const SxcPool *pool, uint64_t id)
{
    return pool->containers.count ? bsearch(&id, pool->containers.items, pool->containers.count,
                                            sizeof(SxcContainer *), compareIds)
                                  : NULL;
}

SxcContainer *sxcFindContainer(const SxcPool *pool, uint64_t id)
{
    SxcContainer **slot = slotOf(pool, id);
    return slot ? *slot : NULL;
}

static void *lacks(const SxcPool *pool, const char *what, uint64_t id)
{
    sxcStopWork(pool->work, sxcErrorBadData, "the catalogue is damaged: it lacks %s %" PRIu64, what,
                id);
    return NULL;
}

SxcContainer *sxcContainerOf(const SxcPool *pool, uint64_t id)
{
    SxcContainer *container = sxcFindContainer(pool, id);
    return container ? container : lacks(pool, "container", id);
}

SxcPoolDisk *sxcFindPoolDisk(const SxcPool *pool, uint64_t id)
{
    for (size_t i = 0; i < pool->disks.count; i++) {
        if (pool->disks.items[i].id == id)
            return &pool->disks.items[i];
    }
    return NULL;
}

SxcPoolDisk *sxcPoolDiskOf(const SxcPool *pool, uint64_t id)
{
    SxcPoolDisk *disk = sxcFindPoolDisk(pool, id);
    return disk ? disk : lacks(pool, "disk", id);
}

SxcContainer *sxcMakeContainer(SxcPool *pool, const SxcPoolDisk *home)
{
    SxcSql sql = pool->work->sql;
    uint64_t id = sxcTakeIds(sql, sxcLastContainerId, 1);
    uint64_t number = 1;
    for (size_t i = 0; i < pool->containers.count; i++)
        number = sxcMax(number, pool->containers.items[i]->number + 1);
    SxcContainer row = {id,         number,           home->node,
                        home->tier, .home = home->id, .isCache = home->isCache};
    sxcInsertContainer(sql, &row);
    return sxcIsWell(pool->work) ? addContainer(pool, &row) : NULL;
}

void sxcDissolveContainer(SxcPool *pool, SxcContainer *container)
{
    SxcContainer *relocationTarget = sxcFindContainer(pool, container->relocationTarget);
    if (relocationTarget) {
        relocationTarget->number = container->number;
        relocationTarget->isRelocationTarget = false;
        relocationTarget->isChanged = true;
    }
    sxcDeleteContainer(pool->work->sql, container->id);
    SxcContainer **slot = slotOf(pool, container->id);
    size_t after = --pool->containers.count - (size_t)(slot - pool->containers.items);
    memmove(slot, slot + 1, after * sizeof(SxcContainer *));
    free(container);
}

SxcContainerName sxcNameOfContainer(const SxcContainer *container)
{
    SxcContainerName name;
    sxcFormat(name.text, sizeof name.text, "c%" PRIu64, container->number);
    return name;
}

SxcContainer *sxcContainerNamed(const SxcPool *pool, const char *name)
{
    for (size_t i = 0; name && i < pool->containers.count; i++) {
        if (strcmp(sxcNameOfContainer(pool->containers.items[i]).text, name) == 0)
            return pool->containers.items[i];
    }
    sxcStopWork(pool->work, sxcErrorNotFound, "there is no container \"%s\"; status lists them",
                name ? name : "");
    return NULL;
}

void sxcRaiseEvent(SxcWork *work, SxcPoolEvent event)
{
    sxcSetCounter(work->sql, sxcCounterEvents,
                  sxcReadCounter(work->sql, sxcCounterEvents) | 1U << event);
}

uint64_t sxcMix(uint64_t a, uint64_t b)
{
    uint8_t bytes[16];
    sxcPut64(bytes, a);
    sxcPut64(bytes + 8, b);
    return XXH3_64bits(bytes, sizeof bytes);
}
