/* The tape or disk that holds an archive, kept open from command to command. */
#ifndef SXC_BACKUP_MEDIUM_H
#define SXC_BACKUP_MEDIUM_H

#include "copyagent/series.h"

enum {
    sxcArchiveDevice,
    sxcSourceDevice
};

/* All zeros is a closed one. */
typedef struct SxcMedium {
    SxcRegistry registry;
} SxcMedium;

typedef enum SxcFound {
    sxcFoundRecord,
    sxcFoundFilemark,
    sxcFoundEnd
} SxcFound;

/* Each bool is false with the error set. */

/* It creates nothing. The source, which may be NULL, is a disk. Close it even if this fails. */
bool sxcOpenMedium(SxcMedium *medium, const SxcCommand *settings, SxcDeviceSpec archive,
                   bool writes, const char *source, SxcError *error);
void sxcCloseMedium(SxcMedium *medium);

/* Closes only its devices. When it is opened again, its handles are where they were. */
void sxcUnloadMedium(SxcMedium *medium);

/* A path is a tape image, unless it is a block device or starts as an archive does. */
SxcDeviceSpec sxcArchiveSpec(const char *url);

static inline const SxcHandle *sxcArchiveHandle(const SxcMedium *medium)
{
    return &medium->registry.handles[sxcArchiveDevice];
}

static inline bool sxcIsOnTape(const SxcMedium *medium)
{
    return sxcIsTape(&sxcArchiveHandle(medium)->identity);
}

static inline uint64_t sxcDiskSize(const SxcMedium *medium)
{
    return sxcArchiveHandle(medium)->identity.blockCount *
           sxcArchiveHandle(medium)->identity.blockSize;
}

/* Runs or plans the command's orders, whose devices are the two above. */
SxcStatus sxcRunOnMedium(const SxcMedium *medium, SxcCommand command, SxcGoal goal);

/* Fails with a sentence about the device. Always false. */
bool sxcRefuseMedium(const SxcMedium *medium, SxcError *error, SxcStatus status, const char *format,
                     ...) SXC_PRINTF(4);
bool sxcRefuseSavedDisk(const SxcMedium *medium, SxcError *error);

bool sxcReadDisk(const SxcMedium *medium, uint64_t offset, uint8_t *buffer, size_t length,
                 SxcError *error);

/* Leaves it blank, at its beginning. */
bool sxcEraseTape(const SxcMedium *medium, SxcError *error);

bool sxcRewind(const SxcMedium *medium, SxcError *error);

/* Forward. Sets what stopped it short, or else sxcFoundRecord. */
bool sxcSpace(const SxcMedium *medium, uint8_t what, uint64_t count, SxcFound *found,
              SxcError *error);

/* Sets length to that of the record, even if it is longer than the buffer. */
bool sxcReadRecord(const SxcMedium *medium, uint8_t *buffer, size_t *length, SxcFound *found,
                   SxcError *error);

#endif
