/* The table "changes": what has changed since the ledger on the disks was last written. */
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

typedef struct SxcCatalogueChange {
    SxcChangeKind kind;
    uint64_t first;
    uint64_t last;
} SxcCatalogueChange;

typedef SXC_LIST(SxcCatalogueChange) SxcCatalogueChanges;

/* Call it in the transaction that makes the change, which must not be lazy. */
void sxcNoteChange(SxcWork *work, SxcChangeKind kind, uint64_t first, uint64_t last);

/* The same for sxcSetupChanged. */
void sxcNoteSetupChange(SxcWork *work);

/* The same for sxcObjectsChanged, of one object. */
void sxcNoteObjectChange(SxcWork *work, uint64_t object);

/* Those past a sequence number, each once, by kind and then by range. */
SxcCatalogueChanges sxcFetchChangesAfter(SxcSql sql, uint64_t sequence);

/* The sequence number of the last change. */
uint64_t sxcFindLatestSequence(SxcSql sql);

/* Whether there is a change that the ledger lacks. */
bool sxcHasUnsavedChanges(SxcSql sql);

/* Whether it is past the end of the ledger, and this catalogue never gave it out. */
bool sxcIsForeignSequence(SxcSql sql, uint64_t sequence);

/* For a rebuild: gives the one change of a new catalogue this sequence number. */
void sxcRestartChanges(SxcSql sql, uint64_t sequence);

void sxcDeleteChangesBefore(SxcSql sql, uint64_t sequence);

/* About what an object takes in the ledger. A counter sums it up. */
uint64_t sxcLedgerBytesOf(const SxcStoreSettings *settings, size_t nameLength, uint64_t size);

#endif
