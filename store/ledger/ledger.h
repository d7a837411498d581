/*
 * The ledger: a copy of the catalogue's lasting rows on some of the store's own disks, from which
 * rebuild makes it anew. Nothing is acknowledged, and no space is used again, before it is there.
 * None of these may be called in a transaction.
 */
#ifndef SXC_STORE_LEDGER_LEDGER_H
#define SXC_STORE_LEDGER_LEDGER_H

#include "store/catalogue/changes.h"

/*
 * Before anything is changed: an old copy would give out space that is in use. Once a disk has
 * vouched for it, that connection asks only the ledger disks, when a call saves.
 */
bool sxcCheckCatalogueIsCurrent(SxcWork *work);

/* sxcStartWork and that check, for a call that may change what the ledger holds. */
bool sxcStartChange(SxcWork *work, SxcStore *store, const SxcStoreCall *call);

/* The same for a call that honours sxcStoreDryRun, which sxcStartChange refuses. */
bool sxcStartChangeOrDryRun(SxcWork *work, SxcStore *store, const SxcStoreCall *call);

/* Writes the changes that have been committed, if there are any. */
bool sxcSaveLedger(SxcWork *work);

/* A failure is only told of, and an earlier one stands. The next to save it does the rest. */
void sxcSaveLedgerIfCan(SxcWork *work);

/* Also when nothing has changed, moves it to the disks that should keep it. */
bool sxcReviewLedger(SxcWork *work);

/* Reads it, counts damage, and unless this is a dry run writes it anew then. */
bool sxcScrubLedger(SxcWork *work);

#endif
