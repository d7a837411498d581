/* Thin provisioning for emulated disks: an unmapped block is a hole in the file, and reads as
 * zeros. */
#ifndef SXC_SIMULATOR_THIN_H
#define SXC_SIMULATOR_THIN_H

#include <pthread.h>

#include "scsi/token.h"
#include "simulator/disk.h"

typedef struct SxcDisk {
    SxcDevice device;
    SxcIdentity identity;
    SxcBacking backing;
    int fd;       /* -1 if the backing is not a file */
    int directFd; /* of a block device, for reading; else -1 */
    bool isInMemory;
    atomic_int syncFailure;
    pthread_rwlock_t lock; /* COMPARE AND WRITE has it alone */
} SxcDisk;

/* Each int is 0 or an errno value. A command that is refused has its task answered so. */

/* Runs WRITE SAME on a range that lies within the disk. */
int sxcWriteSame(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb);

/* Runs UNMAP, once all its ranges are checked. */
int sxcUnmap(const SxcDisk *disk, SxcTask *task);

/* Answers GET LBA STATUS. */
int sxcAnswerLbaStatus(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb);

/* Answers READ CAPACITY, in either size. */
void sxcAnswerCapacity(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb);

/* Answers for the VPD pages of disks, and is false for any other. */
bool sxcAnswerDiskPage(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb);

/* The ranges in the parameter list of an UNMAP. */
size_t sxcUnmapRangeCount(const SxcTask *unmap);
SxcBlockRange sxcUnmapRange(const SxcTask *unmap, size_t index);

#endif
