#include "media/motion.h"

#include <inttypes.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "media/hold.h"
#include "media/position.h"
#include "media/state.h"

static SxcTapeAnswer send(SxcDrive *drive, SxcCdb cdb, void *data, size_t length)
{
    return sxcSendToDrive(&drive->device, cdb, data, length, drive->timeouts.tape, &drive->last);
}

/* A command that fails may have moved the tape any distance. Always false. */
static bool motionFailed(SxcDrive *drive, const char *action, SxcError *error)
{
    sxcNoteAstray(drive);
    return sxcDriveCommandFailed(drive, action, error);
}

static void advance(uint64_t *known, uint64_t count)
{
    if (*known != SXC_NO_POSITION)
        *known += count;
}

static bool isGuarded(const SxcDrive *drive)
{
    return drive->isImage || sxcIsDriveReserved(drive);
}

/* Before reading or spacing. What follows either is checked anyway, so this asks nothing if it can.
 */
static bool prepareToPass(SxcDrive *drive, SxcError *error)
{
    bool isInPlace = sxcIsDriveHeld(drive) && !drive->isAstray;
    return isInPlace || sxcCheckPosition(drive, error);
}

bool sxcDriveRewind(SxcDrive *drive, SxcError *error)
{
    return sxcDriveLocate(drive, 0, NULL, error);
}

bool sxcDriveLocate(SxcDrive *drive, uint64_t position, SxcTapeAnswer *met, SxcError *error)
{
    if (met)
        *met = sxcTapeFailed;
    if (!sxcHoldDrive(drive, error))
        return false;
    SxcTapeAnswer answer = send(drive, sxcLocateCdb(position), NULL, 0);
    if (answer != sxcTapeDone) {
        char action[64] = "rewinding it";
        if (position > 0)
            sxcFormat(action, sizeof action, "moving it to position %" PRIu64, position);
        if (met)
            *met = answer;
        return motionFailed(drive, action, error);
    }
    sxcExpectPosition(drive, position, false);
    if (position == 0)
        drive->file = 0;
    if (!sxcCheckPosition(drive, error))
        return false;
    if (met)
        *met = sxcTapeDone;
    return true;
}

static bool space(SxcDrive *drive, uint8_t what, uint64_t count, SxcTapeAnswer *met,
                  SxcError *error)
{
    *met = sxcTapeDone;
    if (!prepareToPass(drive, error))
        return false;
    for (uint64_t left = count; left > 0 && *met == sxcTapeDone;) {
        uint64_t some = sxcMin(left, SXC_MAX_SPACE);
        *met = send(drive, sxcSpaceCdb(what, (int32_t)some), NULL, 0);
        left -= some;
    }
    bool isStoppedByFilemark = *met == sxcTapeFilemark && what == sxcSpaceRecords;
    if (*met != sxcTapeDone && *met != sxcTapeEndOfData && !isStoppedByFilemark)
        return motionFailed(drive, "spacing it", error);
    drive->isAtEnd = *met == sxcTapeEndOfData;
    return true;
}

bool sxcDrivePassRecords(SxcDrive *drive, uint64_t count, SxcTapeAnswer *met, SxcError *error)
{
    *met = sxcTapeDone;
    if (count == 0)
        return true;
    if (!space(drive, sxcSpaceRecords, count, met, error))
        return false;
    if (*met == sxcTapeDone) {
        advance(&drive->position, count);
        return sxcCheckPosition(drive, error);
    }
    drive->position = SXC_NO_POSITION;
    advance(&drive->file, *met == sxcTapeFilemark);
    return sxcCheckFileNumber(drive, error);
}

bool sxcDrivePassFiles(SxcDrive *drive, uint64_t count, SxcTapeAnswer *met, SxcError *error)
{
    *met = sxcTapeDone;
    if (count == 0)
        return true;
    if (!space(drive, sxcSpaceFilemarks, count, met, error))
        return false;
    drive->position = SXC_NO_POSITION;
    if (*met == sxcTapeDone)
        advance(&drive->file, count);
    else if (count > 1)
        drive->file = SXC_NO_POSITION;
    return sxcCheckFileNumber(drive, error);
}

