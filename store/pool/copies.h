/* Holding the copies on tape against their checksums. */
#ifndef SXC_STORE_POOL_COPIES_H
#define SXC_STORE_POOL_COPIES_H

#include "store/catalogue/copies.h"
#include "store/pool/checks.h"

/* Appends a check for each of its units, or for those that have no good replica. */
void sxcAddTapeChecks(SxcWork *work, const SxcTapeCopy *copy, bool onlyLacking, SxcChecks *checks);

/* After a bad check. It stays until a good one replaces it: it may have what the disks have lost.
 */
void sxcReportDamagedCopy(SxcWork *work, const SxcTapeCopy *copy);

#endif
