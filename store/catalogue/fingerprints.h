/* What a catalogue holds, in a form by which two can be compared. */
#ifndef SXC_STORE_CATALOGUE_FINGERPRINTS_H
#define SXC_STORE_CATALOGUE_FINGERPRINTS_H

#include "base/vector.h"
#include "store/db/sql.h"

typedef SXC_VECTOR(uint64_t) SxcFingerprints;

/* A hash of each object, and of each place on a disk or tape where its bytes lie. Sorted. */
SxcFingerprints sxcFetchFingerprints(SxcSql sql);

#endif
