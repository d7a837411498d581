#include "store/db/sqlite.h"

#include <assert.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "base/thread.h"
#include "base/url.h"
#include "store/db/checkpoint.h"
#include "store/db/dialect.h"

typedef struct Sqlite {
    SxcCatalogue catalogue;
    sqlite3 *connection;
    SxcCheckpointer checkpointer;
    bool isLazy;
    uint64_t waitingSince;
    SxcError impatience;
    sqlite3_stmt *plans[sxcPlanSlots];
} Sqlite;

static void failed(SxcSql sql)
{
    const Sqlite *self = (Sqlite *)sql.catalogue;
    int code = sqlite3_errcode(self->connection);
    if (!sxcIsSqlWell(sql))
        return;
    if (code == SQLITE_BUSY && self->impatience.status != sxcOk)
        *sql.error = self->impatience;
    else if (code == SQLITE_BUSY)
        sxcSetError(sql.error, sxcErrorInUse, "another program keeps the catalogue locked");
    else
        sxcSetError(sql.error, code == SQLITE_NOMEM ? sxcErrorResources : sxcErrorIo,
                    "the catalogue: %s", sqlite3_errmsg(self->connection));
}

/* SQLite's own pauses grow so long that busy writers starve a patient one. */
static int wait(void *context, int attempts)
{
    Sqlite *self = context;
    if (attempts == 0)
        self->waitingSince = sxcMilliseconds();
    sxcSleep(1);
    self->impatience = SXC_NO_ERROR;
    return sxcMayWait((SxcSql){&self->catalogue, &self->impatience}, self->waitingSince);
}

static void execute(SxcSql sql, const char *text)
{
    if (sqlite3_exec(((Sqlite *)sql.catalogue)->connection, text, NULL, NULL, NULL) != SQLITE_OK)
        failed(sql);
}

static void forgetPlans(SxcCatalogue *catalogue)
{
    Sqlite *self = (Sqlite *)catalogue;
    for (size_t i = 0; i < sxcPlanSlots; i++) {
        sqlite3_finalize(self->plans[i]);
        self->plans[i] = NULL;
    }
}

static void closeFile(SxcCatalogue *catalogue)
{
    forgetPlans(catalogue);
    sxcCloseCheckpointer(&((Sqlite *)catalogue)->checkpointer);
    sqlite3_close(((Sqlite *)catalogue)->connection);
    free(catalogue);
}

/* SQLite would number $1, $2, ... by their first use, and has no locks on rows. */
static sqlite3_stmt *planOf(SxcSql sql, size_t slot, const char *statement)
{
    Sqlite *self = (Sqlite *)sql.catalogue;
    if (self->plans[slot])
        return self->plans[slot];
    char text[sxcLongestStatement];
    assert(strlen(statement) < sizeof text);
    sxcFormat(text, sizeof text, "%s", statement);
    for (char *at = strchr(text, '$'); at; at = strchr(at, '$'))
        *at = '?';
    const char *locking = strstr(text, " FOR UPDATE");
    if (sqlite3_prepare_v3(self->connection, text, locking ? (int)(locking - text) : -1,
                           SQLITE_PREPARE_PERSISTENT, &self->plans[slot], NULL) == SQLITE_OK)
        self->catalogue.planned[slot] = statement;
    else
        failed(sql);
    return self->plans[slot];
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
    bool good = true;
    rows->columns = (size_t)sqlite3_column_count(prepared);
    for (int column = 0; good && column < (int)rows->columns; column++) {
        int type = sqlite3_column_type(prepared, column);
        if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
            const void *bytes = sqlite3_column_blob(prepared, column);
            good = sxcKeepBytes(rows, bytes, (size_t)sqlite3_column_bytes(prepared, column));
        } else {
            SxcCell cell = {(uint64_t)sqlite3_column_int64(prepared, column), SXC_NONE};
            good = SXC_PUSH(&rows->cells, cell);
        }
    }
    rows->count += good;
    return good;
}

