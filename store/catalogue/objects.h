/* The table "objects". An object is due when the cycle should look at it again; 0 is at once. */
#ifndef SXC_STORE_CATALOGUE_OBJECTS_H
#define SXC_STORE_CATALOGUE_OBJECTS_H

#include "store/catalogue/collections.h"
#include "store/catalogue/services.h"

/* All that a policy goes by. Its id is 0 if there is no such object. */
typedef struct SxcObjectRecord {
    uint64_t id;
    uint64_t size;
    uint64_t created;
    uint64_t used;
    uint64_t classed;      /* when it got its management class */
    uint64_t transitioned; /* when that class's transition last came, or 0 */
    uint64_t value;
    uint64_t rank;
    uint64_t tier;   /* where it lies or is going; 0 if it is offline or empty */
    uint64_t backup; /* the generation of its whole copy on tape, or 0 */
    uint64_t due;
    bool isOffline;
    bool isOnShelf;
    bool isBackupDamaged;
    const char *collection;
    const char *name;
    SxcClasses classes;
} SxcObjectRecord;

typedef SXC_LIST(SxcObjectRecord) SxcObjectRecords;

/* A list of one, if it exists. */
SxcObjectRecords sxcFetchObjectRecord(SxcSql sql, uint64_t id);

/* A page, by id, from past that one. */
SxcObjectRecords sxcFetchObjectsAfter(SxcSql sql, uint64_t after);

/* A page of those that are due by now, in that order and then by id, from past this pair. */
SxcObjectRecords sxcFetchDueObjects(SxcSql sql, uint64_t now, uint64_t afterDue, uint64_t afterId);

/* A page of those on a tier that are due at once, by id. */
SxcObjectRecords sxcFetchUnsettledObjects(SxcSql sql);

/* The next four pages of a service's queue, by id. It moves the cursor, which starts at 0. */
SxcObjectRecords sxcFetchQueuedObjects(SxcSql sql, SxcStage stage, uint64_t *after);

/* Those with a copy on the tape that starts past the one byte and not past the other, by id. */
SxcObjectRecords sxcFetchObjectsOnTape(SxcSql sql, uint64_t tape, uint64_t after, uint64_t last);

/* The next 16 pages of the offline ones with a copy on the tape, by id, from past that one. */
SxcObjectRecords sxcFetchOfflineObjectsOn(SxcSql sql, uint64_t tape, uint64_t after);

/* Those on disk that have a damaged copy on tape, by id. */
SxcObjectRecords sxcFetchObjectsWithDamagedCopies(SxcSql sql);

/* What a listing tells of an object. Its id is 0 if there is none. */
typedef struct SxcEntry {
    uint64_t id;
    uint64_t size;
    uint64_t created;
    bool isOffline;
} SxcEntry;

typedef struct SxcNamedEntry {
    SxcEntry entry;
    const char *name;
} SxcNamedEntry;

typedef SXC_LIST(SxcNamedEntry) SxcNamedEntries;

/* By its name in a collection. */
SxcEntry sxcFindObject(SxcSql sql, uint64_t collection, const char *name);

/* By its id. */
SxcEntry sxcFindNumbered(SxcSql sql, uint64_t id);

/* In byte order, from the first name that is not below this one. */
SxcNamedEntries sxcFetchEntriesFrom(SxcSql sql, uint64_t collection, const char *name,
                                    uint64_t most);

/* By id. Both ends count. */
SxcNamedEntries sxcFetchEntriesBetween(SxcSql sql, uint64_t first, uint64_t last, uint64_t most);

typedef struct SxcObjectName {
    const char *name;
    const char *collection;
} SxcObjectName;

typedef SXC_LIST(SxcObjectName) SxcObjectNames;

/* A list of one, if it exists. */
SxcObjectNames sxcFetchObjectName(SxcSql sql, uint64_t id);

/* A page of those that lack a unit, a replica, or a part of their copy on tape. */
SxcObjectNames sxcFetchTornObjects(SxcSql sql, uint64_t unitSize);

/* A page of those that have a replica on the disk which is not movable. */
SxcObjectNames sxcFetchObjectsStuckOn(SxcSql sql, uint64_t disk);

/* How ranks fall into bins. Those that are too low or too high go into the first or the last. */
typedef struct SxcRankScale {
    uint64_t lowestRank;
    uint64_t ranksABin;
    uint64_t lastBin;
} SxcRankScale;

/* The objects of one bin that share a tier, a storage group and a storage class. */
typedef struct SxcRankTotal {
    uint64_t bin;
    uint64_t tier;
    SxcClasses classes;
    uint64_t space; /* of one replica of each, in whole grains */
} SxcRankTotal;

typedef SXC_LIST(SxcRankTotal) SxcRankTotals;

/* Of the objects on disk. It reads every one's row. */
SxcRankTotals sxcFetchRankTotals(SxcSql sql, SxcRankScale scale, uint64_t grain);

/* Sets the generation of its copy on tape. False if there is no such object. */
bool sxcFindObjectBackup(SxcSql sql, uint64_t id, uint64_t *generation);

uint64_t sxcCountObjects(SxcSql sql);

/* The sum of their sizes. */
uint64_t sxcMeasureObjects(SxcSql sql);

/* Those with neither a storage class nor a management class. */
uint64_t sxcCountClasslessObjects(SxcSql sql);

/* A new one. It was last used, and got its classes, when it was created. */
void sxcInsertObject(SxcSql sql, uint64_t collection, const SxcObjectRecord *record);

/* Saves what a use, a change of class or a transition alters, and when it is due. */
void sxcSaveObjectRecord(SxcSql sql, const SxcObjectRecord *record, uint64_t due);

/* It may make it due at once too. */
void sxcSetObjectTier(SxcSql sql, uint64_t id, uint64_t tier, bool makesDue);

/* Its tier becomes the slowest that it lies on. If it lay on another than its own, it is due. */
void sxcSettleObjectTier(SxcSql sql, uint64_t id);

/* For a rebuild: gives every object the slowest tier that it lies on, and this last use. */
void sxcSettleAllObjects(SxcSql sql, uint64_t used);

void sxcSetObjectBackup(SxcSql sql, uint64_t id, uint64_t generation);

/* It then has no tier. */
void sxcMarkObjectOffline(SxcSql sql, uint64_t id);

/* Also makes it due. False, and nothing changes, unless each of its units has a replica. */
bool sxcMarkObjectOnline(SxcSql sql, uint64_t id);

void sxcMakeObjectDue(SxcSql sql, uint64_t id);

void sxcMakeAllObjectsDue(SxcSql sql);

/* Those that have a storage class. */
void sxcMakeClassedObjectsDue(SxcSql sql);

/* Those that have a copy on the tape. */
void sxcMakeObjectsOnTapeDue(SxcSql sql, uint64_t tape);

/* Adds to the rank of every object. None falls below 1. */
void sxcShiftObjectRanks(SxcSql sql, int64_t shift);

/* The objects of a management class have their transition before them again. */
void sxcForgetTransitions(SxcSql sql, const char *managementClass);

/* In a transaction. Returns a list of what it deleted. */
SxcNamedEntries sxcDeleteObject(SxcSql sql, uint64_t id);

#endif
