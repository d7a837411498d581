/* A cartridge's one or two partitions. The second is an image beside the first, named IMAGE.1. */
#ifndef SXC_SIMULATOR_LTO_PARTITIONS_H
#define SXC_SIMULATOR_LTO_PARTITIONS_H

#include "simulator/lto/drive.h"
#include "simulator/lto/encryption.h"

typedef struct SxcPartitions {
    SxcDevice *tapes[2]; /* the second may be NULL */
    SxcKeyStretches keys[2];
    unsigned current;
    unsigned wanted; /* by MODE SELECT, for the next FORMAT MEDIUM */
    uint64_t capacity;
    SxcIdentity identity;
    char *secondPath;
} SxcPartitions;

/* Takes over the first. Close the partitions even if this fails. */
bool sxcOpenPartitions(SxcPartitions *partitions, SxcDevice *first, const SxcLtoSetup *setup,
                       SxcError *error);

void sxcClosePartitions(SxcPartitions *partitions);

static inline SxcDevice *sxcCurrentPartition(const SxcPartitions *partitions)
{
    return partitions->tapes[partitions->current];
}

static inline unsigned sxcPartitionCount(const SxcPartitions *partitions)
{
    return partitions->tapes[1] ? 2 : 1;
}

/* Flushes, and goes to the start of a partition. False with the task answered. */
bool sxcEnterPartition(SxcPartitions *partitions, unsigned partition, SxcTask *task);

/* Each of these answers the task. */
void sxcLocateInPartitions(SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb);
void sxcReportPartitionPosition(const SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb);
void sxcFormatPartitions(SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb);

#endif
