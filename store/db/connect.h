/* Opening and closing a connection, to either kind of database. */
#ifndef SXC_STORE_DB_CONNECT_H
#define SXC_STORE_DB_CONNECT_H

#include "store/db/sql.h"

/* Whether the place is the URL of a PostgreSQL server. */
bool sxcIsServerUrl(const char *place);

/* Connects to such a URL, or opens an SQLite file that exists. NULL on failure. */
SxcCatalogue *sxcOpenCatalogue(const char *place, SxcError *error);

/* Takes NULL too. */
void sxcCloseCatalogue(SxcCatalogue *catalogue);

#endif
