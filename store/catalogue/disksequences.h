/*
 * The table "disk_sequences": the last sequence number that this catalogue has given each disk.
 * A row outlasts its disk, so that a rebuild can tell a removed disk from one of another branch.
 *
 * A disk from version 1 has the number 1, which no save gives out, until a save reaches it. That
 * is more than the disk itself has, so its data is sampled before anything is written to it.
 */
#ifndef SXC_STORE_CATALOGUE_DISKSEQUENCES_H
#define SXC_STORE_CATALOGUE_DISKSEQUENCES_H

#include "store/db/list.h"
#include "store/db/sql.h"

typedef struct SxcDiskSequence {
    uint64_t disk;
    uint64_t sequence;
} SxcDiskSequence;

typedef SXC_LIST(SxcDiskSequence) SxcDiskSequences;

SxcDiskSequences sxcFetchDiskSequences(SxcSql sql);

/* 0 if it was never given one. */
uint64_t sxcFindDiskSequence(SxcSql sql, uint64_t disk);

/* The disks that have got data since their last sequence number, and so are due for the next. */
SxcNumberList sxcFetchDisksDueForSequence(SxcSql sql);

void sxcMarkDiskDueForSequence(SxcSql sql, uint64_t disk);

/* The other disks that still have the number 1, unless they are gone or read-only. */
SxcNumberList sxcFetchDisksDueForFirstSequence(SxcSql sql);

/* Gives the number 1 to each disk that has none. */
void sxcAddMissingDiskSequences(SxcSql sql);

/* It is then no longer due. */
void sxcSetDiskSequence(SxcSql sql, uint64_t disk, uint64_t sequence);

#endif
