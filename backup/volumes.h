/* Where an archive starts on its disk or tape, and how it goes on on the next. */
#ifndef SXC_BACKUP_VOLUMES_H
#define SXC_BACKUP_VOLUMES_H

#include "backup/account.h"
#include "backup/devices.h"
#include "backup/index.h"

#define SXC_ARCHIVE_FIFO "out"

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcVolumes {
    SxcAccount *account;
    const SxcBackupJob *job;
    SxcIndex *index;
    const char *source; /* the URL of the disk that is saved, or NULL */
    dev_t device;       /* the saved folder's */
    const char *mover;

    SxcArchiveDevices devices;
    bool tapeIsMover; /* whichever tape is loaded */
    bool isOnTape;
    bool isFull;                    /* the last marks did not fit */
    uint64_t diskRoom;              /* for the archive */
    uint64_t expected;              /* its length, if that has been estimated */
    uint64_t markBytes;             /* of the labels on later tapes */
    uint8_t opening[sxcPaxEndSize]; /* of the first tape, if that does not show the archive's id */
} SxcVolumes;

static inline bool sxcIsTransformed(const SxcBackupJob *job)
{
    return job->compresses || job->archive.key;
}

/* Each bool is false with the account's error set. */

/* Opens the devices, and changes nothing. */
bool sxcOpenVolume(SxcVolumes *volumes, const char *url);

/* Takes the drive, if there is one, waiting for it as the job says. */
bool sxcHoldVolume(SxcVolumes *volumes);

/* Finds the archive's place, which has to be blank unless the job says otherwise. */
bool sxcPlaceArchive(SxcVolumes *volumes);

/* Ends the archive's part on a tape with a filemark. Where that does not fit, it sets isFull. */
bool sxcEndArchivePart(SxcVolumes *volumes);

/* Goes on on the next tape, after so many bytes. The message says that this one is full. */
bool sxcChangeTape(SxcVolumes *volumes, uint64_t stored, const char *message);

#endif
