#include "store/catalogue/cacheentries.h"

#include "store/catalogue/clauses.h"

static void readEntry(SxcRow *row, void *item)
{
    SxcCacheEntry *entry = item;
    entry->object = sxcNextNumber(row);
    entry->rank = sxcNextNumber(row);
}

SxcCacheEntries sxcFetchWantedCacheEntries(SxcSql sql, uint64_t most)
{
    return SXC_QUERY_LIST(
        sql, SxcCacheEntries, readEntry,
        "SELECT object, rank FROM warm WHERE is_wanted = 1 ORDER BY rank DESC LIMIT $1",
        sxcNumber(most));
}

void sxcWantCacheEntry(SxcSql sql, SxcCacheEntry entry)
{
    SXC_CHANGE(sql,
               "INSERT INTO warm (object, rank, is_wanted) "
               "SELECT $1, $2, 1 WHERE EXISTS (SELECT 1 FROM tiers WHERE is_cache = 1) "
               "ON CONFLICT (object) DO UPDATE SET rank = $2, is_wanted = 1",
               sxcNumber(entry.object), sxcNumber(entry.rank));
}

void sxcEnsureCacheEntry(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql,
               "INSERT INTO warm (object, rank, is_wanted) "
               "VALUES ($1, COALESCE((SELECT rank FROM objects WHERE id = $1), 0), 0) "
               "ON CONFLICT DO NOTHING",
               sxcNumber(object));
}

void sxcSetCacheEntryWanted(SxcSql sql, uint64_t object, bool isWanted)
{
    SXC_CHANGE(sql, "UPDATE warm SET is_wanted = $2 WHERE object = $1", sxcNumber(object),
               sxcNumber(isWanted));
}

void sxcShiftCacheRanks(SxcSql sql, int64_t shift)
{
    SXC_CHANGE(sql, "UPDATE warm SET rank = rank + $1", sxcNumber((uint64_t)shift));
}

void sxcDeleteCacheEntry(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "DELETE FROM warm WHERE object = $1", sxcNumber(object));
}

void sxcDeleteEmptyCacheEntry(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql,
               "DELETE FROM warm WHERE object = $1 AND is_wanted = 0 "
               "AND NOT EXISTS (SELECT 1 FROM replicas WHERE object = $2)",
               sxcNumber(object), sxcCachedObject(object));
}
