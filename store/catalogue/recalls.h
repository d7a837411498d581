/*
 * The table "recalls": the objects that are to come back from tape. Whoever next has a tape brings
 * back all that are queued. A copy is needed while it has a unit that the disks lack.
 */
#ifndef SXC_STORE_CATALOGUE_RECALLS_H
#define SXC_STORE_CATALOGUE_RECALLS_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* The ids of the tapes with a copy that the object needs, or for 0 that any needs. They rise. */
SxcNumberList sxcFetchTapesToRecallFrom(SxcSql sql, uint64_t unitSize, uint64_t object);

/* Whether it is queued, and needs a copy. */
bool sxcIsRecallUnfinished(SxcSql sql, uint64_t unitSize, uint64_t object);

/* Queues it, if it has a copy on tape. */
void sxcWantRecall(SxcSql sql, uint64_t object);

/* Queues those with a copy on tape and a damaged or lost replica. False if there is none. */
bool sxcWantRecallsOfDamage(SxcSql sql);

void sxcDeleteRecall(SxcSql sql, uint64_t object);

/* Takes the object off the queue if it needs no copy. For 0, all such objects. */
void sxcDeleteFinishedRecalls(SxcSql sql, uint64_t unitSize, uint64_t object);

#endif
