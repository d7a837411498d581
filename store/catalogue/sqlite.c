/* store/catalogue/sql.h on SQLite. */
#include "store/catalogue/sql.h"

#include <assert.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "base/url.h"

enum {
    planSlots = 509, /* far more than there are statements */
    longestWaitSeconds = 600
};

typedef struct Plan {
    const char *statement;
    sqlite3_stmt *prepared;
} Plan;

struct SxcCatalogue {
    sqlite3 *connection;
    bool isLazy;
    uint64_t waitingSince;
    bool wasCancelled;
    bool (*isCancelled)(void *context);
    void *context;
    Plan plans[planSlots];
};

static bool isWell(SxcSql sql)
{
    return sql.error->status == sxcOk;
}

static void failed(SxcSql sql)
{
    sqlite3 *connection = sql.catalogue->connection;
    int code = sqlite3_errcode(connection);
    if (!isWell(sql))
        return;
    if (code == SQLITE_BUSY && sql.catalogue->wasCancelled)
        sxcSetError(sql.error, sxcErrorCancelled, "cancelled");
    else if (code == SQLITE_BUSY)
        sxcSetError(sql.error, sxcErrorInUse, "another program keeps the catalogue locked");
    else
        sxcSetError(sql.error, code == SQLITE_NOMEM ? sxcErrorResources : sxcErrorIo,
                    "the catalogue: %s", sqlite3_errmsg(connection));
}

/* SQLite's own pauses grow so long that busy writers starve a patient one. */
static int wait(void *context, int attempts)
{
    SxcCatalogue *catalogue = context;
    if (attempts == 0)
        catalogue->waitingSince = sxcMilliseconds();
    sxcSleep(1);
    catalogue->wasCancelled = catalogue->isCancelled && catalogue->isCancelled(catalogue->context);
    return !catalogue->wasCancelled &&
           sxcMilliseconds() - catalogue->waitingSince < longestWaitSeconds * 1000;
}

static void execute(SxcSql sql, const char *text)
{
    if (isWell(sql) && sqlite3_exec(sql.catalogue->connection, text, NULL, NULL, NULL) != SQLITE_OK)
        failed(sql);
}

SxcCatalogue *sxcOpenCatalogue(const char *path, SxcError *error)
{
    SxcCatalogue *catalogue = calloc(1, sizeof *catalogue);
    if (!catalogue) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    SxcSql sql = {catalogue, error};
    if (sqlite3_open_v2(path, &catalogue->connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX,
                        NULL) == SQLITE_OK)
        sqlite3_busy_handler(catalogue->connection, wait, catalogue);
    else
        failed(sql);
    execute(sql, "PRAGMA synchronous = FULL; PRAGMA cache_size = -32768; "
                 "PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 67108864");
    if (isWell(sql))
        return catalogue;
    sxcCloseCatalogue(catalogue);
    return NULL;
}

void sxcCloseCatalogue(SxcCatalogue *catalogue)
{
    if (!catalogue)
        return;
    for (size_t i = 0; i < planSlots; i++)
        sqlite3_finalize(catalogue->plans[i].prepared);
    sqlite3_close(catalogue->connection);
    free(catalogue);
}

void sxcSetPatience(SxcCatalogue *catalogue, bool (*isCancelled)(void *context), void *context)
{
    catalogue->isCancelled = isCancelled;
    catalogue->context = context;
}

/* SQLite would number $1, $2, ... by their first use. */
static sqlite3_stmt *planOf(SxcSql sql, const char *statement)
{
    Plan *plans = sql.catalogue->plans;
    size_t slot = (uintptr_t)statement % planSlots;
    while (plans[slot].statement && plans[slot].statement != statement)
        slot = (slot + 1) % planSlots;
    if (plans[slot].statement)
        return plans[slot].prepared;
    char text[2048];
    assert(strlen(statement) < sizeof text);
    for (char *at = sxcFormat(text, sizeof text, "%s", statement); (at = strchr(at, '$'));)
        *at = '?';
    if (sqlite3_prepare_v3(sql.catalogue->connection, text, -1, SQLITE_PREPARE_PERSISTENT,
                           &plans[slot].prepared, NULL) == SQLITE_OK)
        plans[slot].statement = statement;
    else
        failed(sql);
    return plans[slot].prepared;
}

static int bind(sqlite3_stmt *prepared, int number, const SxcValue *value)
{
    if (value->kind == sxcValueNumber)
        return sqlite3_bind_int64(prepared, number, (sqlite3_int64)value->number);
    if (value->kind == sxcValueText)
        return sqlite3_bind_text(prepared, number, value->bytes, -1, SQLITE_STATIC);
    return sqlite3_bind_blob64(prepared, number, value->bytes, value->number, SQLITE_STATIC);
}

