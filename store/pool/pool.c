#include "store/pool/pool.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "scsi/field.h"
#include "store/catalogue/counters.h"

static void loadDisks(SxcPool *pool)
{
    SXC_ROWS rows = SXC_QUERY(
        pool->work->sql, "SELECT d.id, node, tier, extents, pooled, fresh, used, data, is_cache, "
                         "gone_since, is_lost, "
                         "is_leaving, ledger, ledger_extents, is_read_only FROM disks d JOIN tiers "
                         "t ON t.id = d.tier "
                         "WHERE extents > 0 ORDER BY delay, tier, node, d.id");
    for (size_t i = 0; i < rows.count; i++) {
        SxcPoolDisk disk = {0};
        uint64_t *const fields[] = {
            &disk.id,     &disk.node,      &disk.tier,   &disk.extents,       &disk.pooled,
            &disk.fresh,  &disk.used,      &disk.data,   &disk.isCache,       &disk.goneSince,
            &disk.isLost, &disk.isLeaving, &disk.ledger, &disk.ledgerExtents, &disk.isReadOnly};
        sxcReadRow(&rows, i, fields, SXC_COUNT(fields));
        if (!SXC_PUSH(&pool->disks, disk))
            (void)SXC_STOP_FOR_MEMORY(pool->work);
    }
}

static SxcContainer *addContainer(SxcPool *pool)
{
    SxcContainer *container = calloc(1, sizeof *container);
    if (container && SXC_PUSH(&pool->containers, container))
        return container;
    free(container);
    (void)SXC_STOP_FOR_MEMORY(pool->work);
    return NULL;
}

static void loadContainers(SxcPool *pool)
{
    SXC_ROWS rows = SXC_QUERY(pool->work->sql,
                              "SELECT id, number, node, tier, home, size, data, transfer, used, "
                              "heir, leaving_disk, leaving_start, stuck_at, rests_until, slack "
                              "FROM containers ORDER BY id");
    SxcContainer *next;
    for (size_t i = 0; i < rows.count && (next = addContainer(pool)); i++) {
        uint64_t *const fields[] = {&next->id,           &next->number,
                                    &next->node,         &next->tier,
                                    &next->home,         &next->size,
                                    &next->data,         &next->transfer,
                                    &next->used,         &next->relocationTarget,
                                    &next->leaving.disk, &next->leaving.start,
                                    &next->stuckAt,      &next->restsUntil,
                                    &next->slack};
        sxcReadRow(&rows, i, fields, SXC_COUNT(fields));
    }
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *relocationTarget =
            sxcFindContainer(pool, pool->containers.items[i]->relocationTarget);
        if (relocationTarget)
            relocationTarget->isRelocationTarget = true;
        SxcPoolDisk *home = pool->containers.items[i]->transfer
                                ? sxcFindPoolDisk(pool, pool->containers.items[i]->home)
                                : NULL;
        if (home)
            home->incoming += pool->containers.items[i]->transfer;
    }
}

static void markContainers(SxcPool *pool, const SxcPoolDisk *disk)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        if (container->node != disk->node || container->tier != disk->tier)
            continue;
        container->isCache = disk->isCache;
        container->isClosed |=
            !sxcIsOpen(disk) &&
            SXC_QUERY_NUMBER(pool->work->sql,
                             "SELECT 1 FROM extents WHERE container = $1 AND disk = $2 LIMIT 1",
                             sxcNumber(container->id), sxcNumber(disk->id));
    }
}

void sxcCountMoves(SxcPool *pool)
{
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *container = pool->containers.items[i];
        container->incoming = container->outgoing = container->serves = 0;
    }
    SXC_ROWS rows = SXC_QUERY(pool->work->sql,
                              "SELECT source, target, claim, SUM((length + $1 - 1) / $1 * $1) "
                              "FROM moves GROUP BY source, target, claim",
                              sxcNumber(sxcGrain));
    for (size_t i = 0; i < rows.count; i++) {
        SxcContainer *source = sxcContainerOf(pool, sxcNumberAt(&rows, i, 0));
        SxcContainer *target = sxcContainerOf(pool, sxcNumberAt(&rows, i, 1));
        if (!source || !target)
            return;
        source->outgoing += sxcNumberAt(&rows, i, 3);
        target->incoming += sxcNumberAt(&rows, i, 2) ? 0 : sxcNumberAt(&rows, i, 3);
        target->serves = source->id;
    }
}