static uint64_t run(SxcSql sql, size_t slot, const char *statement, const SxcValue *values,
                    SxcRows *rows)
{
    sqlite3_stmt *prepared = planOf(sql, slot, statement);
    if (!prepared)
        return 0;
    int count = 0;
    for (; values[count].kind != sxcValueEnd; count++) {
        if (bind(prepared, count + 1, &values[count]) != SQLITE_OK)
            failed(sql);
    }
    assert(count == sqlite3_bind_parameter_count(prepared));
    while (sxcIsSqlWell(sql)) {
        int code = sqlite3_step(prepared);
        if (code == SQLITE_DONE)
            break;
        if (code != SQLITE_ROW)
            failed(sql);
        else if (rows && !keepRow(prepared, rows))
            (void)SXC_NO_MEMORY(sql.error);
    }
    if (sqlite3_reset(prepared) != SQLITE_OK)
        failed(sql);
    return (uint64_t)sqlite3_changes64(((Sqlite *)sql.catalogue)->connection);
}

static void begin(SxcSql sql, SxcTransaction kind)
{
    Sqlite *self = (Sqlite *)sql.catalogue;
    bool isLazy = kind == sxcWritingLazily;
    if (kind != sxcReading && isLazy != self->isLazy) {
        execute(sql, isLazy ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL");
        self->isLazy = sxcIsSqlWell(sql) ? isLazy : self->isLazy;
    }
    SXC_CHANGE(sql, kind == sxcReading ? "BEGIN" : "BEGIN IMMEDIATE");
}

static void commit(SxcSql sql)
{
    SXC_CHANGE(sql, "COMMIT");
}

static void rollBack(SxcCatalogue *catalogue)
{
    sqlite3 *connection = ((Sqlite *)catalogue)->connection;
    if (!sqlite3_get_autocommit(connection))
        sqlite3_exec(connection, "ROLLBACK", NULL, NULL, NULL);
}

static void define(SxcSql sql, const char *statement)
{
    char text[sxcLongestStatement];
    execute(sql, sxcFormat(text, sizeof text, "%s%s", statement,
                           sxcStartsWith(statement, "CREATE TABLE") ? " WITHOUT ROWID" : ""));
}

static bool hasTable(SxcSql sql, const char *name)
{
    SXC_ROWS tables = SXC_QUERY(sql, "PRAGMA table_list");
    bool found = false;
    for (size_t i = 0; i < tables.count; i++)
        found |= strcmp(sxcTextAt(&tables, i, 1), name) == 0;
    return found;
}

SxcCatalogue *sxcOpenSqlite(const char *path, SxcError *error)
{
    static const SxcDialect dialect = {closeFile, run,      forgetPlans, execute, begin,
                                       commit,    rollBack, define,      hasTable};
    Sqlite *self = calloc(1, sizeof *self);
    if (!self) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    self->catalogue.dialect = &dialect;
    SxcSql sql = {&self->catalogue, error};
    if (sqlite3_open_v2(path, &self->connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX,
                        NULL) == SQLITE_OK) {
        sqlite3_busy_handler(self->connection, wait, self);
        sxcGuardCheckpoints(&self->checkpointer, self->connection);
        execute(sql, "PRAGMA synchronous = FULL; PRAGMA cache_size = -32768; "
                     "PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 67108864");
    } else {
        failed(sql);
    }
    if (sxcIsSqlWell(sql))
        return sql.catalogue;
    closeFile(sql.catalogue);
    return NULL;
}

void sxcPrepareCatalogue(SxcSql sql)
{
    if (sxcIsShared(sql.catalogue))
        return;
    SXC_ROWS mode = SXC_QUERY(sql, "PRAGMA journal_mode = WAL");
    if (mode.count > 0 && strcmp(sxcTextAt(&mode, 0, 0), "wal") != 0)
        sxcSetError(sql.error, sxcErrorNotReady,
                    "the catalogue needs a local file system, for its write-ahead log");
}

void sxcCheckCatalogue(SxcSql sql)
{
    if (sxcIsShared(sql.catalogue))
        return;
    SXC_ROWS verdict = SXC_QUERY(sql, "PRAGMA integrity_check(1)");
    if (verdict.count > 0 && strcmp(sxcTextAt(&verdict, 0, 0), "ok") != 0)
        sxcSetError(sql.error, sxcErrorBadData, "the catalogue is damaged: %s",
                    sxcTextAt(&verdict, 0, 0));
}