static bool keepRow(sqlite3_stmt *prepared, SxcRows *rows)
{
    for (int column = 0; column < (int)rows->columns; column++) {
        int type = sqlite3_column_type(prepared, column);
        SxcCell cell = {.at = SXC_NONE};
        if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
            const void *bytes = sqlite3_column_blob(prepared, column);
            cell = (SxcCell){(uint64_t)sqlite3_column_bytes(prepared, column), rows->bytes.count};
            if (!sxcAppend(&rows->bytes, bytes, cell.number) || !sxcAppend(&rows->bytes, NULL, 1))
                return false;
        } else {
            cell.number = (uint64_t)sqlite3_column_int64(prepared, column);
        }
        if (!SXC_PUSH(&rows->cells, cell))
            return false;
    }
    rows->count++;
    return true;
}

SxcRows sxcQuery(SxcSql sql, const char *statement, const SxcValue *values)
{
    SxcRows rows = {0};
    sqlite3_stmt *prepared = isWell(sql) ? planOf(sql, statement) : NULL;
    if (!prepared)
        return rows;
    int count = 0;
    for (; values[count].kind != sxcValueEnd; count++) {
        if (bind(prepared, count + 1, &values[count]) != SQLITE_OK)
            failed(sql);
    }
    assert(count == sqlite3_bind_parameter_count(prepared));
    rows.columns = (size_t)sqlite3_column_count(prepared);
    for (int code; isWell(sql) && (code = sqlite3_step(prepared)) != SQLITE_DONE;) {
        if (code != SQLITE_ROW)
            failed(sql);
        else if (!keepRow(prepared, &rows))
            (void)SXC_NO_MEMORY(sql.error);
    }
    if (sqlite3_reset(prepared) != SQLITE_OK)
        failed(sql);
    rows.count = isWell(sql) ? rows.count : 0;
    return rows;
}

uint64_t sxcQueryNumber(SxcSql sql, const char *statement, const SxcValue *values)
{
    SXC_ROWS rows = sxcQuery(sql, statement, values);
    return sxcNumberAt(&rows, 0, 0);
}

uint64_t sxcChange(SxcSql sql, const char *statement, const SxcValue *values)
{
    sxcQueryNumber(sql, statement, values);
    return isWell(sql) ? (uint64_t)sqlite3_changes64(sql.catalogue->connection) : 0;
}

void sxcBeginTransaction(SxcSql sql, SxcTransaction kind)
{
    bool isLazy = kind == sxcWritingLazily;
    if (kind != sxcReading && isLazy != sql.catalogue->isLazy) {
        execute(sql, isLazy ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL");
        sql.catalogue->isLazy = isWell(sql) ? isLazy : sql.catalogue->isLazy;
    }
    SXC_CHANGE(sql, kind == sxcReading ? "BEGIN" : "BEGIN IMMEDIATE");
}

bool sxcCommit(SxcSql sql)
{
    SXC_CHANGE(sql, "COMMIT");
    sxcRollBack(sql);
    return isWell(sql);
}

void sxcRollBack(SxcSql sql)
{
    if (!sqlite3_get_autocommit(sql.catalogue->connection))
        sqlite3_exec(sql.catalogue->connection, "ROLLBACK", NULL, NULL, NULL);
}

void sxcBeginTrial(SxcSql sql)
{
    execute(sql, "SAVEPOINT trial");
}

void sxcEndTrial(SxcSql sql)
{
    execute(sql, "ROLLBACK TO trial; RELEASE trial");
}

void sxcPrepareCatalogue(SxcSql sql)
{
    SXC_ROWS mode = SXC_QUERY(sql, "PRAGMA journal_mode = WAL");
    if (mode.count > 0 && strcmp(sxcTextAt(&mode, 0, 0), "wal") != 0)
        sxcSetError(sql.error, sxcErrorNotReady,
                    "the catalogue needs a local file system, for its write-ahead log");
}

void sxcCheckCatalogue(SxcSql sql)
{
    SXC_ROWS verdict = SXC_QUERY(sql, "PRAGMA integrity_check(1)");
    if (verdict.count > 0 && strcmp(sxcTextAt(&verdict, 0, 0), "ok") != 0)
        sxcSetError(sql.error, sxcErrorBadData, "the catalogue is damaged: %s",
                    sxcTextAt(&verdict, 0, 0));
}

void sxcDefine(SxcSql sql, const char *statement)
{
    char text[2048];
    execute(sql, sxcFormat(text, sizeof text, "%s%s", statement,
                           sxcStartsWith(statement, "CREATE TABLE") ? " WITHOUT ROWID" : ""));
}

bool sxcHasTable(SxcSql sql, const char *name)
{
    SXC_ROWS tables = SXC_QUERY(sql, "PRAGMA table_list");
    bool found = false;
    for (size_t i = 0; i < tables.count; i++)
        found |= strcmp(sxcTextAt(&tables, i, 1), name) == 0;
    return found;
}
