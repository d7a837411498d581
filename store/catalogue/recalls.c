#include "store/catalogue/recalls.h"

#include "store/catalogue/clauses.h"

#define SELECT_TAPES "SELECT DISTINCT p.tape" SXC_FROM_NEEDED_COPIES

/* One object has statements of its own: "= $2 OR $2 = 0" would read the whole queue for it. */
SxcNumberList sxcFetchTapesToRecallFrom(SxcSql sql, uint64_t unitSize, uint64_t object)
{
    if (!object)
        return SXC_QUERY_NUMBERS(sql, SELECT_TAPES " ORDER BY p.tape", sxcNumber(unitSize));
    return SXC_QUERY_NUMBERS(sql, SELECT_TAPES " AND q.object = $2 ORDER BY p.tape",
                             sxcNumber(unitSize), sxcNumber(object));
}

bool sxcIsRecallUnfinished(SxcSql sql, uint64_t unitSize, uint64_t object)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT p.object" SXC_FROM_NEEDED_COPIES " AND q.object = $2 LIMIT 1",
                            sxcNumber(unitSize), sxcNumber(object));
}

void sxcWantRecall(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql,
               "INSERT INTO recalls (object) SELECT object FROM copies WHERE object = $1 LIMIT 1 "
               "ON CONFLICT DO NOTHING",
               sxcNumber(object));
}

/* The update changes nothing, but makes those that were queued already count. */
bool sxcWantRecallsOfDamage(SxcSql sql)
{
    return SXC_CHANGE(sql, "INSERT INTO recalls (object) SELECT DISTINCT p.object FROM copies p "
                           "WHERE p.object IN (SELECT object FROM replicas WHERE is_damaged = 1 "
                           "UNION SELECT object FROM replicas "
                           "WHERE disk IN (SELECT id FROM disks WHERE is_lost = 1)) "
                           "ON CONFLICT (object) DO UPDATE SET object = excluded.object");
}

void sxcDeleteRecall(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "DELETE FROM recalls WHERE object = $1", sxcNumber(object));
}

void sxcDeleteFinishedRecalls(SxcSql sql, uint64_t unitSize, uint64_t object)
{
    if (!object)
        SXC_CHANGE(sql,
                   "DELETE FROM recalls WHERE NOT EXISTS (SELECT 1" SXC_FROM_NEEDED_COPIES
                   " AND q.object = recalls.object)",
                   sxcNumber(unitSize));
    else
        SXC_CHANGE(sql,
                   "DELETE FROM recalls WHERE object = $2 AND NOT EXISTS "
                   "(SELECT 1" SXC_FROM_NEEDED_COPIES " AND q.object = $2)",
                   sxcNumber(unitSize), sxcNumber(object));
}
