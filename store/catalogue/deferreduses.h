/*
 * Reads that could not be recorded at once, since another writer had the catalogue. PostgreSQL
 * takes them in the table "deferred_uses", out of turn. SQLite takes nothing then, so each is an
 * empty file in the store's folder "uses", named VERSION.OBJECT.TIME.
 */
#ifndef SXC_STORE_CATALOGUE_DEFERREDUSES_H
#define SXC_STORE_CATALOGUE_DEFERREDUSES_H

#include "store/catalogue/work.h"

typedef struct SxcDeferredUse {
    uint64_t object;
    uint64_t time;
    uint64_t row; /* 0 for a file */
} SxcDeferredUse;

typedef SXC_VECTOR(SxcDeferredUse) SxcDeferredUses;

/* Outside a transaction. It waits for nobody. */
bool sxcDeferUse(SxcWork *work, uint64_t object, uint64_t time, bool isDurable);

/* Up to a page of each kind. Free its items. */
SxcDeferredUses sxcFetchDeferredUses(SxcWork *work);

/* In place of the commit of the transaction that has recorded them. A crash may count them twice.
 */
bool sxcCommitDeferredUses(SxcWork *work, const SxcDeferredUses *uses);

#endif
