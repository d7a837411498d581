#include "media/position.h"

#include <inttypes.h>

#include "media/hold.h"
#include "media/state.h"

uint64_t sxcExpectedPosition(const SxcDrive *drive)
{
    return drive->position;
}

bool sxcIsAtEndOfData(const SxcDrive *drive)
{
    return drive->isAtEnd;
}

bool sxcIsAstray(const SxcDrive *drive)
{
    return drive->isAstray;
}

void sxcExpectPosition(SxcDrive *drive, uint64_t position, bool isAtEnd)
{
    if (position != drive->position || position == SXC_NO_POSITION)
        drive->file = SXC_NO_POSITION;
    drive->position = position;
    drive->isAtEnd = isAtEnd;
    drive->isAstray = false;
}

void sxcNoteAstray(SxcDrive *drive)
{
    sxcExpectPosition(drive, SXC_NO_POSITION, false);
    drive->isAstray = true;
}

static bool holdInPlace(SxcDrive *drive, SxcError *error)
{
    if (!sxcHoldDrive(drive, error) || !sxcCheckNothingIsLost(drive, error))
        return false;
    sxcAnswerGood(&drive->last, 0);
    sxcTellOfCleaning(drive);
    if (drive->isAstray)
        return sxcRefuseDrive(drive, error, sxcErrorInvalid,
                              "a failure has left its position unknown, so it has to be rewound "
                              "or located first");
    /* By its other name, the caller may have moved the tape itself. */
    if (drive->hasOtherWay)
        sxcExpectPosition(drive, SXC_NO_POSITION, false);
    return true;
}

static bool compare(SxcDrive *drive, const char *unit, uint64_t actual, uint64_t *expected,
                    SxcError *error)
{
    if (*expected == SXC_NO_POSITION)
        *expected = actual;
    if (actual == SXC_NO_POSITION || actual == *expected)
        return true;
    sxcRefuseDrive(drive, error, sxcErrorIo,
                   "it stands at %s %" PRIu64 " and not at %" PRIu64
                   ": something else has moved it",
                   unit, actual, *expected);
    sxcNoteAstray(drive);
    return false;
}

static bool askLongAndCompare(SxcDrive *drive, SxcError *error)
{
    uint64_t position;
    uint64_t file;
    if (!sxcAskLongPosition(&drive->device, drive->timeouts.tape, &position, &file, &drive->last))
        return sxcDriveCommandFailed(drive, "READ POSITION", error);
    return compare(drive, "position", position, &drive->position, error) &&
           compare(drive, "file", file, &drive->file, error);
}

static bool askAndCompare(SxcDrive *drive, SxcError *error)
{
    uint64_t actual;
    if (drive->lacksPosition)
        return true;
    /* Not every drive says so when its short form overflows. */
    if (drive->position > UINT32_MAX && drive->position != SXC_NO_POSITION)
        return askLongAndCompare(drive, error);
    if (!sxcAskPosition(&drive->device, drive->timeouts.tape, &actual, &drive->last))
        return sxcDriveCommandFailed(drive, "READ POSITION", error);
    drive->lacksPosition = actual == SXC_NO_POSITION;
    return compare(drive, "position", actual, &drive->position, error);
}

/* A read at the end of the data moves nothing. */
static bool checkNothingFollows(SxcDrive *drive, SxcError *error)
{
    uint8_t byte;
    SxcTapeAnswer met = sxcSendToDrive(&drive->device, sxcReadRecordCdb(1), &byte, 1,
                                       drive->timeouts.tape, &drive->last);
    if (met == sxcTapeEndOfData)
        return true;
    sxcNoteAstray(drive);
    if (met != sxcTapeDone && met != sxcTapeWrongLength && met != sxcTapeFilemark)
        return sxcDriveCommandFailed(drive, "looking for the end of its data", error);
    return sxcRefuseDrive(drive, error, sxcErrorIo,
                          "it does not stand at the end of its data: something else has moved or "
                          "written it");
}

bool sxcCheckPosition(SxcDrive *drive, SxcError *error)
{
    if (!holdInPlace(drive, error) || !askAndCompare(drive, error))
        return false;
    bool isUnguarded = drive->lacksPosition && !sxcIsDriveReserved(drive);
    return !(isUnguarded && drive->isAtEnd) || checkNothingFollows(drive, error);
}

bool sxcRequirePosition(SxcDrive *drive, SxcError *error)
{
    if (!sxcCheckPosition(drive, error))
        return false;
    if (drive->position == SXC_NO_POSITION && !askLongAndCompare(drive, error))
        return false;
    if (drive->position == SXC_NO_POSITION)
        return sxcRefuseDrive(drive, error, sxcErrorNotReady,
                              "it reports no position, which a journal and verifying need");
    return true;
}

bool sxcRecountIfUnguarded(SxcDrive *drive, SxcError *error)
{
    bool isUnguarded = drive->lacksPosition && !sxcIsDriveReserved(drive);
    return !isUnguarded || (holdInPlace(drive, error) && askLongAndCompare(drive, error));
}

bool sxcProveEndOfData(SxcDrive *drive, SxcError *error)
{
    if (!holdInPlace(drive, error) || !checkNothingFollows(drive, error))
        return false;
    drive->isAtEnd = true;
    return askAndCompare(drive, error);
}

bool sxcCheckFileNumber(SxcDrive *drive, SxcError *error)
{
    if (!sxcCheckPosition(drive, error))
        return false;
    /* tgt, which states no position, would be read from end to end. */
    return drive->lacksPosition || askLongAndCompare(drive, error);
}
