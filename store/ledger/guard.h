/*
 * Keeps an old copy of the catalogue, or one of two branches, from changing anything: it would give
 * out space that is in use. pool/sequence.h guards each disk again before it is written. None of
 * these may be called in a transaction.
 */
#ifndef SXC_STORE_LEDGER_GUARD_H
#define SXC_STORE_LEDGER_GUARD_H

#include "store/ledger/log.h"

/* Asks the disks that may have a ledger. Once one has vouched for it, that connection does not. */
bool sxcCheckCatalogueIsCurrent(SxcWork *work);

/* Asks a ledger disk even so, before a tape is written, which cannot speak for itself. It prefers
 * one that is open with the tape. */
bool sxcCheckCatalogueAgain(SxcWork *work, SxcPoolDevices *open);

/* sxcStartWork and the first check, for a call that may change what the ledger holds. */
bool sxcStartChange(SxcWork *work, SxcStore *store, const SxcStoreCall *call);

/* The same for a call that honours sxcStoreDryRun, which sxcStartChange refuses. */
bool sxcStartChangeOrDryRun(SxcWork *work, SxcStore *store, const SxcStoreCall *call);

/* Fails if the log goes on past the end with changes that this catalogue never made. */
SxcTailCheck sxcJudgeLogTail(SxcWork *work, SxcLog *log, SxcLogEnd end);

#endif
