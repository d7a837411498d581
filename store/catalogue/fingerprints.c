#include "store/catalogue/fingerprints.h"

#include <xxhash.h>

#include "base/arithmetic.h"
#include "store/db/query.h"

enum {
    mostCells = 6
};

/* Each query takes a range of objects. */
static const struct {
    const char *kinds;
    const char *query;
} parts[] = {
    {"nttnn", "SELECT o.id, c.name, o.name, o.size, o.created FROM objects o "
              "JOIN collections c ON c.id = o.collection WHERE o.id > $1 AND o.id <= $2"},
    {"nnb", "SELECT object, unit, checksum FROM units WHERE object > $1 AND object <= $2"},
    {"nnnn", "SELECT object, unit, disk, start FROM replicas WHERE object > $1 AND object <= $2"},
    {"nnnnn", "SELECT object, first_unit, length, tape, start FROM copies "
              "WHERE object > $1 AND object <= $2"},
};

static uint64_t hashValues(const SxcValue *values, size_t count)
{
    uint64_t hash = count;
    for (const SxcValue *value = values; value < values + count; value++) {
        if (value->kind == sxcValueNumber)
            hash = XXH3_64bits_withSeed(&value->number, sizeof value->number, hash);
        else if (value->kind == sxcValueBlob)
            hash = XXH3_64bits_withSeed(value->bytes, value->number, hash);
        else if (value->bytes)
            hash = XXH3_64bits_withSeed(value->bytes, strlen(value->bytes), hash);
    }
    return hash;
}

static void addPage(SxcSql sql, size_t part, uint64_t after, SxcFingerprints *prints)
{
    SXC_ROWS rows =
        SXC_QUERY(sql, parts[part].query, sxcNumber(after), sxcNumber(after + sxcPageRows));
    for (size_t row = 0; row < rows.count && sxcIsSqlWell(sql); row++) {
        SxcValue values[mostCells + 1] = {0};
        sxcValuesAt(&rows, row, parts[part].kinds, values);
        if (!SXC_PUSH(prints, hashValues(values, strlen(parts[part].kinds))))
            (void)SXC_NO_MEMORY(sql.error);
    }
}

static int comparePrints(const void *a, const void *b)
{
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

static uint64_t findObjectAfter(SxcSql sql, uint64_t after)
{
    return SXC_QUERY_NUMBER(sql, "SELECT MIN(id) FROM objects WHERE id > $1", sxcNumber(after));
}

SxcFingerprints sxcFetchFingerprints(SxcSql sql)
{
    SxcFingerprints prints = {0};
    for (uint64_t first = findObjectAfter(sql, 0); first > 0 && first < INT64_MAX - sxcPageRows;
         first = findObjectAfter(sql, first - 1 + sxcPageRows)) {
        for (size_t part = 0; part < SXC_COUNT(parts); part++)
            addPage(sql, part, first - 1, &prints);
    }
    if (prints.count > 0)
        qsort(prints.items, prints.count, sizeof *prints.items, comparePrints);
    return prints;
}
