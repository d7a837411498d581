/* The table "sendings": the objects that are on their way to their tier. */
#ifndef SXC_STORE_CATALOGUE_TIERMIGRATIONS_H
#define SXC_STORE_CATALOGUE_TIERMIGRATIONS_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcTierMigration {
    uint64_t object;
    uint64_t tier;
} SxcTierMigration;

typedef SXC_LIST(SxcTierMigration) SxcTierMigrations;

/* Those to a faster tier, or else those to a slower one, by object. */
SxcTierMigrations sxcFetchTierMigrations(SxcSql sql, bool areUpward, uint64_t most);

bool sxcHasTierMigrations(SxcSql sql);

bool sxcHasDownwardMigrations(SxcSql sql);

/* It replaces any that the object has. */
void sxcInsertTierMigration(SxcSql sql, uint64_t object, bool isUpward);

void sxcDeleteTierMigration(SxcSql sql, uint64_t object);

#endif
