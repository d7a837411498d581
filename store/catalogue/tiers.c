#include "store/catalogue/tiers.h"

#include <math.h>

#include "store/db/query.h"

static constexpr double cutsInOne = 1 << 20; /* a cut is stored as a whole number */

static void readTier(SxcRow *row, void *item)
{
    SxcTier *tier = item;
    tier->id = sxcNextNumber(row);
    tier->delay = sxcNextNumber(row);
    tier->fill = sxcNextNumber(row);
    tier->overflow = sxcNextNumber(row);
    tier->size = sxcNextNumber(row);
    tier->data = sxcNextNumber(row);
    tier->isInDistress = sxcNextFlag(row);
    tier->cut = (double)sxcNextNumber(row) / cutsInOne;
    sxcFormat(tier->name, sizeof tier->name, "%s", sxcNextText(row));
}

SxcTiers sxcFetchDataTiers(SxcSql sql, uint64_t extentSize, uint64_t most)
{
    return SXC_QUERY_LIST(
        sql, SxcTiers, readTier,
        "SELECT t.id, delay, fill, overflow, SUM(extents) * $1, SUM(data), "
        "MAX(CASE WHEN data / overflow > extents * $1 / 100 THEN 1 ELSE 0 END), cut, t.name "
        "FROM tiers t JOIN disks d ON d.tier = t.id "
        "WHERE extents > 0 AND is_cache + is_lost + is_leaving = 0 "
        "GROUP BY t.id ORDER BY delay, t.id LIMIT $2",
        sxcNumber(extentSize), sxcNumber(most));
}

bool sxcTierHasDisk(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(
        sql, "SELECT COUNT(*) FROM disks d JOIN tiers t ON t.id = d.tier WHERE t.name = $1",
        sxcText(name));
}

uint64_t sxcCountOtherTiers(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT COUNT(DISTINCT tier) FROM disks d JOIN tiers t ON t.id = d.tier "
        "WHERE t.name <> $1",
        sxcText(name));
}

void sxcInsertTier(SxcSql sql, uint64_t id, const char *name, bool isCache)
{
    SXC_CHANGE(sql,
               "INSERT INTO tiers (id, name, is_cache) VALUES ($1, $2, $3) "
               "ON CONFLICT (name) DO UPDATE SET is_cache = $3",
               sxcNumber(id), sxcText(name), sxcNumber(isCache));
}

void sxcResetTiers(SxcSql sql, uint64_t fill, uint64_t overflow)
{
    SXC_CHANGE(sql, "UPDATE tiers SET delay = 0, fill = $1, overflow = $2", sxcNumber(fill),
               sxcNumber(overflow));
}

void sxcDefineTier(SxcSql sql, const SxcTier *tier)
{
    SXC_CHANGE(sql,
               "INSERT INTO tiers (id, name, delay, fill, overflow) VALUES ($1, $2, $3, $4, $5) "
               "ON CONFLICT (name) DO UPDATE SET delay = $3, fill = $4, overflow = $5",
               sxcNumber(tier->id), sxcText(tier->name), sxcNumber(tier->delay),
               sxcNumber(tier->fill), sxcNumber(tier->overflow));
}

void sxcSaveTierCut(SxcSql sql, const SxcTier *tier)
{
    SXC_CHANGE(sql, "UPDATE tiers SET cut = $2 WHERE id = $1", sxcNumber(tier->id),
               sxcNumber((uint64_t)ceil(tier->cut * cutsInOne)));
}
