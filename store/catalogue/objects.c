#include "store/catalogue/objects.h"

#include "store/catalogue/clauses.h"

#define WITH_COLLECTION " JOIN collections c ON c.id = o.collection "

#define FETCH_RECORDS(sql, ...)                                                                    \
    SXC_QUERY_LIST(                                                                                \
        sql, SxcObjectRecords, readRecord,                                                         \
        "SELECT o.id, o.size, o.created, o.used, o.classed, o.transitioned, o.value, o.rank, "     \
        "o.tier, o.backup, o.due, o.is_offline, "                                                  \
        "(SELECT MAX(t.is_shelved) FROM copies p JOIN tapes t ON t.id = p.tape "                   \
        "WHERE p.object = o.id AND p.generation = o.backup), "                                     \
        "(SELECT MAX(is_damaged) FROM copies WHERE object = o.id AND generation = o.backup), "     \
        "c.name, o.name, c.storage_group, c.backup_group, o.storage_class, o.management_class "    \
        "FROM objects o" WITH_COLLECTION __VA_ARGS__)

#define ENTRY_COLUMNS "id, size, created, is_offline"

/* The slowest tier on which the row has a replica, or 0. */
#define TIER_OF_REPLICAS                                                                           \
    "COALESCE((SELECT t.id FROM replicas r JOIN disks d ON d.id = r.disk "                         \
    "JOIN tiers t ON t.id = d.tier WHERE r.object = objects.id AND objects.is_offline = 0 "        \
    "ORDER BY t.delay DESC, t.id DESC LIMIT 1), 0)"

static void readRecord(SxcRow *row, void *item)
{
    SxcObjectRecord *record = item;
    record->id = sxcNextNumber(row);
    record->size = sxcNextNumber(row);
    record->created = sxcNextNumber(row);
    record->used = sxcNextNumber(row);
    record->classed = sxcNextNumber(row);
    record->transitioned = sxcNextNumber(row);
    record->value = sxcNextNumber(row);
    record->rank = sxcNextNumber(row);
    record->tier = sxcNextNumber(row);
    record->backup = sxcNextNumber(row);
    record->due = sxcNextNumber(row);
    record->isOffline = sxcNextFlag(row);
    record->isOnShelf = sxcNextFlag(row);
    record->isBackupDamaged = sxcNextFlag(row);
    record->collection = sxcNextText(row);
    record->name = sxcNextText(row);
    sxcReadClassesRow(row, &record->classes);
}

SxcObjectRecords sxcFetchObjectRecord(SxcSql sql, uint64_t id)
{
    return FETCH_RECORDS(sql, "WHERE o.id = $1", sxcNumber(id));
}

SxcObjectRecords sxcFetchObjectsAfter(SxcSql sql, uint64_t after)
{
    return FETCH_RECORDS(sql, "WHERE o.id > $1 ORDER BY o.id LIMIT $2", sxcNumber(after),
                         sxcNumber(sxcPageRows));
}

SxcObjectRecords sxcFetchDueObjects(SxcSql sql, uint64_t now, uint64_t afterDue, uint64_t afterId)
{
    return FETCH_RECORDS(
        sql, "WHERE o.due <= $1 AND (o.due, o.id) > ($2, $3) ORDER BY o.due, o.id LIMIT $4",
        sxcNumber(now), sxcNumber(afterDue), sxcNumber(afterId), sxcNumber(sxcPageRows));
}

SxcObjectRecords sxcFetchUnsettledObjects(SxcSql sql)
{
    return FETCH_RECORDS(sql, "WHERE o.due = 0 AND o.tier > 0 ORDER BY o.id LIMIT $1",
                         sxcNumber(sxcPageRows));
}

SxcObjectRecords sxcFetchQueuedObjects(SxcSql sql, SxcStage stage, uint64_t *after)
{
    SxcObjectRecords records =
        FETCH_RECORDS(sql,
                      "WHERE o.id IN (SELECT object FROM errands WHERE stage = $1 "
                      "AND object > $2 ORDER BY object LIMIT $3) ORDER BY o.id",
                      sxcNumber(stage), sxcNumber(*after), sxcNumber(4 * sxcPageRows));
    if (records.count > 0)
        *after = SXC_LAST(&records)->id;
    return records;
}

