/* The disk that a mover reads in place of the files. */
#ifndef SXC_BACKUP_SOURCE_H
#define SXC_BACKUP_SOURCE_H

#include "backup/backup.h"
#include "backup/layers.h"
#include "backup/medium.h"

/* All zeros to begin with. */
typedef struct SxcSource {
    SxcLayers layers;
    const char *url;     /* NULL if there is none */
    const SxcSpots *map; /* of the file system on it */
    const char *code;    /* and then why not, as a fallback */
    char reason[SXC_MESSAGE_SIZE];
} SxcSource;

/* Fails if the job names a disk that cannot be shown to hold this folder. */
bool sxcFindSource(SxcSource *source, const SxcBackupJob *job, int folder, SxcError *error);

/* Fails if the archive's disk is one that holds the folder, whether or not a mover reads it. */
bool sxcCheckIsElsewhere(const SxcMedium *archive, const SxcBackupJob *job, int folder,
                         SxcError *error);

void sxcDropSource(SxcSource *source, const char *code, const char *reason);

#endif
