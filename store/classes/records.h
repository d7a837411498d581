/* The policy as the catalogue keeps it, and what its rules make of an object's record. */
#ifndef SXC_STORE_CLASSES_RECORDS_H
#define SXC_STORE_CLASSES_RECORDS_H

#include "store/catalogue/work.h"
#include "store/classes/life.h"

/* Its time is the work's. */
SxcPolicySnapshot sxcFetchPolicySnapshot(SxcWork *work);
void sxcFreePolicySnapshot(SxcPolicySnapshot *snapshot);

#define SXC_POLICY_SNAPSHOT __attribute__((cleanup(sxcFreePolicySnapshot))) SxcPolicySnapshot

/* In a transaction. The catalogue keeps a policy's elements, and reads them again as it read the
 * file. */
void sxcKeepPolicyElement(SxcWork *work, const SxcElement *element, uint64_t number);

/*
 * Completes the record of a new object, whose collection, name and size are set, by the rules and
 * the call. It sets the collection's usual classes too. The texts last as long as the
 * collection's list, which the caller frees.
 */
bool sxcClassifyNew(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record,
                    SxcCollections *collection, SxcClasses *usual);

/* The same for a change. */
bool sxcReclassify(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record);

/* Fails as that would, and changes nothing. */
bool sxcMayStore(SxcWork *work, const SxcPolicySnapshot *snapshot, const char *collection,
                 const char *name, uint64_t size);

#endif
