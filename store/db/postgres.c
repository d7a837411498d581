#include "store/db/postgres.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "base/url.h"
#include "store/db/dialect.h"
#include "store/db/session.h"

enum {
    mostValues = 24,
    /* The numbers of PostgreSQL's types. */
    blobType = 17,
    numberType = 20,
    smallNumberType = 23,
    textType = 25,
    sumType = 1700
};

typedef struct Postgres {
    SxcCatalogue catalogue;
    bool isInTransaction;
    char url[];
} Postgres;

typedef struct Parameters {
    int count;
    Oid types[mostValues];
    const char *values[mostValues];
    int lengths[mostValues];
    int areBinary[mostValues];
    char digits[mostValues][24];
} Parameters;

static void execute(SxcSql sql, const char *text)
{
    sxcExecuteInSession(sql.catalogue->session, text, sql.error);
}

static void rollBack(SxcCatalogue *catalogue)
{
    Postgres *self = (Postgres *)catalogue;
    if (self->isInTransaction)
        sxcExecuteInSession(catalogue->session, "ROLLBACK", &SXC_NO_ERROR);
    self->isInTransaction = false;
}

/* False, with no error, if another writer took too long. */
static bool beginWriting(SxcSql sql)
{
    char text[160];
    /* A timeout of 0 would be none. */
    uint64_t milliseconds = sxcMin(sxcMax(sql.catalogue->longestWait, 1), 1000);
    sxcFormat(text, sizeof text,
              "BEGIN; SET LOCAL lock_timeout = %" PRIu64 "; "
              "SELECT pg_advisory_xact_lock(0, 0); SET LOCAL lock_timeout = 0",
              milliseconds);
    PGconn *connection = sxcEnterPqSession(sql.catalogue->session);
    PGresult *result = sxcPq.exec(connection, text);
    const char *state = sxcPq.resultErrorField(result, PG_DIAG_SQLSTATE);
    bool good =
        (!state || strcmp(state, "55P03") != 0) && sxcIsGoodResult(connection, result, sql.error);
    sxcPq.clear(result);
    sxcLeavePqSession(sql.catalogue->session);
    return good;
}

