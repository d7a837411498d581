/* The disk that a mover reads in place of the files. */
#ifndef SXC_BACKUP_SOURCE_H
#define SXC_BACKUP_SOURCE_H

#include "backup/backup.h"
#include "backup/devices.h"
#include "backup/layers.h"

/* All zeros to begin with. */
typedef struct SxcSourceDisk {
    SxcLayers layers;
    const char *url;           /* NULL if there is none */
    const SxcFileExtents *map; /* where the file system lies on it */

    /* If there is none: why the host reads the files. */
    const char *code;
    char reason[SXC_MESSAGE_SIZE];
    SxcRemedy remedy;
} SxcSourceDisk;

/* Finding none is no failure, unless the job names a disk that cannot be shown to hold the folder.
 */
bool sxcFindSourceDisk(SxcSourceDisk *source, const SxcBackupJob *job, int folder, SxcError *error);

/* Has the host read the files after all. The code must be a constant. */
void sxcDropSourceDisk(SxcSourceDisk *source, const char *code, const char *reason);

/* Call it even if finding the disk failed. */
void sxcFreeSourceDisk(SxcSourceDisk *source);

/* Fails if the archive's disk is one that holds the folder, whether or not a mover reads it. */
bool sxcCheckIsElsewhere(const SxcArchiveDevices *archive, const SxcBackupJob *job, int folder,
                         SxcError *error);

#endif
