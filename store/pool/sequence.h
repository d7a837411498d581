/*
 * Whether a disk and the catalogue have one history. Each save of the ledger gives its sequence
 * number to the disks that it concerns: first in the catalogue, and then in a block on the disk.
 *
 * A disk whose number is higher than the catalogue's is ahead: another catalogue has written to
 * it. One whose number is lower may only have missed that block in a crash. It is stale if it
 * also lacks its latest data. None of these may be called in a transaction that only reads.
 */
#ifndef SXC_STORE_POOL_SEQUENCE_H
#define SXC_STORE_POOL_SEQUENCE_H

#include "store/pool/devices.h"

#define SXC_IS_STALE                                                                               \
    "it lacks data that was written to it, so it may be an old copy; put the current disk back, "  \
    "or run scrub, which takes it as it is"

/* 0 if it has none, or cannot be read. The disk is the one that the devices have at that place. */
uint64_t sxcReadDiskSequence(SxcWork *work, SxcPoolDevices *devices, size_t place);

/* For a disk that is open alone. It does not flush. */
bool sxcWriteDiskSequence(SxcWork *work, SxcPoolDevices *disk, uint64_t sequence);

typedef enum SxcDiskHistory {
    sxcDiskIsCurrent,
    sxcDiskIsStale,
    sxcDiskIsAhead
} SxcDiskHistory;

/* It records nothing. One that cannot be read counts as current, and has its failure. */
SxcDiskHistory sxcJudgeDiskHistory(SxcWork *work, SxcPoolDevices *devices, size_t place);

/* If the disk is ahead, marks the catalogue as outdated, and fails. */
bool sxcCheckNotAhead(SxcWork *work, SxcPoolDevices *devices, size_t place);

/* Before a disk is written: the same, and a stale one is refused as a device that has failed. */
bool sxcCheckDiskHistory(SxcWork *work, SxcPoolDevices *devices, size_t place);

/* Gives a disk that is open alone, and not ahead, the catalogue's number, and flushes it. */
bool sxcAcceptDisk(SxcWork *work, SxcPoolDevices *disk);

/* Fails, and says that the disks are newer than the catalogue. Always false. */
bool sxcStopAsOutdated(SxcWork *work);

/* The same, and records it in a transaction of its own: the catalogue takes no more changes. */
bool sxcMarkOutdated(SxcWork *work);

/* Fails if the catalogue is known to be one that must not change the disks. */
bool sxcCheckNotOutdated(SxcWork *work);

#endif
