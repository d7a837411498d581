/* The table "shares": the space that the replicas of each vNode have on each disk. */
#ifndef SXC_STORE_CATALOGUE_SHARES_H
#define SXC_STORE_CATALOGUE_SHARES_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcVnodeShare {
    uint64_t vnode;
    uint64_t disk;
    uint64_t space;
} SxcVnodeShare;

typedef SXC_LIST(SxcVnodeShare) SxcVnodeShares;

/* By vNode, and then by disk. */
SxcVnodeShares sxcFetchAllShares(SxcSql sql);

/* Those of one vNode, the smallest first. */
SxcVnodeShares sxcFetchSharesOf(SxcSql sql, uint64_t vnode);

/* One for each disk, with the space of all its vNodes. */
SxcVnodeShares sxcFetchShareSums(SxcSql sql);

/* Adds space, or takes it away. A share that has none left is deleted. */
void sxcChangeShare(SxcSql sql, uint64_t vnode, uint64_t disk, int64_t space);

void sxcDeleteSharesOn(SxcSql sql, uint64_t disk);

#endif
