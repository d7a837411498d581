/*
 * The ledger: a copy of the catalogue's lasting rows on some of the store's own disks, from which
 * rebuild makes it anew. Nothing is acknowledged, and no space is used again, before it is there.
 * None of these may be called in a transaction.
 */
#ifndef SXC_STORE_LEDGER_LEDGER_H
#define SXC_STORE_LEDGER_LEDGER_H

#include "store/catalogue/changes.h"
#include "store/ledger/guard.h"

/* Writes the changes that have been committed, if there are any. */
bool sxcSaveLedger(SxcWork *work);

/* A failure is only told of, and an earlier one stands. The next to save it does the rest. */
void sxcSaveLedgerIfCan(SxcWork *work);

/* Also when nothing has changed, moves it to the disks that should keep it. */
bool sxcReviewLedger(SxcWork *work);

/* Reads it, counts damage, and unless this is a dry run writes it anew then. */
bool sxcScrubLedger(SxcWork *work);

#endif
