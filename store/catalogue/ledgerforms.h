/* The ledger's entries: the lasting rows of the catalogue as bytes, and back. */
#ifndef SXC_STORE_CATALOGUE_LEDGERFORMS_H
#define SXC_STORE_CATALOGUE_LEDGERFORMS_H

#include "base/vector.h"
#include "store/db/sql.h"

/* The numbers are stored, as are the cells of each. A new cell makes a new form. */
typedef enum SxcLedgerForm {
    sxcFormForgetSetup = 1,
    sxcFormStore,
    sxcFormSetting,
    sxcFormUser,
    sxcFormNode,
    sxcFormTier,
    sxcFormDisk,
    sxcFormTape,
    sxcFormCounter,
    sxcFormPolicy,
    sxcFormCollection,
    sxcFormForgetObjects,
    sxcFormObject,
    sxcFormForgetCopies,
    sxcFormCopy,
    sxcFormUnit,
    sxcFormForgetReplicas,
    sxcFormReplica,
    sxcFormDiskSequence, /* its range is no range, but a disk and its sequence number */
    sxcFormCount
} SxcLedgerForm;

/* Which rows to take. Both ends count. The forms up to sxcFormPolicy take all their rows. */
typedef struct SxcLedgerRange {
    uint64_t first; /* ids of collections or objects */
    uint64_t last;
    uint64_t firstUnit; /* for the forms of units and replicas */
    uint64_t lastUnit;
} SxcLedgerRange;

/* Appends an entry for each row in the range. A form without rows has one, with the range. */
void sxcEncodeLedgerEntries(SxcSql sql, SxcLedgerForm id, SxcLedgerRange range, SxcBytes *bytes);

/* Applies the whole entries that the bytes start with. Returns their length. */
size_t sxcApplyLedgerEntries(SxcSql sql, const uint8_t *bytes, size_t length);

#endif
