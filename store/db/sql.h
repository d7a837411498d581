/*
 * A connection to the catalogue's database, and its transactions.
 *
 * A failure sticks: while the error is set nothing runs, queries give no rows, and a commit rolls
 * back. So a transaction needs checking only where it ends, or acts outside the catalogue.
 */
#ifndef SXC_STORE_DB_SQL_H
#define SXC_STORE_DB_SQL_H

#include "base/error.h"

typedef struct SxcCatalogue SxcCatalogue;

/* A connection, and where its failures go. */
typedef struct SxcSql {
    SxcCatalogue *catalogue;
    SxcError *error;
} SxcSql;

static inline bool sxcIsSqlWell(SxcSql sql)
{
    return sql.error->status == sxcOk;
}

/* Whether the database is in a server, which other hosts may use too. */
bool sxcIsShared(const SxcCatalogue *catalogue);

/* Sets the callback that can cancel a wait for another writer. It may be NULL. */
void sxcSetPatience(SxcCatalogue *catalogue, bool (*isCancelled)(void *context), void *context);

enum {
    sxcUsualWait = 600 * 1000
};

/* After so many milliseconds, a wait for another writer fails with sxcErrorInUse. */
void sxcSetLongestWait(SxcCatalogue *catalogue, uint64_t milliseconds);

typedef enum SxcTransaction {
    sxcReading, /* sees one state throughout, and holds up nobody */
    sxcWriting,
    sxcWritingLazily /* a power cut may undo it, but only with all that came later */
} SxcTransaction;

/* There is one writer at a time, so this may wait. */
void sxcBeginTransaction(SxcSql sql, SxcTransaction kind);

/* Ends the transaction. After a failure it rolls back, and is false. */
bool sxcCommit(SxcSql sql);

/* Ends the transaction, if there is one, and undoes it. */
void sxcRollBack(SxcSql sql);

/* Inside a transaction: marks the point that sxcEndTrial returns to. */
void sxcBeginTrial(SxcSql sql);

/* Undoes all statements since sxcBeginTrial. */
void sxcEndTrial(SxcSql sql);

#endif
