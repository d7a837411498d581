#include "store/catalogue/counters.h"

#include <assert.h>

#include "base/arithmetic.h"
#include "store/catalogue/dialect.h"

static uint64_t fetch(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(sql, "SELECT value FROM counters WHERE name = $1", sxcText(name));
}

static SxcCounter *find(SxcSql sql, const char *name)
{
    SxcCatalogue *catalogue = sql.catalogue;
    assert(catalogue->isWriting);
    for (size_t i = 0; i < catalogue->counterCount; i++) {
        if (strcmp(catalogue->counters[i].name, name) == 0)
            return &catalogue->counters[i];
    }
    assert(catalogue->counterCount < SXC_COUNT(catalogue->counters));
    uint64_t value = fetch(sql, name);
    if (sql.error->status != sxcOk)
        return NULL;
    catalogue->counters[catalogue->counterCount] = (SxcCounter){name, value, value};
    return &catalogue->counters[catalogue->counterCount++];
}

uint64_t sxcReadCounter(SxcSql sql, const char *counter)
{
    if (sql.error->status != sxcOk || !sql.catalogue->isWriting)
        return fetch(sql, counter);
    const SxcCounter *known = find(sql, counter);
    return known ? known->value : 0;
}

void sxcSetCounter(SxcSql sql, const char *counter, uint64_t value)
{
    SxcCounter *known = sql.error->status == sxcOk ? find(sql, counter) : NULL;
    if (known)
        known->value = value;
}

void sxcAddToCounter(SxcSql sql, const char *counter, int64_t amount)
{
    if (amount != 0)
        sxcSetCounter(sql, counter, sxcReadCounter(sql, counter) + (uint64_t)amount);
}

uint64_t sxcTakeIds(SxcSql sql, const char *counter, uint64_t count)
{
    uint64_t last = sxcReadCounter(sql, counter);
    sxcSetCounter(sql, counter, last + count);
    return last + 1;
}

void sxcSaveCounters(SxcSql sql)
{
    for (size_t i = 0; i < sql.catalogue->counterCount; i++) {
        const SxcCounter *counter = &sql.catalogue->counters[i];
        if (counter->value != counter->saved)
            SXC_CHANGE(sql,
                       "INSERT INTO counters (name, value) VALUES ($1, $2) "
                       "ON CONFLICT (name) DO UPDATE SET value = $2",
                       sxcText(counter->name), sxcNumber(counter->value));
    }
}
