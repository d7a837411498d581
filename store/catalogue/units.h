/* The table "units": the checksum of each stripe unit of an object. */
#ifndef SXC_STORE_CATALOGUE_UNITS_H
#define SXC_STORE_CATALOGUE_UNITS_H

#include "scsi/xcopy.h"
#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcChecksum {
    uint8_t bytes[sxcChecksumSize];
} SxcChecksum;

typedef struct SxcStripeUnit {
    uint64_t number;
    SxcChecksum checksum;
} SxcStripeUnit;

typedef SXC_LIST(SxcStripeUnit) SxcStripeUnits;

/* False, with zeros, if there is no such unit. */
bool sxcFindStripeUnit(SxcSql sql, uint64_t object, uint64_t number, SxcStripeUnit *unit);

/* In order, from the first to before the end: all, or only those that have no good replica. */
SxcStripeUnits sxcFetchStripeUnits(SxcSql sql, uint64_t object, uint64_t first, uint64_t end,
                                   bool onlyLacking);

/* Does nothing if the object has that unit. */
void sxcInsertStripeUnit(SxcSql sql, uint64_t object, const SxcStripeUnit *unit);

void sxcDeleteStripeUnits(SxcSql sql, uint64_t object);

#endif
