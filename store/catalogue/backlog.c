#include "store/catalogue/backlog.h"

#include "store/catalogue/clauses.h"

#define INSERT_ENTRY "INSERT INTO backlog (urgency, disk, start, length, object, unit, onto) "

/* Adds the movable replicas, as r, that meet the condition. */
#define INSERT_REPLICAS(urgency, condition)                                                        \
    INSERT_ENTRY "SELECT " urgency ", r.disk, r.start, r.length, r.object, r.unit, 0 "             \
                 "FROM replicas r WHERE " condition " AND" SXC_IS_MOVABLE

#define GOOD_REPLICAS                                                                              \
    "(SELECT COUNT(*) FROM replicas g WHERE g.object = r.object AND g.unit = r.unit AND "          \
    "g.is_damaged = 0 AND g.disk" SXC_IS_NOT_LOST ")"

#define HAS_URGENCY " WHERE urgency >= $1 AND urgency <= $2"

static void readEntry(SxcRow *row, void *item)
{
    SxcBacklogEntry *entry = item;
    sxcReadReplicaRow(row, &entry->replica);
    entry->urgency = sxcNextNumber(row);
    entry->onto = sxcNextNumber(row);
}

SxcBacklogEntries sxcFetchBacklogEntries(SxcSql sql, uint64_t below)
{
    return SXC_QUERY_LIST(
        sql, SxcBacklogEntries, readEntry,
        "SELECT b.disk, b.start, b.length, (SELECT r.container FROM replicas r "
        "WHERE r.disk = b.disk AND r.start = b.start AND r.object = b.object AND r.unit = b.unit "
        "AND" SXC_IS_MOVABLE "), b.object, b.unit, b.urgency, b.onto FROM backlog b "
        "WHERE b.urgency < $1 ORDER BY b.urgency, b.disk, b.start LIMIT $2",
        sxcNumber(below), sxcNumber(sxcPageRows));
}

bool sxcFindNextUrgency(SxcSql sql, uint64_t below, uint64_t *urgency)
{
    return SXC_QUERY_ONE(sql, sxcReadNumberRow, urgency,
                         "SELECT urgency FROM backlog WHERE urgency < $1 ORDER BY urgency LIMIT 1",
                         sxcNumber(below));
}

SxcAmount sxcMeasureBacklogEntries(SxcSql sql, SxcUrgencies urgencies)
{
    SxcAmount amount;
    SXC_QUERY_ONE(sql, sxcReadAmountRow, &amount,
                  "SELECT COUNT(*), SUM(length) FROM backlog" HAS_URGENCY,
                  sxcNumber(urgencies.first), sxcNumber(urgencies.last));
    return amount;
}

void sxcInsertBacklogEntry(SxcSql sql, const SxcBacklogEntry *entry)
{
    const SxcReplica *replica = &entry->replica;
    SXC_CHANGE(sql, INSERT_ENTRY "VALUES ($1, $2, $3, $4, $5, $6, $7)", sxcNumber(entry->urgency),
               SXC_AT(replica->at), sxcNumber(replica->length), sxcStoredObjectOf(replica),
               sxcNumber(replica->unit), sxcNumber(entry->onto));
}

void sxcAddRepairsOfDisk(SxcSql sql, uint64_t disk)
{
    SXC_CHANGE(sql, INSERT_REPLICAS(GOOD_REPLICAS, "r.disk = $1 AND r.is_damaged = 0"),
               sxcNumber(disk));
}

/* The "+ 0" makes it go by the index of damaged replicas. */
void sxcAddRepairsOfDamage(SxcSql sql)
{
    SXC_CHANGE(sql, INSERT_REPLICAS(GOOD_REPLICAS, "r.is_damaged = 1 AND r.object + 0 > 0"));
}

void sxcAddEvacuationOfDisk(SxcSql sql, uint64_t disk, uint64_t urgency)
{
    SXC_CHANGE(sql, INSERT_REPLICAS("$2", "r.disk = $1 AND r.is_damaged = 0"), sxcNumber(disk),
               sxcNumber(urgency));
}

void sxcCopyMovesToBacklog(SxcSql sql, SxcMoveReason reason)
{
    SXC_CHANGE(sql,
               INSERT_ENTRY "SELECT urgency, disk, start, length, object, unit, onto "
                            "FROM moves WHERE reason = $1 ON CONFLICT DO NOTHING",
               sxcNumber(reason));
}

void sxcDeleteBacklogEntry(SxcSql sql, const SxcBacklogEntry *entry)
{
    SXC_CHANGE(sql, "DELETE FROM backlog WHERE urgency = $1 AND disk = $2 AND start = $3",
               sxcNumber(entry->urgency), SXC_AT(entry->replica.at));
}

void sxcDeleteBacklogEntries(SxcSql sql, SxcUrgencies urgencies)
{
    SXC_CHANGE(sql, "DELETE FROM backlog" HAS_URGENCY, sxcNumber(urgencies.first),
               sxcNumber(urgencies.last));
}
