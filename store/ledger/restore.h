/* From a ledger to a whole catalogue. Both are in the transaction that has made its tables. */
#ifndef SXC_STORE_LEDGER_RESTORE_H
#define SXC_STORE_LEDGER_RESTORE_H

#include "store/ledger/log.h"

/* Afterwards the work has the store's settings. */
bool sxcReplayLedger(SxcWork *work, SxcLog *log, SxcLogEnd end);

/* Makes containers, and all accounts. That log, of this disk, stays until the next is whole. */
bool sxcDeriveCatalogue(SxcWork *work, uint64_t disk, const SxcLog *log, SxcLogEnd end);

#endif
