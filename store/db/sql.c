/* Statements and transactions, as sql.h and query.h offer them, through a dialect's table. */
#include "store/db/sql.h"

#include <string.h>

#include "base/thread.h"
#include "store/db/dialect.h"

bool sxcIsShared(const SxcCatalogue *catalogue)
{
    return catalogue->session;
}

void sxcSetPatience(SxcCatalogue *catalogue, bool (*isCancelled)(void *context), void *context)
{
    catalogue->isCancelled = isCancelled;
    catalogue->context = context;
}

void sxcSetLongestWait(SxcCatalogue *catalogue, uint64_t milliseconds)
{
    catalogue->longestWait = milliseconds;
}

bool sxcMayWait(SxcSql sql, uint64_t since)
{
    if (sql.catalogue->isCancelled && sql.catalogue->isCancelled(sql.catalogue->context))
        return SXC_FAIL(sql.error, sxcErrorCancelled, "cancelled");
    if (sxcMilliseconds() - since >= sql.catalogue->longestWait)
        return SXC_FAIL(sql.error, sxcErrorInUse, "another program keeps the catalogue locked");
    return true;
}

static uint64_t run(SxcSql sql, const char *statement, const SxcValue *values, SxcRows *rows)
{
    if (!sxcIsSqlWell(sql))
        return 0;
    const char *const *planned = sql.catalogue->planned;
    size_t slot = (uintptr_t)statement % sxcPlanSlots;
    while (planned[slot] && planned[slot] != statement)
        slot = (slot + 1) % sxcPlanSlots;
    uint64_t changed = sql.catalogue->dialect->run(sql, slot, statement, values, rows);
    if (rows && !sxcIsSqlWell(sql))
        rows->count = 0;
    return sxcIsSqlWell(sql) ? changed : 0;
}

SxcRows sxcQuery(SxcSql sql, const char *statement, const SxcValue *values)
{
    SxcRows rows = {0};
    run(sql, statement, values, &rows);
    return rows;
}

uint64_t sxcQueryNumber(SxcSql sql, const char *statement, const SxcValue *values)
{
    SXC_ROWS rows = sxcQuery(sql, statement, values);
    return sxcNumberAt(&rows, 0, 0);
}

SxcAnyList sxcQueryList(SxcSql sql, SxcRowReader *read, size_t itemSize, const char *statement,
                        const SxcValue *values)
{
    SXC_ROWS rows = sxcQuery(sql, statement, values);
    SxcAnyList list;
    if (!sxcReadRows(&rows, read, itemSize, &list))
        (void)SXC_NO_MEMORY(sql.error);
    return list;
}

bool sxcQueryOne(SxcSql sql, SxcRowReader *read, void *item, const char *statement,
                 const SxcValue *values)
{
    SXC_ROWS rows = sxcQuery(sql, statement, values);
    read(&(SxcRow){.rows = &rows}, item);
    return rows.count > 0;
}

uint64_t sxcChange(SxcSql sql, const char *statement, const SxcValue *values)
{
    return run(sql, statement, values, NULL);
}

void sxcForgetPlans(SxcCatalogue *catalogue)
{
    catalogue->dialect->forgetPlans(catalogue);
    memset(catalogue->planned, 0, sizeof catalogue->planned);
}

void sxcBeginTransaction(SxcSql sql, SxcTransaction kind)
{
    if (sxcIsSqlWell(sql))
        sql.catalogue->dialect->begin(sql, kind);
    sql.catalogue->isWriting = sxcIsSqlWell(sql) && kind != sxcReading;
}

SxcDeferredNumbers *sxcDeferredNumbersOf(SxcSql sql)
{
    return sql.catalogue->isWriting ? &sql.catalogue->deferred : NULL;
}

bool sxcCommit(SxcSql sql)
{
    if (sxcIsSqlWell(sql) && sql.catalogue->deferred.save)
        sql.catalogue->deferred.save(sql);
    if (sxcIsSqlWell(sql))
        sql.catalogue->dialect->commit(sql);
    sxcRollBack(sql);
    return sxcIsSqlWell(sql);
}

void sxcRollBack(SxcSql sql)
{
    sql.catalogue->dialect->rollBack(sql.catalogue);
    sql.catalogue->isWriting = false;
    sql.catalogue->deferred.save = NULL;
    sql.catalogue->deferred.known = 0;
}

void sxcBeginTrial(SxcSql sql)
{
    if (sxcIsSqlWell(sql))
        sql.catalogue->dialect->execute(sql, "SAVEPOINT trial");
}

void sxcEndTrial(SxcSql sql)
{
    if (sxcIsSqlWell(sql))
        sql.catalogue->dialect->execute(sql, "ROLLBACK TO trial; RELEASE trial");
}

void sxcDefine(SxcSql sql, const char *statement)
{
    if (sxcIsSqlWell(sql))
        sql.catalogue->dialect->define(sql, statement);
}

bool sxcHasTable(SxcSql sql, const char *name)
{
    return sxcIsSqlWell(sql) && sql.catalogue->dialect->hasTable(sql, name);
}