SxcObjectRecords sxcFetchObjectsOnTape(SxcSql sql, uint64_t tape, uint64_t after, uint64_t last)
{
    return FETCH_RECORDS(sql,
                         "WHERE o.id IN (SELECT object FROM copies WHERE tape = $1 "
                         "AND start > $2 AND start <= $3) ORDER BY o.id",
                         sxcNumber(tape), sxcNumber(after), sxcNumber(last));
}

SxcObjectRecords sxcFetchOfflineObjectsOn(SxcSql sql, uint64_t tape, uint64_t after)
{
    return FETCH_RECORDS(sql,
                         "WHERE o.is_offline = 1 AND o.id > $2 AND o.id IN "
                         "(SELECT object FROM copies WHERE tape = $1) ORDER BY o.id LIMIT $3",
                         sxcNumber(tape), sxcNumber(after), sxcNumber(16 * sxcPageRows));
}

SxcObjectRecords sxcFetchObjectsWithDamagedCopies(SxcSql sql)
{
    return FETCH_RECORDS(sql, "WHERE o.is_offline = 0 AND o.id IN "
                              "(SELECT object FROM copies WHERE is_damaged = 1) ORDER BY o.id");
}

static void readEntry(SxcRow *row, void *item)
{
    SxcEntry *entry = item;
    entry->id = sxcNextNumber(row);
    entry->size = sxcNextNumber(row);
    entry->created = sxcNextNumber(row);
    entry->isOffline = sxcNextFlag(row);
}

static void readNamedEntry(SxcRow *row, void *item)
{
    SxcNamedEntry *named = item;
    readEntry(row, &named->entry);
    named->name = sxcNextText(row);
}

SxcEntry sxcFindObject(SxcSql sql, uint64_t collection, const char *name)
{
    SxcEntry entry;
    SXC_QUERY_ONE(sql, readEntry, &entry,
                  "SELECT " ENTRY_COLUMNS " FROM objects WHERE collection = $1 AND name = $2",
                  sxcNumber(collection), sxcText(name));
    return entry;
}

SxcEntry sxcFindNumbered(SxcSql sql, uint64_t id)
{
    SxcEntry entry;
    SXC_QUERY_ONE(sql, readEntry, &entry, "SELECT " ENTRY_COLUMNS " FROM objects WHERE id = $1",
                  sxcNumber(id));
    return entry;
}

SxcNamedEntries sxcFetchEntriesFrom(SxcSql sql, uint64_t collection, const char *name,
                                    uint64_t most)
{
    return SXC_QUERY_LIST(sql, SxcNamedEntries, readNamedEntry,
                          "SELECT " ENTRY_COLUMNS ", name FROM objects "
                          "WHERE collection = $1 AND name >= $2 ORDER BY name LIMIT $3",
                          sxcNumber(collection), sxcText(name), sxcNumber(most));
}

SxcNamedEntries sxcFetchEntriesBetween(SxcSql sql, uint64_t first, uint64_t last, uint64_t most)
{
    return SXC_QUERY_LIST(sql, SxcNamedEntries, readNamedEntry,
                          "SELECT " ENTRY_COLUMNS ", name FROM objects "
                          "WHERE id >= $1 AND id <= $2 ORDER BY id LIMIT $3",
                          sxcNumber(first), sxcNumber(last), sxcNumber(most));
}

static void readName(SxcRow *row, void *item)
{
    SxcObjectName *name = item;
    name->name = sxcNextText(row);
    name->collection = sxcNextText(row);
}

SxcObjectNames sxcFetchObjectName(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_LIST(sql, SxcObjectNames, readName,
                          "SELECT o.name, c.name FROM objects o" WITH_COLLECTION "WHERE o.id = $1",
                          sxcNumber(id));
}

