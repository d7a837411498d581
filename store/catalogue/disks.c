#include "store/catalogue/disks.h"

#include "store/db/query.h"

#define FETCH_DISKS(sql, ...)                                                                      \
    SXC_QUERY_LIST(sql, SxcPoolDisks, readDisk,                                                    \
                   "SELECT d.id, node, tier, d.name, n.name, t.name, url, size, extents, pooled, " \
                   "fresh, used, data, ledger, ledger_extents, gone_since, problem, is_cache, "    \
                   "is_lost, is_leaving, is_read_only FROM disks d "                               \
                   "JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier " __VA_ARGS__)

static void readDisk(SxcRow *row, void *item)
{
    SxcPoolDisk *disk = item;
    disk->id = sxcNextNumber(row);
    disk->node = sxcNextNumber(row);
    disk->tier = sxcNextNumber(row);
    disk->name = sxcNextText(row);
    disk->nodeName = sxcNextText(row);
    disk->tierName = sxcNextText(row);
    disk->url = sxcNextText(row);
    disk->size = sxcNextNumber(row);
    disk->extents = sxcNextNumber(row);
    disk->pooled = sxcNextNumber(row);
    disk->fresh = sxcNextNumber(row);
    disk->used = sxcNextNumber(row);
    disk->data = sxcNextNumber(row);
    disk->ledger = (SxcLedgerRole)sxcNextNumber(row);
    disk->ledgerExtents = sxcNextNumber(row);
    disk->goneSince = sxcNextNumber(row);
    disk->problem = sxcNextText(row);
    disk->isCache = sxcNextFlag(row);
    disk->isLost = sxcNextFlag(row);
    disk->isLeaving = sxcNextFlag(row);
    disk->isReadOnly = sxcNextFlag(row);
}

SxcPoolDisks sxcFetchDisks(SxcSql sql)
{
    return FETCH_DISKS(sql, "WHERE extents > 0 ORDER BY d.id");
}

SxcPoolDisks sxcFetchDisksByTier(SxcSql sql)
{
    return FETCH_DISKS(sql, "WHERE extents > 0 ORDER BY delay, tier, node, d.id");
}

SxcPoolDisks sxcFetchDisk(SxcSql sql, uint64_t id)
{
    return FETCH_DISKS(sql, "WHERE d.id = $1", sxcNumber(id));
}

SxcPoolDisks sxcFetchNamedDisk(SxcSql sql, const char *name)
{
    return FETCH_DISKS(sql, "WHERE d.name = $1", sxcText(name));
}

SxcNumberList sxcFetchDisksOfContainer(SxcSql sql, uint64_t container, uint64_t alsoDisk)
{
    return SXC_QUERY_NUMBERS(sql,
                             "SELECT id FROM disks d WHERE id = $2 OR EXISTS "
                             "(SELECT 1 FROM replicas WHERE container = $1 AND disk = d.id)",
                             sxcNumber(container), sxcNumber(alsoDisk));
}

SxcTextList sxcFetchDeviceUrls(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcTextList, sxcReadTextRow,
                          "SELECT url FROM disks UNION ALL SELECT url FROM tapes");
}

static void readTally(SxcRow *row, void *item)
{
    SxcDiskTally *tally = item;
    tally->used = sxcNextNumber(row);
    tally->data = sxcNextNumber(row);
    tally->knownExtents = sxcNextNumber(row);
    tally->takenExtents = sxcNextNumber(row);
    tally->orphanedExtents = sxcNextNumber(row);
}

bool sxcTallyDisk(SxcSql sql, uint64_t id, uint64_t grain, SxcDiskTally *tally)
{
    return SXC_QUERY_ONE(sql, readTally, tally,
                         "SELECT (SELECT SUM(length) FROM replicas WHERE disk = $1), "
                         "(SELECT SUM((length + $2 - 1) / $2 * $2) FROM replicas WHERE disk = $1), "
                         "(SELECT COUNT(*) FROM extents WHERE disk = $1), "
                         "(SELECT COUNT(*) FROM extents WHERE disk = $1 AND container <> 0), "
                         "(SELECT COUNT(*) FROM extents WHERE disk = $1 AND container > 0 AND "
                         "container NOT IN (SELECT id FROM containers)) FROM disks WHERE id = $1",
                         sxcNumber(id), sxcNumber(grain));
}