/* None is lazy: a process outlives a crash of the server, and must not write to forgotten space. */
static void begin(SxcSql sql, SxcTransaction kind)
{
    Postgres *self = (Postgres *)sql.catalogue;
    assert(!self->isInTransaction);
    self->isInTransaction = true;
    if (kind == sxcReading) {
        execute(sql, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
        return;
    }
    uint64_t since = sxcMilliseconds();
    while (sxcIsSqlWell(sql) && !beginWriting(sql)) {
        if (sxcIsSqlWell(sql) && sxcMayWait(sql, since))
            execute(sql, "ROLLBACK");
    }
}

static void commit(SxcSql sql)
{
    PGconn *connection = sxcEnterPqSession(sql.catalogue->session);
    bool wasOpen = sxcPq.status(connection) == CONNECTION_OK;
    PGresult *result = sxcPq.exec(connection, "COMMIT");
    if (!sxcIsGoodResult(connection, result, sql.error)) {
        if (wasOpen && sxcPq.status(connection) != CONNECTION_OK)
            sql.error->status = sxcErrorOutcomeUnknown;
    } else if (strcmp(sxcPq.cmdStatus(result), "COMMIT") != 0) {
        sxcSetError(sql.error, sxcErrorIo, "the catalogue rolled a transaction back");
    }
    sxcPq.clear(result);
    sxcLeavePqSession(sql.catalogue->session);
    ((Postgres *)sql.catalogue)->isInTransaction = false;
}

static void convert(const SxcValue *values, Parameters *parameters)
{
    int i = 0;
    for (; values[i].kind != sxcValueEnd; i++) {
        assert(i < mostValues);
        bool isNumber = values[i].kind == sxcValueNumber;
        bool isBlob = values[i].kind == sxcValueBlob;
        parameters->types[i] = isNumber ? numberType : isBlob ? blobType : textType;
        parameters->areBinary[i] = isBlob;
        parameters->lengths[i] = isBlob ? (int)values[i].number : 0;
        parameters->values[i] = isNumber
                                    ? sxcFormat(parameters->digits[i], sizeof *parameters->digits,
                                                "%" PRId64, (int64_t)values[i].number)
                                    : values[i].bytes;
    }
    parameters->count = i;
}

/* In place. It starts with \x. */
static size_t decodeHex(char *text)
{
    size_t length = 0;
    for (const char *next = text + 2; next[0] && next[1]; next += 2)
        text[length++] = (char)strtoul((char[]){next[0], next[1], '\0'}, NULL, 16);
    return length;
}

static bool keepCell(const PGresult *result, int row, int column, SxcRows *rows)
{
    Oid type = sxcPq.ftype(result, column);
    char *text = sxcPq.getvalue(result, row, column);
    if (sxcPq.getisnull(result, row, column) || type == numberType || type == smallNumberType ||
        type == sumType)
        return SXC_PUSH(&rows->cells, ((SxcCell){(uint64_t)strtoll(text, NULL, 10), SXC_NONE}));
    return sxcKeepBytes(rows, text,
                        type == blobType ? decodeHex(text)
                                         : (size_t)sxcPq.getlength(result, row, column));
}

static bool keepRows(const PGresult *result, SxcRows *rows)
{
    rows->columns = (size_t)sxcPq.nfields(result);
    rows->count = (size_t)sxcPq.ntuples(result);
    for (size_t i = 0; i < rows->count * rows->columns; i++) {
        if (!keepCell(result, (int)(i / rows->columns), (int)(i % rows->columns), rows))
            return false;
    }
    return true;
}

static uint64_t send(SxcSql sql, size_t slot, const char *statement, const SxcValue *values,
                     SxcRows *rows)
{
    Parameters given;
    char name[16];
    uint64_t changed = 0;
    convert(values, &given);
    sxcFormat(name, sizeof name, "s%zu", slot);
    PGconn *connection = sxcEnterPqSession(sql.catalogue->session);
    if (!sql.catalogue->planned[slot]) {
        PGresult *plan = sxcPq.prepare(connection, name, statement, given.count, given.types);
        sql.catalogue->planned[slot] =
            sxcIsGoodResult(connection, plan, sql.error) ? statement : NULL;
        sxcPq.clear(plan);
    }
    PGresult *result = NULL;
    if (sxcIsSqlWell(sql))
        result = sxcPq.execPrepared(connection, name, given.count, given.values, given.lengths,
                                    given.areBinary, 0);
    if (sxcIsSqlWell(sql) && sxcIsGoodResult(connection, result, sql.error)) {
        changed = strtoull(sxcPq.cmdTuples(result), NULL, 10);
        if (rows && !keepRows(result, rows))
            (void)SXC_NO_MEMORY(sql.error);
    }
    sxcPq.clear(result);
    sxcLeavePqSession(sql.catalogue->session);
    return changed;
}

/* A lone change waits for its turn too. */
static uint64_t run(SxcSql sql, size_t slot, const char *statement, const SxcValue *values,
                    SxcRows *rows)
{
    bool isAlone = !rows && !((Postgres *)sql.catalogue)->isInTransaction;
    if (isAlone)
        begin(sql, sxcWriting);
    uint64_t changed = sxcIsSqlWell(sql) ? send(sql, slot, statement, values, rows) : 0;
    if (isAlone)
        sxcCommit(sql);
    return changed;
}

static void forgetPlans(SxcCatalogue *catalogue)
{
    sxcExecuteInSession(catalogue->session, "DEALLOCATE ALL", &SXC_NO_ERROR);
}

/* Names are in the order of their bytes, whatever the database's locale. */
static void define(SxcSql sql, const char *statement)
{
    static const char type[] = " TEXT";
    char text[sxcLongestStatement] = "";
    for (const char *end; (end = strstr(statement, type)); statement = end + strlen(type))
        sxcFormat(text + strlen(text), sizeof text - strlen(text), "%.*s%s COLLATE \"C\"",
                  (int)(end - statement), statement, type);
    sxcFormat(text + strlen(text), sizeof text - strlen(text), "%s", statement);
    execute(sql, text);
}

static bool hasTable(SxcSql sql, const char *name)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT COUNT(*) FROM pg_class WHERE relname = CAST($1 AS name) AND "
                            "pg_table_is_visible(oid)",
                            sxcText(name));
}

static void disconnect(SxcCatalogue *catalogue)
{
    rollBack(catalogue);
    sxcDropPqSession(catalogue->session);
    free(catalogue);
}

SxcCatalogue *sxcOpenPostgres(const char *url, SxcError *error)
{
    static const SxcDialect dialect = {disconnect, run,      forgetPlans, execute, begin,
                                       commit,     rollBack, define,      hasTable};
    size_t size = strlen(url) + 1;
    Postgres *self = calloc(1, sizeof *self + size);
    if (!self) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    memcpy(self->url, url, size);
    self->catalogue.dialect = &dialect;
    self->catalogue.longestWait = sxcUsualWait;
    self->catalogue.session = sxcOpenPqSession(url, error);
    if (self->catalogue.session)
        return &self->catalogue;
    free(self);
    return NULL;
}

SxcPqSession *sxcSessionOf(const SxcCatalogue *catalogue)
{
    return catalogue->session;
}

void sxcSetLease(SxcSql sql, uint64_t seconds)
{
    if (sxcIsShared(sql.catalogue))
        sxcSetSessionLease(sql.catalogue->session, seconds, sql.error);
}

bool sxcConfirmLease(SxcSql sql)
{
    if (sxcIsSqlWell(sql) && sxcIsShared(sql.catalogue))
        execute(sql, "");
    return sxcIsSqlWell(sql);
}

bool sxcConnectAgain(SxcSql sql)
{
    SxcCatalogue *catalogue = sql.catalogue;
    if (!sxcIsShared(catalogue) || !sxcIsSessionLost(catalogue->session))
        return false;
    *sql.error = SXC_NO_ERROR;
    SxcPqSession *session = sxcOpenPqSession(((Postgres *)catalogue)->url, sql.error);
    if (!session)
        return false;
    sxcDropPqSession(catalogue->session);
    catalogue->session = session;
    memset(catalogue->planned, 0, sizeof catalogue->planned);
    return true;
}
