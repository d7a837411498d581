/*
 * The catalogue's connection. Statements are in the SQL that SQLite and PostgreSQL share.
 *
 * A failure sticks: while the error is set nothing runs, queries give no rows, and a commit rolls
 * back. So a transaction needs checking only where it ends, or acts outside the catalogue.
 */
#ifndef SXC_STORE_CATALOGUE_SQL_H
#define SXC_STORE_CATALOGUE_SQL_H

#include "base/error.h"
#include "base/vector.h"

typedef struct SxcCatalogue SxcCatalogue;

typedef struct SxcValue {
    enum {
        sxcValueEnd,
        sxcValueNumber,
        sxcValueText,
        sxcValueBlob
    } kind;
    uint64_t number; /* or a blob's length */
    const void *bytes;
} SxcValue;

static inline SxcValue sxcNumber(uint64_t number)
{
    return (SxcValue){sxcValueNumber, number, NULL};
}

static inline SxcValue sxcText(const char *text)
{
    return (SxcValue){sxcValueText, 0, text};
}

static inline SxcValue sxcBlob(const void *bytes, size_t length)
{
    return (SxcValue){sxcValueBlob, length, bytes};
}

typedef struct SxcCell {
    uint64_t number; /* or the length of its bytes */
    size_t at;       /* of those; SXC_NONE for none */
} SxcCell;

/* A whole answer. No cursor stays open, so a query that may be long has to come in pages. */
typedef struct SxcRows {
    size_t count;
    size_t columns;
    SXC_VECTOR(SxcCell) cells;
    SxcBytes bytes;
} SxcRows;

void sxcFreeRows(SxcRows *rows);

/* Rows that are freed with their scope. */
#define SXC_ROWS __attribute__((cleanup(sxcFreeRows))) SxcRows

/* 0, NULL and zeros for a null, and for a row that is not there. */
uint64_t sxcNumberAt(const SxcRows *rows, size_t row, size_t column);
const char *sxcTextAt(const SxcRows *rows, size_t row, size_t column);
void sxcBlobAt(const SxcRows *rows, size_t row, size_t column, void *bytes, size_t length);

/* The first columns, which are numbers. */
void sxcReadRow(const SxcRows *rows, size_t row, uint64_t *const *fields, size_t count);

/* A whole row, whose columns' kinds are 'n', 't' or 'b'. The values last as long as the rows. */
void sxcValuesAt(const SxcRows *rows, size_t row, const char *kinds, SxcValue *values);

/* A connection, and where its failures go. */
typedef struct SxcSql {
    SxcCatalogue *catalogue;
    SxcError *error;
} SxcSql;

bool sxcIsServerUrl(const char *place);

/* At such a URL, or in a file that exists. NULL on failure. */
SxcCatalogue *sxcOpenCatalogue(const char *place, SxcError *error);
void sxcCloseCatalogue(SxcCatalogue *catalogue);

/* Whether it is in a server. Only then do the next three do anything; see session.h. */
bool sxcIsShared(const SxcCatalogue *catalogue);
void sxcSetLease(SxcSql sql, uint64_t seconds);
bool sxcConfirmLease(SxcSql sql);

/* After a failure, which it clears if the connection was lost and there is a new one. */
bool sxcConnectAgain(SxcSql sql);

/* Asked while another writer is waited for. */
void sxcSetPatience(SxcCatalogue *catalogue, bool (*isCancelled)(void *context), void *context);

/* The statement is a literal, by whose address its plan is kept. */
SxcRows sxcQuery(SxcSql sql, const char *statement, const SxcValue *values);
uint64_t sxcQueryNumber(SxcSql sql, const char *statement, const SxcValue *values);
uint64_t sxcChange(SxcSql sql, const char *statement, const SxcValue *values); /* rows changed */

/* After statements that were no literals. */
void sxcForgetPlans(SxcCatalogue *catalogue);

#define SXC_WITH_VALUES(function, sql, statement, ...)                                             \
    function(sql, statement, (const SxcValue[]){__VA_ARGS__})
#define SXC_QUERY(sql, ...) SXC_WITH_VALUES(sxcQuery, sql, __VA_ARGS__, {0})
#define SXC_QUERY_NUMBER(sql, ...) SXC_WITH_VALUES(sxcQueryNumber, sql, __VA_ARGS__, {0})
#define SXC_CHANGE(sql, ...) SXC_WITH_VALUES(sxcChange, sql, __VA_ARGS__, {0})

typedef enum SxcTransaction {
    sxcReading, /* sees one state throughout, and holds up nobody */
    sxcWriting,
    sxcWritingLazily /* a power cut may undo it, but only with all that came later */
} SxcTransaction;

/* There is one writer at a time. */
void sxcBeginTransaction(SxcSql sql, SxcTransaction kind);
bool sxcCommit(SxcSql sql);
void sxcRollBack(SxcSql sql);

/* Inside a transaction: all between these two is undone. */
void sxcBeginTrial(SxcSql sql);
void sxcEndTrial(SxcSql sql);

/* Once, on a new file. */
void sxcPrepareCatalogue(SxcSql sql);

/* Fails if the structure of SQLite's file is damaged. */
void sxcCheckCatalogue(SxcSql sql);

/* One of a schema, which may be in a dialect. */
void sxcDefine(SxcSql sql, const char *statement);
bool sxcHasTable(SxcSql sql, const char *name);

#endif
