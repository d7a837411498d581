/* The catalogue in a file. On a connection to a server, the last two do nothing. */
#ifndef SXC_STORE_DB_SQLITE_H
#define SXC_STORE_DB_SQLITE_H

#include "store/db/sql.h"

/* Opens a file that exists. NULL on failure. */
SxcCatalogue *sxcOpenSqlite(const char *path, SxcError *error);

/* Gives a new file its write-ahead log. */
void sxcPrepareCatalogue(SxcSql sql);

/* Fails if the structure of the file is damaged. */
void sxcCheckCatalogue(SxcSql sql);

#endif