SxcObjectNames sxcFetchTornObjects(SxcSql sql, uint64_t unitSize)
{
    return SXC_QUERY_LIST(
        sql, SxcObjectNames, readName,
        "SELECT o.name, c.name FROM objects o" WITH_COLLECTION
        "WHERE (o.size + $1 - 1) / $1 <> (SELECT COUNT(*) FROM units u WHERE u.object = o.id "
        "AND (o.is_offline = 1 OR EXISTS "
        "(SELECT 1 FROM replicas r WHERE r.object = u.object AND r.unit = u.unit))) "
        "OR (o.backup + o.is_offline > 0 AND o.size <> COALESCE("
        "(SELECT SUM(length) FROM copies WHERE object = o.id AND generation = o.backup), -1)) "
        "LIMIT $2",
        sxcNumber(unitSize), sxcNumber(sxcPageRows));
}

SxcObjectNames sxcFetchObjectsStuckOn(SxcSql sql, uint64_t disk)
{
    return SXC_QUERY_LIST(sql, SxcObjectNames, readName,
                          "SELECT DISTINCT o.name, c.name FROM replicas r "
                          "JOIN objects o ON o.id = r.object" WITH_COLLECTION
                          "WHERE r.disk = $1 AND NOT (" SXC_IS_MOVABLE ") LIMIT $2",
                          sxcNumber(disk), sxcNumber(sxcPageRows));
}

static void readRankTotal(SxcRow *row, void *item)
{
    SxcRankTotal *total = item;
    total->bin = sxcNextNumber(row);
    total->tier = sxcNextNumber(row);
    total->classes.of[sxcIsStorageGroup] = sxcNextText(row);
    total->classes.of[sxcIsStorageClass] = sxcNextText(row);
    total->space = sxcNextNumber(row);
}

SxcRankTotals sxcFetchRankTotals(SxcSql sql, SxcRankScale scale, uint64_t grain)
{
    return SXC_QUERY_LIST(sql, SxcRankTotals, readRankTotal,
                          "SELECT CASE WHEN rank < $1 THEN 0 WHEN (rank - $1) / $2 > $3 THEN $3 "
                          "ELSE (rank - $1) / $2 END, tier, c.storage_group, o.storage_class, "
                          "SUM((size + $4 - 1) / $4 * $4) FROM objects o" WITH_COLLECTION
                          "WHERE tier > 0 GROUP BY 1, 2, 3, 4",
                          sxcNumber(scale.lowestRank), sxcNumber(scale.ranksABin),
                          sxcNumber(scale.lastBin), sxcNumber(grain));
}

bool sxcFindObjectBackup(SxcSql sql, uint64_t id, uint64_t *generation)
{
    return SXC_QUERY_ONE(sql, sxcReadNumberRow, generation,
                         "SELECT backup FROM objects WHERE id = $1", sxcNumber(id));
}

uint64_t sxcCountObjects(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM objects");
}

uint64_t sxcMeasureObjects(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT SUM(size) FROM objects");
}

uint64_t sxcCountClasslessObjects(SxcSql sql)
{
    return SXC_QUERY_NUMBER(
        sql,
        "SELECT COUNT(*) FROM objects WHERE storage_class IS NULL AND management_class IS NULL");
}

void sxcInsertObject(SxcSql sql, uint64_t collection, const SxcObjectRecord *record)
{
    SXC_CHANGE(sql,
               "INSERT INTO objects (id, collection, name, size, created, used, classed, value, "
               "rank, tier, storage_class, management_class) "
               "VALUES ($1, $2, $3, $4, $5, $5, $5, $6, $7, $8, $9, $10)",
               sxcNumber(record->id), sxcNumber(collection), sxcText(record->name),
               sxcNumber(record->size), sxcNumber(record->created), sxcNumber(record->value),
               sxcNumber(record->rank), sxcNumber(record->tier),
               sxcText(record->classes.of[sxcIsStorageClass]),
               sxcText(record->classes.of[sxcIsManagementClass]));
}

