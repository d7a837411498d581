#include "store/catalogue/tiermigrations.h"

#include "store/db/query.h"

static void readMigration(SxcRow *row, void *item)
{
    SxcTierMigration *migration = item;
    migration->object = sxcNextNumber(row);
    migration->tier = sxcNextNumber(row);
}

SxcTierMigrations sxcFetchTierMigrations(SxcSql sql, bool areUpward, uint64_t most)
{
    return SXC_QUERY_LIST(
        sql, SxcTierMigrations, readMigration,
        "SELECT s.object, o.tier FROM sendings s JOIN objects o ON o.id = s.object "
        "WHERE s.is_upward = $1 ORDER BY s.object LIMIT $2",
        sxcNumber(areUpward), sxcNumber(most));
}

bool sxcHasTierMigrations(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT object FROM sendings LIMIT 1");
}

bool sxcHasDownwardMigrations(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT object FROM sendings WHERE is_upward = 0 LIMIT 1");
}

void sxcInsertTierMigration(SxcSql sql, uint64_t object, bool isUpward)
{
    SXC_CHANGE(sql,
               "INSERT INTO sendings (object, is_upward) VALUES ($1, $2) "
               "ON CONFLICT (object) DO UPDATE SET is_upward = $2",
               sxcNumber(object), sxcNumber(isUpward));
}

void sxcDeleteTierMigration(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "DELETE FROM sendings WHERE object = $1", sxcNumber(object));
}