/* Sets the length of the record that was just read. False if the answer does not add up. */
static bool measureRecord(const SxcDrive *drive, size_t size, SxcTapeRead *read)
{
    uint64_t length = sxcRecordLengthOf(&drive->last);
    if (length == 0 || drive->last.transferred < sxcMin(length, size))
        return false;
    *read = (SxcTapeRead){sxcTapeDone, (size_t)length};
    return true;
}

bool sxcDriveRead(SxcDrive *drive, void *buffer, size_t size, SxcTapeRead *read, SxcError *error)
{
    *read = (SxcTapeRead){.met = sxcTapeFailed};
    if (!prepareToPass(drive, error))
        return false;
    SxcTapeAnswer met = send(drive, sxcReadRecordCdb((uint32_t)size), buffer, size);
    SxcTapeRead found = {.met = met};
    bool isRecord = met == sxcTapeDone || met == sxcTapeWrongLength;
    if (isRecord && !measureRecord(drive, size, &found)) {
        sxcNoteAstray(drive);
        return sxcRefuseDrive(
            drive, error, sxcErrorIo,
            "it gave fewer bytes than the record has, or not the record's length");
    }
    if (!isRecord && met != sxcTapeFilemark && met != sxcTapeEndOfData) {
        *read = found;
        return motionFailed(drive, "reading it", error);
    }
    advance(&drive->position, met != sxcTapeEndOfData);
    advance(&drive->file, met == sxcTapeFilemark);
    drive->isAtEnd = met == sxcTapeEndOfData;
    if (!isGuarded(drive) && !sxcCheckPosition(drive, error))
        return false;
    *read = found;
    return true;
}

bool sxcDriveReadAt(SxcDrive *drive, uint64_t position, void *buffer, size_t size,
                    SxcTapeRead *read, SxcError *error)
{
    SxcError failure = SXC_NO_ERROR;
    *read = (SxcTapeRead){0};
    bool isThere =
        drive->position == position || sxcDriveLocate(drive, position, &read->met, &failure);
    if (isThere && sxcDriveRead(drive, buffer, size, read, &failure))
        return true;
    if (read->met == sxcTapeMediumError || read->met == sxcTapeEndOfData)
        return true;
    *error = failure;
    return false;
}

bool sxcDrivePeek(SxcDrive *drive, SxcTapeAnswer *met, SxcError *error)
{
    uint8_t byte;
    SxcTapeRead read;
    bool wasRead = sxcDriveRead(drive, &byte, 1, &read, error);
    *met = read.met;
    return wasRead;
}

/* Writes one record or filemark. */
static bool append(SxcDrive *drive, SxcCdb cdb, const void *record, size_t length,
                   const char *action, SxcError *error)
{
    if (!sxcCheckPosition(drive, error))
        return false;
    SxcTapeAnswer answer = send(drive, cdb, (void *)record, length);
    if (answer != sxcTapeDone && answer != sxcTapeEarlyWarning) {
        motionFailed(drive, action, error);
        if (answer == sxcTapeFull)
            error->status = sxcErrorEndOfTape;
        return false;
    }
    advance(&drive->position, 1);
    advance(&drive->file, record == NULL);
    drive->isAtEnd = true;
    return sxcCheckPosition(drive, error);
}

bool sxcDriveWrite(SxcDrive *drive, const void *record, size_t length, SxcError *error)
{
    return append(drive, sxcWriteRecordCdb((uint32_t)length), record, length, "writing a record",
                  error);
}

bool sxcDriveWriteFilemark(SxcDrive *drive, SxcError *error)
{
    return append(drive, sxcFilemarksCdb(1), NULL, 0, "writing a filemark", error);
}

bool sxcDriveFlush(SxcDrive *drive, SxcError *error)
{
    /* It needs no hold: where another holds the drive, we have written nothing. */
    return sxcFlushTape(&drive->device, drive->timeouts.tape, &drive->last) ||
           motionFailed(drive, "the flush", error);
}

bool sxcDriveEraseRest(SxcDrive *drive, SxcError *error)
{
    if (!sxcCheckPosition(drive, error))
        return false;
    if (send(drive, (SxcCdb){.opcode = sxcCdbErase}, NULL, 0) != sxcTapeDone)
        return motionFailed(drive, "erasing it", error);
    drive->isAtEnd = true;
    return true;
}
