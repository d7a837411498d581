#include "store/catalogue/shares.h"

#include "store/db/query.h"

#define FETCH_SHARES(sql, ...)                                                                     \
    SXC_QUERY_LIST(sql, SxcVnodeShares, readShare,                                                 \
                   "SELECT vnode, disk, space FROM shares " __VA_ARGS__)

static void readShare(SxcRow *row, void *item)
{
    SxcVnodeShare *share = item;
    share->vnode = sxcNextNumber(row);
    share->disk = sxcNextNumber(row);
    share->space = sxcNextNumber(row);
}

SxcVnodeShares sxcFetchAllShares(SxcSql sql)
{
    return FETCH_SHARES(sql, "ORDER BY vnode, disk");
}

SxcVnodeShares sxcFetchSharesOf(SxcSql sql, uint64_t vnode)
{
    return FETCH_SHARES(sql, "WHERE vnode = $1 ORDER BY space, disk", sxcNumber(vnode));
}

SxcVnodeShares sxcFetchShareSums(SxcSql sql)
{
    return SXC_QUERY_LIST(sql, SxcVnodeShares, readShare,
                          "SELECT 0, disk, SUM(space) FROM shares GROUP BY disk");
}

void sxcChangeShare(SxcSql sql, uint64_t vnode, uint64_t disk, int64_t space)
{
    const SxcValue values[] = {sxcNumber(vnode), sxcNumber(disk), sxcNumber((uint64_t)space), {0}};
    if (space <= 0 &&
        sxcChange(sql, "DELETE FROM shares WHERE vnode = $1 AND disk = $2 AND space + $3 <= 0",
                  values))
        return;
    sxcChange(sql,
              "INSERT INTO shares (vnode, disk, space) VALUES ($1, $2, $3) "
              "ON CONFLICT (vnode, disk) DO UPDATE SET space = shares.space + $3",
              values);
}

void sxcDeleteSharesOn(SxcSql sql, uint64_t disk)
{
    SXC_CHANGE(sql, "DELETE FROM shares WHERE disk = $1", sxcNumber(disk));
}
