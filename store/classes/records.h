/* The policy and the record of objects, as the catalogue keeps them. */
#ifndef SXC_STORE_CLASSES_RECORDS_H
#define SXC_STORE_CLASSES_RECORDS_H

#include "store/catalogue/work.h"
#include "store/classes/life.h"

enum {
    sxcCutsInOne = 1 << 20 /* a cut is stored as a whole number */
};

/* Its time is the work's. */
SxcPolicySnapshot sxcFetchPolicySnapshot(SxcWork *work);
void sxcFreePolicySnapshot(SxcPolicySnapshot *snapshot);

#define SXC_POLICY_SNAPSHOT __attribute__((cleanup(sxcFreePolicySnapshot))) SxcPolicySnapshot

/* In a transaction. The catalogue keeps a policy's elements, and reads them again as it read the
 * file. */
void sxcKeepPolicyElement(SxcWork *work, const SxcElement *element, uint64_t number);

/* The start of a query of objects, as o. */
#define SXC_SELECT_FACTS                                                                           \
    "SELECT o.id, o.size, o.created, o.used, o.classed, o.transitioned, o.value, o.rank, o.tier, " \
    "o.backup, o.is_offline, (SELECT MAX(t.is_shelved) FROM copies p JOIN tapes t ON t.id = "      \
    "p.tape WHERE p.object = o.id AND p.generation = o.backup), (SELECT MAX(is_damaged) FROM "     \
    "copies WHERE object = o.id AND generation = o.backup), c.name, o.name, c.storage_group, "     \
    "c.backup_group, o.storage_class, o.management_class, o.due FROM objects o JOIN collections "  \
    "c ON c.id = o.collection "

enum {
    sxcDueColumn = 19
};

/* Their texts last as long as the rows. The id is 0 if there is no such row. */
SxcObjectRecord sxcFactsAt(const SxcRows *rows, size_t row);
SxcRows sxcFetchObjectRecord(SxcWork *work, uint64_t object);

/* With its pending action date, of which 0 is today. */
void sxcSaveObjectRecord(SxcWork *work, const SxcObjectRecord *record, uint64_t due);

/*
 * Completes the record of a new object, whose collection, name and size are set, by the rules and
 * the call. The collection's own classes last as long as its rows.
 */
bool sxcClassifyNew(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record,
                    SxcRows *collection, SxcClasses *usual);

/* The same for a change. */
bool sxcReclassify(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record);

/* Fails as that would, and changes nothing. */
bool sxcMayStore(SxcWork *work, const SxcPolicySnapshot *snapshot, const char *collection,
                 const char *name, uint64_t size);

#endif
