#include "store/catalogue/tombstones.h"

#include "store/catalogue/clauses.h"

SxcNumberList sxcFetchSavedTombstones(SxcSql sql, uint64_t after)
{
    return SXC_QUERY_NUMBERS(
        sql,
        "SELECT object FROM remains WHERE object > $1 AND stamp <= " SXC_SAVED_SEQUENCE
        " ORDER BY object LIMIT $2",
        sxcNumber(after), sxcNumber(sxcPageRows));
}

bool sxcHasSpaceToSweep(SxcSql sql)
{
    return SXC_QUERY_NUMBER(sql, "SELECT 1 WHERE EXISTS (SELECT 1 FROM remains) "
                                 "OR EXISTS (SELECT 1 FROM transfers WHERE claim = 0)");
}

void sxcInsertTombstone(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "INSERT INTO remains (object, stamp) VALUES ($1, " SXC_LATEST_SEQUENCE ")",
               sxcNumber(object));
}

void sxcDeleteTombstone(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "DELETE FROM remains WHERE object = $1", sxcNumber(object));
}
