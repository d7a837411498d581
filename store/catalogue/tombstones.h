/* The table "remains": a tombstone for each removed object whose space is yet to be freed. */
#ifndef SXC_STORE_CATALOGUE_TOMBSTONES_H
#define SXC_STORE_CATALOGUE_TOMBSTONES_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* A page of the objects whose removal is in the ledger, by id, from past that one. */
SxcNumberList sxcFetchSavedTombstones(SxcSql sql, uint64_t after);

/* Whether there is a tombstone, or a retired transfer. */
bool sxcHasSpaceToSweep(SxcSql sql);

/* Call it after the removal has been noted as a change. */
void sxcInsertTombstone(SxcSql sql, uint64_t object);

void sxcDeleteTombstone(SxcSql sql, uint64_t object);

#endif
