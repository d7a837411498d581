/* The table "warm": a cache entry for each object that is in a cache, or is wanted there. */
#ifndef SXC_STORE_CATALOGUE_CACHEENTRIES_H
#define SXC_STORE_CATALOGUE_CACHEENTRIES_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcCacheEntry {
    uint64_t object;
    uint64_t rank;
} SxcCacheEntry;

typedef SXC_LIST(SxcCacheEntry) SxcCacheEntries;

/* The highest rank first. */
SxcCacheEntries sxcFetchWantedCacheEntries(SxcSql sql, uint64_t most);

/* Makes or renews a wanted entry, if the store has a caching tier. */
void sxcWantCacheEntry(SxcSql sql, SxcCacheEntry entry);

/* Makes an entry that is not wanted, with the object's rank, unless there is one. */
void sxcEnsureCacheEntry(SxcSql sql, uint64_t object);

/* Does nothing if the object has no entry. */
void sxcSetCacheEntryWanted(SxcSql sql, uint64_t object, bool isWanted);

/* Adds to the rank of every entry. */
void sxcShiftCacheRanks(SxcSql sql, int64_t shift);

void sxcDeleteCacheEntry(SxcSql sql, uint64_t object);

/* The same, if it is not wanted and no cache has a unit of it. */
void sxcDeleteEmptyCacheEntry(SxcSql sql, uint64_t object);

#endif
