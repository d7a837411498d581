/* The tier monitor. It only says which tier an object should have; its moves follow from that. */
#ifndef SXC_STORE_POLICY_TIERS_H
#define SXC_STORE_POLICY_TIERS_H

#include "store/classes/records.h"
#include "store/policy/cuts.h"
#include "store/pool/pool.h"

typedef SXC_VECTOR(SxcBinCell) SxcHistogram;

/* Of the objects on disk. It reads every one's row. */
SxcHistogram sxcFetchHistogram(SxcWork *work, const SxcPolicySnapshot *snapshot);

/* Sets the cuts anew, and sends objects to their tiers. The second is inside a transaction. */
bool sxcRecut(SxcWork *work);
void sxcRecutNow(SxcWork *work);

/* Does that if a disk is in distress, and its tier has bytes to give up. */
bool sxcAnswerDistress(SxcWork *work);

/* In a transaction. */
void sxcSendToTier(SxcWork *work, SxcPolicySnapshot *snapshot, const SxcObjectRecord *record,
                   size_t place);

/* Queues the moves of the next objects that were sent, those that make room first. */
void sxcQueueTierMoves(SxcPool *pool, bool whole);

#endif
