#include "store/db/sqlite.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/thread.h"
#include "base/url.h"
#include "store/db/checkpoint.h"
#include "store/db/dialect.h"

typedef struct Sqlite {
    SxcCatalogue catalogue;
    sqlite3 *connection;
    SxcCheckpointer checkpointer;
    bool isLazy;
    bool lacksSpace; /* so it is open only for reading */
    uint64_t waitingSince;
    SxcError impatience;
    sqlite3_stmt *plans[sxcPlanSlots];
    char path[];
} Sqlite;

#define ADVICE_FOR_DAMAGE "move it away, and rebuild makes it anew from the disks"
#define LACKS_SPACE "the catalogue cannot be written: its file system has no space left"

static bool isForLackOfSpace(sqlite3 *connection)
{
    int code = sqlite3_errcode(connection);
    int problem =
        code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(connection) : 0;
    return code == SQLITE_FULL || problem == ENOSPC || problem == EDQUOT;
}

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
    else if (isForLackOfSpace(self->connection) || (code == SQLITE_READONLY && self->lacksSpace))
        sxcSetError(sql.error, sxcErrorIo, LACKS_SPACE);
    else if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
        sxcSetError(sql.error, sxcErrorIo, "the catalogue: %s; " ADVICE_FOR_DAMAGE,
                    sqlite3_errmsg(self->connection));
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
    self->impatience = SXC_NO_ERROR;
    if (!sxcMayWait((SxcSql){&self->catalogue, &self->impatience}, self->waitingSince))
        return false;
    sxcSleep(1);
    return true;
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

static void disconnect(Sqlite *self)
{
    sxcForgetPlans(&self->catalogue);
    sxcCloseCheckpointer(&self->checkpointer);
    sqlite3_close(self->connection);
    self->connection = NULL;
}

static void closeFile(SxcCatalogue *catalogue)
{
    disconnect((Sqlite *)catalogue);
    free(catalogue);
}

/* Its failure is the connection's. */
static bool tryConnecting(Sqlite *self, const char *name, int flags)
{
    disconnect(self);
    self->isLazy = false;
    if (sqlite3_open_v2(name, &self->connection, flags | SQLITE_OPEN_NOMUTEX, NULL) != SQLITE_OK)
        return false;
    sqlite3_busy_handler(self->connection, wait, self);
    sxcGuardCheckpoints(&self->checkpointer, self->connection);
    return sqlite3_exec(self->connection,
                        "PRAGMA synchronous = FULL; PRAGMA cache_size = -32768; "
                        "PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 67108864",
                        NULL, NULL, NULL) == SQLITE_OK;
}

/*
 * The index of the write-ahead log takes space even for a reader. One that may not write that file
 * keeps the index in memory, and still sees writers. It needs both files, though they may be empty.
 */
static bool tryConnectingWithoutSpace(Sqlite *self)
{
    char path[PATH_MAX];
    char uri[3 * PATH_MAX + 32] = "file:";
    size_t length = strlen(uri);
    for (const char *next = self->path; *next && length < 3 * PATH_MAX; next++, length += 3)
        sxcFormat(uri + length, sizeof uri - length, "%%%02X", (unsigned char)*next);
    sxcFormat(uri + length, sizeof uri - length, "?readonly_shm=1");
    /* If these fail, so does the opening, which says why. */
    (void)mknod(sxcFormat(path, sizeof path, "%s-wal", self->path), S_IFREG | 0600, 0);
    (void)mknod(sxcFormat(path, sizeof path, "%s-shm", self->path), S_IFREG | 0600, 0);
    return tryConnecting(self, uri, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI);
}

static void connectToFile(SxcSql sql)
{
    Sqlite *self = (Sqlite *)sql.catalogue;
    self->lacksSpace = false;
    if (tryConnecting(self, self->path, SQLITE_OPEN_READWRITE))
        return;
    self->lacksSpace = isForLackOfSpace(self->connection);
    if (!self->lacksSpace)
        failed(sql);
    else if (!tryConnectingWithoutSpace(self))
        sxcSetError(sql.error, sxcErrorIo, LACKS_SPACE);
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
    if (kind != sxcReading && self->lacksSpace)
        connectToFile(sql);
    if (!sxcIsSqlWell(sql))
        return;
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
    if (connection && !sqlite3_get_autocommit(connection))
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
    size_t size = strlen(path) + 1;
    Sqlite *self = calloc(1, sizeof *self + size);
    if (!self) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    self->catalogue.dialect = &dialect;
    self->catalogue.longestWait = sxcUsualWait;
    memcpy(self->path, path, size);
    SxcSql sql = {&self->catalogue, error};
    connectToFile(sql);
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
        sxcSetError(sql.error, sxcErrorBadData, "the catalogue is damaged: %s; " ADVICE_FOR_DAMAGE,
                    sxcTextAt(&verdict, 0, 0));
}
