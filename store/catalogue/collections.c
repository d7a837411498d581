#include "store/catalogue/collections.h"

#include "store/catalogue/clauses.h"

#define CLASS_COLUMNS "storage_group, backup_group, storage_class, management_class"

#define FETCH_COLLECTIONS(sql, ...)                                                                \
    SXC_QUERY_LIST(sql, SxcCollections, readCollection,                                            \
                   "SELECT id, name, created, is_ruled, " CLASS_COLUMNS                            \
                   " FROM collections " __VA_ARGS__)

static void readCollection(SxcRow *row, void *item)
{
    SxcCollection *collection = item;
    collection->id = sxcNextNumber(row);
    collection->name = sxcNextText(row);
    collection->created = sxcNextNumber(row);
    collection->isRuled = sxcNextFlag(row);
    sxcReadClassesRow(row, &collection->classes);
}

SxcCollections sxcFetchCollections(SxcSql sql)
{
    return FETCH_COLLECTIONS(sql, "ORDER BY name");
}

SxcCollections sxcFetchCollection(SxcSql sql, const char *name)
{
    return FETCH_COLLECTIONS(sql, "WHERE name = $1", sxcText(name));
}

uint64_t sxcFindCollection(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(sql, "SELECT id FROM collections WHERE name = $1", sxcText(name));
}

uint64_t sxcFindLastCollection(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT MAX(id) FROM collections");
}

SxcClassesList sxcFetchClassesInUse(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcClassesList, sxcReadClassesRow,
                          "SELECT " CLASS_COLUMNS " FROM collections "
                          "UNION SELECT NULL, NULL, storage_class, management_class FROM objects");
}

SxcTextList sxcFetchBackupGroupsOn(SxcSql sql, uint64_t tape)
{
    return SXC_QUERY_LIST(
        sql, SxcTextList, sxcReadTextRow,
        "SELECT DISTINCT c.backup_group FROM copies p JOIN objects o ON o.id = p.object "
        "JOIN collections c ON c.id = o.collection WHERE p.tape = $1",
        sxcNumber(tape));
}

void sxcInsertCollection(SxcSql sql, uint64_t id, const char *name, uint64_t created)
{
    SXC_CHANGE(sql, "INSERT INTO collections (id, name, created) VALUES ($1, $2, $3)",
               sxcNumber(id), sxcText(name), sxcNumber(created));
}

bool sxcRuleCollection(SxcSql sql, uint64_t id, const SxcClasses *classes)
{
    return SXC_CHANGE(sql,
                      "UPDATE collections SET is_ruled = 1, storage_group = $2, backup_group = $3, "
                      "storage_class = $4, management_class = $5 WHERE id = $1 AND is_ruled = 0",
                      sxcNumber(id), sxcText(classes->of[sxcIsStorageGroup]),
                      sxcText(classes->of[sxcIsBackupGroup]),
                      sxcText(classes->of[sxcIsStorageClass]),
                      sxcText(classes->of[sxcIsManagementClass]));
}
