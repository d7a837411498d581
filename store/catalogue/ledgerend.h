/* The table "ledger". Its one row says how far the ledger on the disks has been written. */
#ifndef SXC_STORE_CATALOGUE_LEDGEREND_H
#define SXC_STORE_CATALOGUE_LEDGEREND_H

#include "store/db/sql.h"

/* Where a log ends. It is the same on each ledger disk. */
typedef struct SxcLogEnd {
    uint64_t generation; /* random, for each snapshot */
    uint64_t slot;
    uint64_t blocks;
    uint64_t digest;   /* of all its payload */
    uint64_t sequence; /* of the last change that it holds */
} SxcLogEnd;

/* Zeros after a failure. */
SxcLogEnd sxcFindLedgerEnd(SxcSql sql);

void sxcSaveLedgerEnd(SxcSql sql, SxcLogEnd end);

#endif
