#include "store/catalogue/units.h"

#include "store/catalogue/clauses.h"

#define SELECT_UNITS "SELECT unit, checksum FROM units u WHERE object = $1 "

static void readUnit(SxcRow *row, void *item)
{
    SxcStripeUnit *unit = item;
    unit->number = sxcNextNumber(row);
    sxcNextBlob(row, unit->checksum.bytes, sizeof unit->checksum.bytes);
}

bool sxcFindStripeUnit(SxcSql sql, uint64_t object, uint64_t number, SxcStripeUnit *unit)
{
    return SXC_QUERY_ONE(sql, readUnit, unit, SELECT_UNITS "AND unit = $2", sxcNumber(object),
                         sxcNumber(number));
}

SxcStripeUnits sxcFetchStripeUnits(SxcSql sql, uint64_t object, uint64_t first, uint64_t end,
                                   bool onlyLacking)
{
    return SXC_QUERY_LIST(
        sql, SxcStripeUnits, readUnit,
        SELECT_UNITS "AND unit >= $2 AND unit < $3 AND ($4 = 0 OR" SXC_LACKS_REPLICA
                     ") ORDER BY unit",
        sxcNumber(object), sxcNumber(first), sxcNumber(end), sxcNumber(onlyLacking));
}

void sxcInsertStripeUnit(SxcSql sql, uint64_t object, const SxcStripeUnit *unit)
{
    SXC_CHANGE(
        sql,
        "INSERT INTO units (object, unit, checksum) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
        sxcNumber(object), sxcNumber(unit->number),
        sxcBlob(unit->checksum.bytes, sizeof unit->checksum.bytes));
}

void sxcDeleteStripeUnits(SxcSql sql, uint64_t object)
{
    SXC_CHANGE(sql, "DELETE FROM units WHERE object = $1", sxcNumber(object));
}
