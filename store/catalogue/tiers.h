/* The table "tiers". */
#ifndef SXC_STORE_CATALOGUE_TIERS_H
#define SXC_STORE_CATALOGUE_TIERS_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcTier {
    uint64_t id;
    uint64_t delay;
    uint64_t fill;
    uint64_t overflow;
    uint64_t size; /* of its disks' extents */
    uint64_t data;
    bool isInDistress; /* one of its disks is past the overflow */
    double cut;        /* the importance above which an object comes up to it */
    char name[256];
} SxcTier;

typedef SXC_LIST(SxcTier) SxcTiers;

/* Those with a disk that is no cache, and is neither lost nor leaving. The fastest is first. */
SxcTiers sxcFetchDataTiers(SxcSql sql, uint64_t extentSize, uint64_t most);

/* Whether it has any disk, labelled or not. */
bool sxcTierHasDisk(SxcSql sql, const char *name);

/* How many others have a disk. */
uint64_t sxcCountOtherTiers(SxcSql sql, const char *name);

/* If a tier has that name, it keeps its id and only takes the flag. */
void sxcInsertTier(SxcSql sql, uint64_t id, const char *name, bool isCache);

/* Gives every tier these two, and no delay. */
void sxcResetTiers(SxcSql sql, uint64_t fill, uint64_t overflow);

/* Sets the delay, fill and overflow of the tier with that name. The id is for one that is new. */
void sxcDefineTier(SxcSql sql, const SxcTier *tier);

void sxcSaveTierCut(SxcSql sql, const SxcTier *tier);

#endif