bool sxcIsDiskBusy(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT 1 WHERE EXISTS (SELECT 1 FROM transfers WHERE $1 IN (disk, from_disk)) "
        "OR EXISTS (SELECT 1 FROM claims WHERE tape > 0) OR EXISTS "
        "(SELECT 1 FROM containers c JOIN containers h ON h.id = c.heir WHERE h.home = $1)",
        sxcNumber(id));
}

bool sxcIsAnyDiskStaying(SxcSql sql, uint64_t node, uint64_t disk)
{
    return SXC_QUERY_NUMBER(
        sql, "SELECT COUNT(*) FROM disks WHERE (node = $1 OR id = $2) AND is_leaving = 0",
        sxcNumber(node), sxcNumber(disk));
}

void sxcInsertDisk(SxcSql sql, const SxcPoolDisk *disk)
{
    SXC_CHANGE(sql,
               "INSERT INTO disks (id, name, url, size, node, tier) VALUES ($1, $2, $3, $4, "
               "(SELECT id FROM nodes WHERE name = $5), (SELECT id FROM tiers WHERE name = $6))",
               sxcNumber(disk->id), sxcText(disk->name), sxcText(disk->url), sxcNumber(disk->size),
               sxcText(disk->nodeName), sxcText(disk->tierName));
}

void sxcMarkDiskLabelled(SxcSql sql, uint64_t id, uint64_t extents)
{
    SXC_CHANGE(sql, "UPDATE disks SET extents = $2, pooled = $2 WHERE id = $1", sxcNumber(id),
               sxcNumber(extents));
}

void sxcSaveDiskAccounts(SxcSql sql, const SxcPoolDisk *disk)
{
    SXC_CHANGE(sql,
               "UPDATE disks SET pooled = $2, fresh = $3, used = $4, data = $5, ledger = $6, "
               "ledger_extents = $7 WHERE id = $1",
               sxcNumber(disk->id), sxcNumber(disk->pooled), sxcNumber(disk->fresh),
               sxcNumber(disk->used), sxcNumber(disk->data), sxcNumber(disk->ledger),
               sxcNumber(disk->ledgerExtents));
}

void sxcSetDiskLedger(SxcSql sql, uint64_t id, SxcLedgerRole role, uint64_t extents)
{
    SXC_CHANGE(sql, "UPDATE disks SET ledger = $2, ledger_extents = $3 WHERE id = $1",
               sxcNumber(id), sxcNumber(role), sxcNumber(extents));
}

bool sxcSetDiskUrl(SxcSql sql, uint64_t id, const char *url)
{
    return SXC_CHANGE(sql, "UPDATE disks SET url = $2 WHERE id = $1", sxcNumber(id), sxcText(url));
}

void sxcAnchorDiskPaths(SxcSql sql, const char *folder)
{
    SXC_CHANGE(sql, "UPDATE disks SET url = $1 || SUBSTR(url, 2) WHERE url LIKE './%'",
               sxcText(folder));
}

bool sxcMarkDiskGone(SxcSql sql, uint64_t id, uint64_t now, const char *problem)
{
    return SXC_CHANGE(
        sql, "UPDATE disks SET gone_since = $2, problem = $3 WHERE id = $1 AND gone_since = 0",
        sxcNumber(id), sxcNumber(now), sxcBlob(problem, strlen(problem)));
}

void sxcMarkDiskLost(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE disks SET is_lost = 1 WHERE id = $1", sxcNumber(id));
}

void sxcMarkDiskBack(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE disks SET gone_since = 0, is_lost = 0, problem = NULL WHERE id = $1",
               sxcNumber(id));
}

bool sxcSetDiskReadOnly(SxcSql sql, uint64_t id, bool isReadOnly)
{
    return SXC_CHANGE(sql,
                      "UPDATE disks SET is_read_only = $2 WHERE id = $1 AND is_read_only <> $2",
                      sxcNumber(id), sxcNumber(isReadOnly));
}

bool sxcSetDisksLeaving(SxcSql sql, uint64_t node, uint64_t disk, bool isLeaving)
{
    return SXC_CHANGE(sql, "UPDATE disks SET is_leaving = $3 WHERE node = $1 OR id = $2",
                      sxcNumber(node), sxcNumber(disk), sxcNumber(isLeaving));
}

void sxcEndEvacuations(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE disks SET is_leaving = 0 WHERE is_leaving = 1 AND data > 0");
}

void sxcDeleteDisk(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "DELETE FROM disks WHERE id = $1", sxcNumber(id));
}

void sxcDeleteUnlabelledDisk(SxcSql sql, const char *name)
{
    SXC_CHANGE(sql, "DELETE FROM disks WHERE extents = 0 AND name = $1", sxcText(name));
}
