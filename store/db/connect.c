#include "store/db/connect.h"

#include "base/url.h"
#include "store/db/dialect.h"
#include "store/db/postgres.h"
#include "store/db/sqlite.h"

bool sxcIsServerUrl(const char *place)
{
    return sxcStartsWith(place, "postgresql://") || sxcStartsWith(place, "postgres://");
}

SxcCatalogue *sxcOpenCatalogue(const char *place, SxcError *error)
{
    return sxcIsServerUrl(place) ? sxcOpenPostgres(place, error) : sxcOpenSqlite(place, error);
}

void sxcCloseCatalogue(SxcCatalogue *catalogue)
{
    if (catalogue)
        catalogue->dialect->close(catalogue);
}
