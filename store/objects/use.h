/* A read makes an object more important, and may put off what its classes have in store for it. */
#ifndef SXC_STORE_OBJECTS_USE_H
#define SXC_STORE_OBJECTS_USE_H

#include "store/catalogue/work.h"
#include "store/classes/life.h"

/* It hardly waits for another writer, but defers the use. A failure to record it is only told of.
 */
void sxcNoteUse(SxcWork *work, uint64_t object);

/* The same in a transaction that writes. */
void sxcRecordUse(SxcWork *work, SxcPolicySnapshot *snapshot, uint64_t object);

/* Before anything is decided by the objects' use. Outside a transaction. */
bool sxcRecordDeferredUses(SxcWork *work);

#endif
