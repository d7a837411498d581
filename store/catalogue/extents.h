/* The table "extents". Each belongs to the pool, to a container, or to its disk's ledger. */
#ifndef SXC_STORE_CATALOGUE_EXTENTS_H
#define SXC_STORE_CATALOGUE_EXTENTS_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* A byte of a disk. */
typedef struct SxcAddress {
    uint64_t disk;
    uint64_t start;
} SxcAddress;

typedef SXC_LIST(SxcAddress) SxcAddresses;

enum {
    sxcNoContainer = 0
};

/* In no order. */
SxcAddresses sxcFetchExtentsOf(SxcSql sql, uint64_t container);

/* The starts of those that hold the disk's ledger, in the ledger's order. */
SxcNumberList sxcFetchLedgerExtents(SxcSql sql, uint64_t disk);

/* The start of the first that has come back to the pool, or 0. */
uint64_t sxcFindPooledExtent(SxcSql sql, uint64_t disk);

bool sxcHasExtentOn(SxcSql sql, uint64_t container, uint64_t disk);

uint64_t sxcCountExtentsOn(SxcSql sql, uint64_t container, uint64_t disk);

/* The start of the disk's last extent or replica, or 0. */
uint64_t sxcFindLastStartOn(SxcSql sql, uint64_t disk);

/* One of the things that an extent holds. */
typedef struct SxcExtentPart {
    uint64_t start;
    uint64_t length;
    uint64_t container;
    enum {
        sxcPartIsGap,
        sxcPartIsReplica,
        sxcPartIsTransfer
    } kind;
} SxcExtentPart;

typedef SXC_LIST(SxcExtentPart) SxcExtentParts;

/* In the order of their starts. */
SxcExtentParts sxcFetchExtentParts(SxcSql sql, SxcAddress extent, uint64_t extentSize);

/* Gives it to a container, or with sxcNoContainer to the pool. It need not have a row yet. */
void sxcGiveExtent(SxcSql sql, SxcAddress extent, uint64_t container);

/* The same to its disk's ledger, whose extents are numbered from 1. */
void sxcGiveExtentToLedger(SxcSql sql, SxcAddress extent, uint64_t number);

/* Gives the pool the extents of a disk's ledger, but for the first so many. */
void sxcReturnLedgerExtents(SxcSql sql, uint64_t disk, uint64_t kept);

/* For a rebuild. It fails if the extent has a row. */
void sxcInsertExtent(SxcSql sql, SxcAddress extent, uint64_t container);

/* The same for an extent of the ledger. */
void sxcInsertLedgerExtent(SxcSql sql, SxcAddress extent, uint64_t number);

/* For a rebuild: the pool gets it, unless it has a row. */
void sxcInsertPooledExtent(SxcSql sql, SxcAddress extent);

void sxcDeleteExtentsOn(SxcSql sql, uint64_t disk);

#endif