static void load(SxcWork *work, SxcPool *pool)
{
    memset(pool, 0, sizeof *pool);
    pool->work = work;
    pool->settings = &work->settings;
    loadDisks(pool);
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
            SXC_CHANGE(sql,
                       "UPDATE disks SET pooled = $2, fresh = $3, used = $4, data = $5, ledger = "
                       "$6, ledger_extents = $7 WHERE id = $1",
                       sxcNumber(disk->id), sxcNumber(disk->pooled), sxcNumber(disk->fresh),
                       sxcNumber(disk->used), sxcNumber(disk->data), sxcNumber(disk->ledger),
                       sxcNumber(disk->ledgerExtents));
        disk->isChanged = false;
    }
    for (size_t i = 0; i < pool->containers.count; i++) {
        SxcContainer *one = pool->containers.items[i];
        if (one->isChanged)
            SXC_CHANGE(sql,
                       "UPDATE containers SET number = $2, size = $3, data = $4, transfer = $5, "
                       "used = $6, heir = $7, leaving_disk = $8, leaving_start = $9, "
                       "stuck_at = $10, rests_until = $11, home = $12, slack = $13 WHERE id = $1",
                       sxcNumber(one->id), sxcNumber(one->number), sxcNumber(one->size),
                       sxcNumber(one->data), sxcNumber(one->transfer), sxcNumber(one->used),
                       sxcNumber(one->relocationTarget), sxcNumber(one->leaving.disk),
                       sxcNumber(one->leaving.start), sxcNumber(one->stuckAt),
                       sxcNumber(one->restsUntil), sxcNumber(one->home),
                       sxcNumber(sxcMin(one->slack, one->size - sxcMin(one->size, one->data))));
        one->isChanged = false;
    }
}

void sxcForgetPool(SxcPool *pool)
{
    for (size_t i = 0; i < pool->containers.count; i++)
        free(pool->containers.items[i]);
    free(pool->containers.items);
    free(pool->disks.items);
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
    uint64_t id = sxcTakeIds(sql, "containers", 1);
    uint64_t number = 1;
    for (size_t i = 0; i < pool->containers.count; i++)
        number = sxcMax(number, pool->containers.items[i]->number + 1);
    SXC_CHANGE(sql,
               "INSERT INTO containers (id, number, node, tier, home) VALUES ($1, $2, $3, $4, $5)",
               sxcNumber(id), sxcNumber(number), sxcNumber(home->node), sxcNumber(home->tier),
               sxcNumber(home->id));
    SxcContainer *container = sxcIsWell(pool->work) ? addContainer(pool) : NULL;
    if (container)
        *container = (SxcContainer){id,         number,           home->node,
                                    home->tier, .home = home->id, .isCache = home->isCache};
    return container;
}

void sxcDissolveContainer(SxcPool *pool, SxcContainer *container)
{
    SxcContainer *relocationTarget = sxcFindContainer(pool, container->relocationTarget);
    if (relocationTarget) {
        relocationTarget->number = container->number;
        relocationTarget->isRelocationTarget = false;
        relocationTarget->isChanged = true;
    }
    SXC_CHANGE(pool->work->sql, "DELETE FROM containers WHERE id = $1", sxcNumber(container->id));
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
    sxcSetCounter(work->sql, "events", sxcReadCounter(work->sql, "events") | 1U << event);
}

uint64_t sxcMix(uint64_t a, uint64_t b)
{
    uint8_t bytes[16];
    sxcPut64(bytes, a);
    sxcPut64(bytes + 8, b);
    return XXH3_64bits(bytes, sizeof bytes);
}
