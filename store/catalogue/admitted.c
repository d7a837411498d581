#include "store/catalogue/admitted.h"

#include "store/db/query.h"

SxcNumberList sxcFetchAdmittedUsers(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(sql, "SELECT uid FROM admitted ORDER BY uid");
}

bool sxcIsUserAdmitted(SxcSql sql, uint32_t user)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM admitted WHERE uid = $1", sxcNumber(user));
}

void sxcAdmitUser(SxcSql sql, uint32_t user)
{
    SXC_CHANGE(sql, "INSERT INTO admitted (uid) VALUES ($1) ON CONFLICT DO NOTHING",
               sxcNumber(user));
}

bool sxcDismissUser(SxcSql sql, uint32_t user)
{
    return SXC_CHANGE(sql, "DELETE FROM admitted WHERE uid = $1", sxcNumber(user));
}
