/* The tape or disk that holds an archive, and the disk that is being saved, in one agent. */
#ifndef SXC_BACKUP_DEVICES_H
#define SXC_BACKUP_DEVICES_H

#include "backup/sequential.h"
#include "media/drive.h"
#include "nar/agent.h"

enum {
    sxcArchiveDevice,
    sxcSourceDevice
};

/* All zeros is a closed set. Each bool below is false with the error set. */
typedef struct SxcArchiveDevices {
    SxcAgent *agent;
    SxcSequentialFile sequential; /* if this is open, there is no agent, and so no handle */
} SxcArchiveDevices;

/*
 * Opens the devices, or others in their place, and creates nothing. The source is a disk, or NULL.
 * Of the settings, it uses those that an agent's opening does. Close the set even if this fails.
 */
bool sxcOpenArchiveDevices(SxcArchiveDevices *devices, const SxcCommand *settings,
                           SxcDeviceSpec archive, bool writes, const char *source, SxcError *error);

/* Lets go of the drive, so that its cartridge can be changed. */
void sxcUnloadArchiveDevices(SxcArchiveDevices *devices);

/* Also takes a set that is closed. */
void sxcCloseArchiveDevices(SxcArchiveDevices *devices);

/* A path is a tape image, unless it is a block device, or starts as an archive does and is not
 * named as a tape. */
SxcDeviceSpec sxcArchiveSpec(const char *url);

/* The same for reading a first archive: a file is a disk, unless it starts as a tape image does. */
SxcDeviceSpec sxcFirstArchiveSpec(const char *url);

static inline bool sxcIsOnSequential(const SxcArchiveDevices *devices)
{
    return devices->sequential.name != NULL;
}

static inline const SxcHandle *sxcArchiveHandle(const SxcArchiveDevices *devices)
{
    return &devices->agent->devices.handles[sxcArchiveDevice];
}

/* NULL unless it is a tape, and for a tape image that is yet to be created. */
static inline SxcDrive *sxcArchiveDrive(const SxcArchiveDevices *devices)
{
    if (sxcIsOnSequential(devices))
        return NULL;
    return sxcDriveAt(&devices->agent->devices, sxcArchiveDevice);
}

static inline bool sxcIsOnTape(const SxcArchiveDevices *devices)
{
    return sxcIsTape(&sxcArchiveHandle(devices)->identity);
}

/* Of the archive's device. 0 for a tape. */
static inline uint64_t sxcDiskSize(const SxcArchiveDevices *devices)
{
    return sxcGeometryOf(sxcArchiveHandle(devices)).size;
}

/* Makes the error name the archive's device. Always false. */
bool sxcAddArchiveContext(const SxcArchiveDevices *devices, SxcError *error);

/* Fails with a sentence about the archive's device. Always false. */
bool sxcRefuseArchiveDevice(const SxcArchiveDevices *devices, SxcError *error, SxcRemedy remedy,
                            SxcStatus status, const char *format, ...) SXC_PRINTF(5);

/* Refuses to write an archive to the disk that it saves. Always false. */
bool sxcRefuseSavedDisk(const char *url, SxcError *error);

/* Any bytes of the archive's disk. */
bool sxcReadDisk(const SxcArchiveDevices *devices, uint64_t offset, uint8_t *buffer, size_t length,
                 SxcError *error);

#endif
