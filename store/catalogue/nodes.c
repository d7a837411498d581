#include "store/catalogue/nodes.h"

#include "store/db/query.h"

static void readZoneName(SxcRow *row, void *item)
{
    SxcZoneName *name = item;
    name->node = sxcNextText(row);
    name->tier = sxcNextText(row);
}

SxcZoneNames sxcFetchZoneName(SxcSql sql, uint64_t node, uint64_t tier)
{
    return SXC_QUERY_LIST(
        sql, SxcZoneNames, readZoneName,
        "SELECT n.name, t.name FROM nodes n, tiers t WHERE n.id = $1 AND t.id = $2",
        sxcNumber(node), sxcNumber(tier));
}

uint64_t sxcFindNode(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT node FROM disks d JOIN nodes n ON n.id = d.node WHERE n.name = $1 AND extents > 0",
        sxcText(name));
}

void sxcInsertNode(SxcSql sql, uint64_t id, const char *name)
{
    SXC_CHANGE(sql, "INSERT INTO nodes (id, name) VALUES ($1, $2) ON CONFLICT DO NOTHING",
               sxcNumber(id), sxcText(name));
}
