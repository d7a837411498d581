/* The table "disks". A disk's row comes before its label, and it has extents only after that. */
#ifndef SXC_STORE_CATALOGUE_DISKS_H
#define SXC_STORE_CATALOGUE_DISKS_H

#include "store/db/list.h"
#include "store/db/sql.h"

/* The numbers are stored. */
typedef enum SxcLedgerRole {
    sxcHasNoLedger,
    sxcKeepsLedger,
    sxcHasOldLedger
} SxcLedgerRole;

typedef struct SxcPoolDisk {
    uint64_t id;
    uint64_t node;
    uint64_t tier;
    const char *name;
    const char *nodeName;
    const char *tierName;
    const char *url; /* as it is stored: a path may be relative to the store's folder */
    uint64_t size;
    uint64_t extents; /* 0 until it is labelled */
    uint64_t pooled;  /* extents that no container has */
    uint64_t fresh;   /* the first that none has ever had */
    uint64_t used;
    uint64_t data;
    SxcLedgerRole ledger;
    uint64_t ledgerExtents;
    uint64_t goneSince;  /* see pool/health.h */
    const char *problem; /* why it is gone, or NULL */
    bool isCache;
    bool isLost;
    bool isLeaving;  /* it is being evacuated, or has been */
    bool isReadOnly; /* it has failed a test of writing */

    /* These are the pool's, and are not stored. */
    uint64_t incoming; /* roughly: transfers, and the moves that this transaction has queued */
    bool isChanged;
    bool hasNewData;
} SxcPoolDisk;

typedef SXC_LIST(SxcPoolDisk) SxcPoolDisks;

/* The labelled disks, by id. */
SxcPoolDisks sxcFetchDisks(SxcSql sql);

/* The labelled disks: the fastest tier's first, and those of a node side by side. */
SxcPoolDisks sxcFetchDisksByTier(SxcSql sql);

/* A list of one, labelled or not, if it exists. */
SxcPoolDisks sxcFetchDisk(SxcSql sql, uint64_t id);

/* The same by its name. */
SxcPoolDisks sxcFetchNamedDisk(SxcSql sql, const char *name);

/* The ids of the disks that have a replica of the container, and of one more unless that is 0. */
SxcNumberList sxcFetchDisksOfContainer(SxcSql sql, uint64_t container, uint64_t alsoDisk);

/* The stored URLs of all disks and tapes, labelled or not. */
SxcTextList sxcFetchDeviceUrls(SxcSql sql);

/* What a disk's accounts should be, by its replicas and extents. */
typedef struct SxcDiskTally {
    uint64_t used;
    uint64_t data;
    uint64_t knownExtents; /* that have a row */
    uint64_t takenExtents;
    uint64_t orphanedExtents; /* of a container that is gone */
} SxcDiskTally;

/* False if there is no such disk. */
bool sxcTallyDisk(SxcSql sql, uint64_t id, uint64_t grain, SxcDiskTally *tally);

/* Whether a transfer, a copy to or from tape, or a relocation may still use it. */
bool sxcIsDiskBusy(SxcSql sql, uint64_t id);

/* Whether that disk, or one of that node, is not leaving. Either may be 0. */
bool sxcIsAnyDiskStaying(SxcSql sql, uint64_t node, uint64_t disk);

/* Takes its id, name, URL and size, and the names of its node and tier, which must exist. */
void sxcInsertDisk(SxcSql sql, const SxcPoolDisk *disk);

/* Gives it its extents, which are all pooled. */
void sxcMarkDiskLabelled(SxcSql sql, uint64_t id, uint64_t extents);

/* Saves pooled, fresh, used, data and the two fields of the ledger. */
void sxcSaveDiskAccounts(SxcSql sql, const SxcPoolDisk *disk);

void sxcSetDiskLedger(SxcSql sql, uint64_t id, SxcLedgerRole role, uint64_t extents);

/* False if there is no such disk. */
bool sxcSetDiskUrl(SxcSql sql, uint64_t id, const char *url);

/* Makes the paths that are relative to this folder absolute. */
void sxcAnchorDiskPaths(SxcSql sql, const char *folder);

/* False if it was gone already. */
bool sxcMarkDiskGone(SxcSql sql, uint64_t id, uint64_t now, const char *problem);

void sxcMarkDiskLost(SxcSql sql, uint64_t id);

/* It is no longer gone or lost. */
void sxcMarkDiskBack(SxcSql sql, uint64_t id);

/* False if that changes nothing. */
bool sxcSetDiskReadOnly(SxcSql sql, uint64_t id, bool isReadOnly);

/* For that disk, and all of that node. Either may be 0. False if there is none. */
bool sxcSetDisksLeaving(SxcSql sql, uint64_t node, uint64_t disk, bool isLeaving);

/* The leaving disks that still have data stay after all. */
void sxcEndEvacuations(SxcSql sql);

void sxcDeleteDisk(SxcSql sql, uint64_t id);

/* Frees the name of a disk whose labelling was cut short. The name may be NULL. */
void sxcDeleteUnlabelledDisk(SxcSql sql, const char *name);

#endif
