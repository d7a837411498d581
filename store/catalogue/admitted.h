/* The table "admitted": the other users who may read the mount. */
#ifndef SXC_STORE_CATALOGUE_ADMITTED_H
#define SXC_STORE_CATALOGUE_ADMITTED_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* Their ids, in rising order. */
SxcNumberList sxcFetchAdmittedUsers(SxcSql sql);

bool sxcIsUserAdmitted(SxcSql sql, uint32_t user);

/* The user may be admitted already. */
void sxcAdmitUser(SxcSql sql, uint32_t user);

/* False if the user was not admitted. */
bool sxcDismissUser(SxcSql sql, uint32_t user);

#endif
