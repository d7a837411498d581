/* Where a tape should stand, and checking that it does. Each function first holds the drive. */
#ifndef SXC_MEDIA_POSITION_H
#define SXC_MEDIA_POSITION_H

#include "media/drive.h"

/* Where the tape should stand. SXC_NO_POSITION if nothing has shown that yet. */
uint64_t sxcExpectedPosition(const SxcDrive *drive);

/* Whether the tape should stand at the end of its data, as it does after a write. */
bool sxcIsAtEndOfData(const SxcDrive *drive);

/* Whether a failure has left the tape anywhere, so that it has to be located. */
bool sxcIsAstray(const SxcDrive *drive);

/* For a mover's work on the tape: where that has left it, which may be SXC_NO_POSITION. */
void sxcExpectPosition(SxcDrive *drive, uint64_t position, bool isAtEnd);

/* For a mover's work that failed. */
void sxcNoteAstray(SxcDrive *drive);

/*
 * Fails unless the tape stands where it should. Only where nothing is expected, as at the start of
 * a job that begins wherever the tape stands, is the drive's word taken. On a drive that states no
 * position and has no reservation, the end of the data is still checked.
 */
bool sxcCheckPosition(SxcDrive *drive, SxcError *error);

/* The same, but fails unless the position is then known. On tgt that may read the whole tape. */
bool sxcRequirePosition(SxcDrive *drive, SxcError *error);

/*
 * Before and after a backup, on a drive that has neither a reservation nor a position: counts the
 * tape's records, which reads it whole, and compares them with those expected. That is the only
 * way to find that another host has moved it in the midst of a write.
 */
bool sxcRecountIfUnguarded(SxcDrive *drive, SxcError *error);

/* Before an append: fails unless the tape stands where it should, and nothing follows. */
bool sxcProveEndOfData(SxcDrive *drive, SxcError *error);

/* After passing filemarks: fails unless the drive has counted as many as are expected. */
bool sxcCheckFileNumber(SxcDrive *drive, SxcError *error);

#endif
