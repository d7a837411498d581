/*
 * The catalogue in a server, which the processes of many hosts share. session.h explains the lease.
 * On a connection to a file, all but the first do nothing.
 */
#ifndef SXC_STORE_DB_POSTGRES_H
#define SXC_STORE_DB_POSTGRES_H

#include "store/db/sql.h"

/* NULL on failure. */
SxcCatalogue *sxcOpenPostgres(const char *url, SxcError *error);

/* The connection's session, which holds its locks. NULL for a file. */
struct SxcPqSession *sxcSessionOf(const SxcCatalogue *catalogue);

/* Sets how long the server lets the connection be silent. */
void sxcSetLease(SxcSql sql, uint64_t seconds);

/* Fails if the server has ended the lease. */
bool sxcConfirmLease(SxcSql sql);

/* After a failure. If the connection was lost and a new one can be made, it clears the error. */
bool sxcConnectAgain(SxcSql sql);

#endif
