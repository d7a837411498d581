#include "store/catalogue/containers.h"

#include "base/arithmetic.h"
#include "store/catalogue/clauses.h"

static void readContainer(SxcRow *row, void *item)
{
    SxcContainer *container = item;
    container->id = sxcNextNumber(row);
    container->number = sxcNextNumber(row);
    container->node = sxcNextNumber(row);
    container->tier = sxcNextNumber(row);
    container->home = sxcNextNumber(row);
    container->size = sxcNextNumber(row);
    container->data = sxcNextNumber(row);
    container->transfer = sxcNextNumber(row);
    container->used = sxcNextNumber(row);
    container->relocationTarget = sxcNextNumber(row);
    container->leaving.disk = sxcNextNumber(row);
    container->leaving.start = sxcNextNumber(row);
    container->stuckAt = sxcNextNumber(row);
    container->restsUntil = sxcNextNumber(row);
    container->slack = sxcNextNumber(row);
}

SxcContainers sxcFetchContainers(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcContainers, readContainer,
                          "SELECT id, number, node, tier, home, size, data, transfer, used, heir, "
                          "leaving_disk, leaving_start, stuck_at, rests_until, slack "
                          "FROM containers ORDER BY id");
}

static void readZone(SxcRow *row, void *item)
{
    SxcContainerZone *zone = item;
    zone->container = sxcNextNumber(row);
    zone->node = sxcNextText(row);
    zone->tier = sxcNextText(row);
}

SxcContainerZones sxcFetchContainerZones(SxcSql sql)
{
    return SXC_QUERY_LIST(
        sql, SxcContainerZones, readZone,
        "SELECT c.id, n.name, t.name FROM containers c JOIN nodes n ON n.id = c.node "
        "JOIN tiers t ON t.id = c.tier ORDER BY c.number");
}

void sxcInsertContainer(SxcSql sql, const SxcContainer *container)
{
    SXC_CHANGE(sql,
               "INSERT INTO containers (id, number, node, tier, home) VALUES ($1, $2, $3, $4, $5)",
               sxcNumber(container->id), sxcNumber(container->number), sxcNumber(container->node),
               sxcNumber(container->tier), sxcNumber(container->home));
}

void sxcSaveContainer(SxcSql sql, const SxcContainer *container)
{
    uint64_t unused = container->size - sxcMin(container->size, container->data);
    SXC_CHANGE(sql,
               "UPDATE containers SET number = $2, size = $3, data = $4, transfer = $5, "
               "used = $6, heir = $7, leaving_disk = $8, leaving_start = $9, "
               "stuck_at = $10, rests_until = $11, home = $12, slack = $13 WHERE id = $1",
               sxcNumber(container->id), sxcNumber(container->number), sxcNumber(container->size),
               sxcNumber(container->data), sxcNumber(container->transfer),
               sxcNumber(container->used), sxcNumber(container->relocationTarget),
               SXC_AT(container->leaving), sxcNumber(container->stuckAt),
               sxcNumber(container->restsUntil), sxcNumber(container->home),
               sxcNumber(sxcMin(container->slack, unused)));
}

void sxcDeleteContainer(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "DELETE FROM containers WHERE id = $1", sxcNumber(id));
}
