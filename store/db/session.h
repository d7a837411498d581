/*
 * One connection to PostgreSQL, which is also its owner's lease. A thread keeps it from falling
 * silent. If it does, the server ends it, and with it the owner's locks and any transaction. So a
 * process that has lost its locks can commit nothing.
 */
#ifndef SXC_STORE_DB_SESSION_H
#define SXC_STORE_DB_SESSION_H

#include "store/db/libpq.h"

typedef struct SxcPqSession SxcPqSession;

/* NULL on failure. */
SxcPqSession *sxcOpenPqSession(const char *url, SxcError *error);

/* It lasts while its catalogue or a lock refers to it, from any thread. */
SxcPqSession *sxcKeepPqSession(SxcPqSession *session);
void sxcDropPqSession(SxcPqSession *session);

/* The connection is the caller's between these two. */
PGconn *sxcEnterPqSession(SxcPqSession *session);
void sxcLeavePqSession(SxcPqSession *session);

/* False, with the error set, for a result that is a failure or NULL. */
bool sxcIsGoodResult(PGconn *connection, const PGresult *result, SxcError *error);

bool sxcExecuteInSession(SxcPqSession *session, const char *text, SxcError *error);
void sxcSetSessionLease(SxcPqSession *session, uint64_t seconds, SxcError *error);
bool sxcIsSessionLost(SxcPqSession *session);

/*
 * Advisory locks, which exclude each other within a session too. False, with no error, if it is
 * taken.
 */
bool sxcLockInSession(SxcPqSession *session, uint64_t key, bool isShared, SxcError *error);
void sxcUnlockInSession(SxcPqSession *session, uint64_t key);

#endif
