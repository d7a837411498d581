/* The table "moved". It is all that a catalogue leaves behind, and names its new place. */
#ifndef SXC_STORE_CATALOGUE_FORWARDING_H
#define SXC_STORE_CATALOGUE_FORWARDING_H

#include "store/catalogue/superblock.h"

typedef struct SxcForwarding {
    const char *place;
    uint8_t identity[sxcStoreIdentitySize];
} SxcForwarding;

typedef SXC_LIST(SxcForwarding) SxcForwardings;

/* Whether the table exists. */
bool sxcHasForwarding(SxcSql sql);

/* A list of one. The table must exist. */
SxcForwardings sxcFetchForwarding(SxcSql sql);

/* Makes the table. */
void sxcLeaveForwarding(SxcSql sql, const char *place, const uint8_t *identity);

/* Drops the table, if it exists. */
void sxcDropForwarding(SxcSql sql);

#endif
