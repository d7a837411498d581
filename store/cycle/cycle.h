/*
 * The management cycle. Selection takes the objects that are due, and the router puts each in the
 * durable queue of the service that it needs next. After every service it is updated, and routed
 * again. The services that need a tape are apart, so that they hold up no other.
 */
#ifndef SXC_STORE_CYCLE_CYCLE_H
#define SXC_STORE_CYCLE_CYCLE_H

#include "store/classes/records.h"

/*
 * An operator's clock is believed. For the daemon, one that has leapt ahead is told of, and the
 * work then goes by the last time that was believed.
 */
void sxcSetClock(SxcWork *work, bool isOperators);

/* In a transaction: makes its transitions, saves it, and queues it. Returns where. */
SxcStage sxcRouteObject(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record);

bool sxcSelectDue(SxcWork *work);

/* Expiring, and sending objects to their tiers. */
bool sxcRunDiskServices(SxcWork *work);

/* tapeworker.c: recalling, backing up, going offline, and expiring and repacking tapes. */
bool sxcRunTapeServices(SxcWork *work);

/* tapeworker.c: of the objects that are on disk. */
bool sxcRenewDamagedCopies(SxcWork *work);

/* tapeworker.c: the first fails if its objects have nowhere to go. The second needs the tape
 * worker's lock. */
bool sxcCanRepack(SxcWork *work, uint64_t tape);
bool sxcRepack(SxcWork *work, uint64_t tape);

#endif
