/*
 * Moving, reading and writing a tape. Each function first holds the drive.
 *
 * A drive may have no reservations, or lose one. So the position that a drive states is checked
 * against the one expected: after each seek, before each write, and without a reservation after
 * each read. After a failure the tape is astray, and has to be located before anything else.
 */
#ifndef SXC_MEDIA_MOTION_H
#define SXC_MEDIA_MOTION_H

#include "media/drive.h"

/* What a read has met. */
typedef struct SxcTapeRead {
    SxcTapeAnswer met; /* sxcTapeDone for a record of any length */
    size_t length;     /* of the whole record, even if the buffer took only its start; else 0 */
} SxcTapeRead;

bool sxcDriveRewind(SxcDrive *drive, SxcError *error);

/* Also on failure, met says what stopped it short: the end of the data, say. It may be NULL. */
bool sxcDriveLocate(SxcDrive *drive, uint64_t position, SxcTapeAnswer *met, SxcError *error);

/* Forward. A filemark or the end of the data stops it short, which met says, and is no failure. */
bool sxcDrivePassRecords(SxcDrive *drive, uint64_t count, SxcTapeAnswer *met, SxcError *error);

/* Forward, to the start of a later file. The end of the data stops it short, and is no failure. */
bool sxcDrivePassFiles(SxcDrive *drive, uint64_t count, SxcTapeAnswer *met, SxcError *error);

/* A filemark or the end of the data is no failure. After one, met tells a medium error from others.
 */
bool sxcDriveRead(SxcDrive *drive, void *buffer, size_t size, SxcTapeRead *read, SxcError *error);

/*
 * The same at a position, which it first goes to unless it stands there. A medium error, and a tape
 * that ends before that position, are no failure here, but leave it astray.
 */
bool sxcDriveReadAt(SxcDrive *drive, uint64_t position, void *buffer, size_t size,
                    SxcTapeRead *read, SxcError *error);

/* Passes one record or filemark, and says which. */
bool sxcDrivePeek(SxcDrive *drive, SxcTapeAnswer *met, SxcError *error);

/* Early warning is no failure. A tape that is full is sxcErrorEndOfTape. */
bool sxcDriveWrite(SxcDrive *drive, const void *record, size_t length, SxcError *error);

/* The same. It returns once all before the filemark is on the tape. */
bool sxcDriveWriteFilemark(SxcDrive *drive, SxcError *error);

/* Makes all that was written durable. */
bool sxcDriveFlush(SxcDrive *drive, SxcError *error);

/* Leaves nothing from the tape's position on. */
bool sxcDriveEraseRest(SxcDrive *drive, SxcError *error);

#endif
