/*
 * A tape drive, real or an image, as a layer over its connection. hold.h keeps others off it, and
 * motion.h moves, reads and writes its tape. One thread at a time may use it.
 *
 * A drive says only once, with whichever command comes next, that it has lost buffered records or
 * its position. That may be a question whose failure is passed over. So while the drive is held,
 * this layer gives the same answer to every later command.
 */
#ifndef SXC_MEDIA_DRIVE_H
#define SXC_MEDIA_DRIVE_H

#include "media/wait.h"
#include "nar/registry.h"
#include "scsi/tape.h"

typedef struct SxcDrive SxcDrive;

/*
 * sxcDiscoverPatiently, with a drive put over each tape. A drive keeps the registry's patience,
 * and ends when its device is closed.
 */
bool sxcOpenWithDrives(SxcRegistry *registry, SxcError *error);

/* sxcCreateMissing, with a drive put over each new tape image. Sets created if there were any. */
bool sxcCreateWithDrives(SxcRegistry *registry, bool *created, SxcError *error);

/* NULL for a disk, and for an image that is yet to be created. */
SxcDrive *sxcDriveAt(const SxcRegistry *registry, size_t device);

/* For any device. A drive keeps its position and this host's lock, but not its reservation. */
void sxcDisconnect(SxcHandle *handle);

/* sxcReconnect, for any device. */
bool sxcConnectAnew(const SxcRegistry *registry, SxcHandle *handle, SxcError *error);

/* The drive's last command from this folder, which tells more of a failure. */
const SxcTask *sxcLastDriveCommand(const SxcDrive *drive);

/* Fails if the drive has said, to anyone, that it lost records or its position. */
bool sxcCheckNothingIsLost(SxcDrive *drive, SxcError *error);

/* Fails with a sentence about the drive. Always false. */
bool sxcRefuseDrive(const SxcDrive *drive, SxcError *error, SxcStatus status, const char *format,
                    ...) SXC_PRINTF(4);

#endif