void sxcSaveObjectRecord(SxcSql sql, const SxcObjectRecord *record, uint64_t due)
{
    SXC_CHANGE(sql,
               "UPDATE objects SET used = $2, classed = $3, transitioned = $4, value = $5, "
               "rank = $6, storage_class = $7, management_class = $8, due = $9 WHERE id = $1",
               sxcNumber(record->id), sxcNumber(record->used), sxcNumber(record->classed),
               sxcNumber(record->transitioned), sxcNumber(record->value), sxcNumber(record->rank),
               sxcText(record->classes.of[sxcIsStorageClass]),
               sxcText(record->classes.of[sxcIsManagementClass]), sxcNumber(due));
}

void sxcSetObjectTier(SxcSql sql, uint64_t id, uint64_t tier, bool makesDue)
{
    SXC_CHANGE(sql,
               makesDue ? "UPDATE objects SET tier = $2, due = 0 WHERE id = $1"
                        : "UPDATE objects SET tier = $2 WHERE id = $1",
               sxcNumber(id), sxcNumber(tier));
}

void sxcSettleObjectTier(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql,
               "UPDATE objects SET due = 0 WHERE id = $1 AND EXISTS (SELECT 1 FROM replicas r "
               "JOIN disks d ON d.id = r.disk WHERE r.object = $1 AND d.tier <> objects.tier)",
               sxcNumber(id));
    SXC_CHANGE(sql,
               "UPDATE objects SET tier = " TIER_OF_REPLICAS " WHERE id = $1 AND is_offline = 0",
               sxcNumber(id));
}

void sxcSettleAllObjects(SxcSql sql, uint64_t used)
{
    SXC_CHANGE(sql, "UPDATE objects SET used = $1, tier = " TIER_OF_REPLICAS, sxcNumber(used));
}

void sxcSetObjectBackup(SxcSql sql, uint64_t id, uint64_t generation)
{
    SXC_CHANGE(sql, "UPDATE objects SET backup = $2 WHERE id = $1", sxcNumber(id),
               sxcNumber(generation));
}

void sxcMarkObjectOffline(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE objects SET is_offline = 1, tier = 0 WHERE id = $1", sxcNumber(id));
}

bool sxcMarkObjectOnline(SxcSql sql, uint64_t id)
{
    return SXC_CHANGE(sql,
                      "UPDATE objects SET is_offline = 0, due = 0 WHERE id = $1 "
                      "AND NOT EXISTS (SELECT 1 FROM units u WHERE u.object = $1 AND NOT EXISTS "
                      "(SELECT 1 FROM replicas r WHERE r.object = $1 AND r.unit = u.unit))",
                      sxcNumber(id));
}

void sxcMakeObjectDue(SxcSql sql, uint64_t id)
{
    SXC_CHANGE(sql, "UPDATE objects SET due = 0 WHERE id = $1", sxcNumber(id));
}

void sxcMakeAllObjectsDue(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE objects SET due = 0 WHERE due > 0");
}

void sxcMakeClassedObjectsDue(SxcSql sql)
{
    SXC_CHANGE(sql, "UPDATE objects SET due = 0 WHERE due > 0 AND storage_class IS NOT NULL");
}

void sxcMakeObjectsOnTapeDue(SxcSql sql, uint64_t tape)
{
    SXC_CHANGE(sql,
               "UPDATE objects SET due = 0 WHERE id IN (SELECT object FROM copies WHERE tape = $1)",
               sxcNumber(tape));
}

void sxcShiftObjectRanks(SxcSql sql, int64_t shift)
{
    SXC_CHANGE(sql, "UPDATE objects SET rank = CASE WHEN rank + $1 > 0 THEN rank + $1 ELSE 1 END",
               sxcNumber((uint64_t)shift));
}

void sxcForgetTransitions(SxcSql sql, const char *managementClass)
{
    SXC_CHANGE(
        sql, "UPDATE objects SET transitioned = 0 WHERE transitioned > 0 AND management_class = $1",
        sxcText(managementClass));
}

SxcNamedEntries sxcDeleteObject(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_LIST(sql, SxcNamedEntries, readNamedEntry,
                          "DELETE FROM objects WHERE id = $1 RETURNING " ENTRY_COLUMNS ", name",
                          sxcNumber(id));
}
