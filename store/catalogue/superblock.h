/* The table "store". Its one row says which store this is, and where it may be used. */
#ifndef SXC_STORE_CATALOGUE_SUPERBLOCK_H
#define SXC_STORE_CATALOGUE_SUPERBLOCK_H

#include "store/db/list.h"
#include "store/db/sql.h"

enum {
    sxcStoreIdentitySize = 16
};

typedef struct SxcSuperblock {
    uint64_t version; /* of the schema */
    uint8_t identity[sxcStoreIdentitySize];
    uint64_t unit;
    uint64_t incarnation;
    const char *host;   /* the only one that can reach its devices, or NULL */
    const char *folder; /* where it was last opened, or NULL */
    bool isArriving;    /* it is the copy of a move that is not finished */
} SxcSuperblock;

typedef SXC_LIST(SxcSuperblock) SxcSuperblocks;

/* A list of one. */
SxcSuperblocks sxcFetchSuperblock(SxcSql sql);

/* Whether the database has the tables of any store. */
bool sxcHasSuperblock(SxcSql sql);

/* Whether it has those of the store with this identity. */
bool sxcIsOfStore(SxcSql sql, const uint8_t *identity);

void sxcSetStoreIdentity(SxcSql sql, const uint8_t *identity, uint64_t unit, uint64_t incarnation);

/* NULL lets any host use it. */
void sxcSetStoreHost(SxcSql sql, const char *host);

void sxcSetStoreFolder(SxcSql sql, const char *folder);

/* Also forgets its folder and host. */
void sxcMarkArriving(SxcSql sql);

void sxcMarkArrived(SxcSql sql);

#endif
