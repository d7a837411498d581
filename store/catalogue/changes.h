/* What has changed in the catalogue since the disks' ledger was last written. */
#ifndef SXC_STORE_CATALOGUE_CHANGES_H
#define SXC_STORE_CATALOGUE_CHANGES_H

#include "store/catalogue/work.h"

/* The numbers are stored. Each says what a change's first and last are. */
typedef enum SxcChangeKind {
    sxcSetupChanged = 1,  /* neither: settings, devices, tiers, the policy or users */
    sxcCollectionChanged, /* a range of collections */
    sxcObjectsRemoved,    /* these three: a range of objects */
    sxcObjectsChanged,    /* their classes or tape copies */
    sxcObjectsPlaced,     /* and all their units */
    sxcUnitMoved          /* an object, and its unit */
} SxcChangeKind;

/* These are in the transaction that makes the change, which is never lazy. */
void sxcNoteChange(SxcWork *work, SxcChangeKind kind, uint64_t first, uint64_t last);
void sxcNoteSetupChange(SxcWork *work);
void sxcNoteObjectChange(SxcWork *work, uint64_t object);

/* For statements. Space is free for reuse only when the ledger has come as far as its sequence
 * number. */
#define SXC_LATEST_STAMP "(SELECT MAX(stamp) FROM changes)"
#define SXC_SAVED_STAMP "(SELECT stamp FROM ledger)"

/* About what an object takes in the ledger. The counter "ledger bytes" sums it up. */
uint64_t sxcLedgerBytesOf(const SxcStoreSettings *settings, size_t nameLength, uint64_t size);

#endif
