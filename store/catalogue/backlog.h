/*
 * The table "backlog": replicas that are to be repaired, evacuated or balanced, and have no move
 * yet. The urgency of a repair is the number of good replicas that its unit has left.
 */
#ifndef SXC_STORE_CATALOGUE_BACKLOG_H
#define SXC_STORE_CATALOGUE_BACKLOG_H

#include "store/catalogue/moves.h"

typedef struct SxcBacklogEntry {
    SxcReplica replica; /* with sxcNoContainer if it has gone, or is not movable now */
    uint64_t urgency;
    uint64_t onto; /* the only disk that will do, or 0 */
} SxcBacklogEntry;

typedef SXC_LIST(SxcBacklogEntry) SxcBacklogEntries;

/* Both ends count. */
typedef struct SxcUrgencies {
    uint64_t first;
    uint64_t last;
} SxcUrgencies;

/* A page of those whose urgency is below this, the most urgent first. */
SxcBacklogEntries sxcFetchBacklogEntries(SxcSql sql, uint64_t below);

/* Sets the urgency of the first of those. False if there is none. */
bool sxcFindNextUrgency(SxcSql sql, uint64_t below, uint64_t *urgency);

SxcAmount sxcMeasureBacklogEntries(SxcSql sql, SxcUrgencies urgencies);

void sxcInsertBacklogEntry(SxcSql sql, const SxcBacklogEntry *entry);

/* Adds a repair for each movable replica on a disk that is lost, unless it is damaged. */
void sxcAddRepairsOfDisk(SxcSql sql, uint64_t disk);

/* Adds a repair for each movable replica that is damaged, unless it is in a cache. */
void sxcAddRepairsOfDamage(SxcSql sql);

/* Adds each movable replica on a disk that is leaving, unless it is damaged. */
void sxcAddEvacuationOfDisk(SxcSql sql, uint64_t disk, uint64_t urgency);

/* Adds an entry for each move with that reason. The moves stay. */
void sxcCopyMovesToBacklog(SxcSql sql, SxcMoveReason reason);

void sxcDeleteBacklogEntry(SxcSql sql, const SxcBacklogEntry *entry);

void sxcDeleteBacklogEntries(SxcSql sql, SxcUrgencies urgencies);

#endif
