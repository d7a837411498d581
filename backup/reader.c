#include "backup/reader.h"

#include <inttypes.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "backup/signature.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "format/marks.h"
#include "media/hold.h"
#include "media/label.h"
#include "media/motion.h"
#include "media/position.h"
#include "transform/codec.h"

#define REFUSE(reader, ...)                                                                        \
    sxcRefuseArchiveDevice(&(reader)->devices, &(reader)->account->error, __VA_ARGS__)

/* NULL for a disk, and before the first tape is opened. */
static SxcDrive *driveOf(const SxcReader *reader)
{
    return reader->tape ? sxcArchiveDrive(&reader->devices) : NULL;
}

static uint64_t endOf(const SxcReader *reader)
{
    return reader->start + reader->buffer.count;
}

/* Only an archive of ours, on tape, goes on elsewhere. */
static bool mayContinue(const SxcReader *reader)
{
    return (reader->id[0] || reader->isTransformed) && reader->readSize;
}

static bool refuseCutOff(SxcReader *reader)
{
    SxcError *error = &reader->account->error;
    if (mayContinue(reader))
        return SXC_FAIL_WITH(error, sxcRemedyNameNextTape, sxcErrorIo,
                             "the archive is cut off after %s, unless it goes on on another tape",
                             sxcSizeText(endOf(reader)).text);
    return SXC_FAIL(error, sxcErrorIo, "the archive is cut off after %s",
                    sxcSizeText(endOf(reader)).text);
}

static bool readRecord(SxcReader *reader)
{
    SxcError *error = &reader->account->error;
    SxcTapeRead read;
    if (!SXC_RESERVE(&reader->buffer, reader->readSize))
        return SXC_NO_MEMORY(error);
    if (!sxcDriveRead(driveOf(reader), reader->buffer.items, reader->readSize, &read, error))
        return false;
    if (read.length > reader->readSize)
        return REFUSE(reader, sxcRemedyNone, sxcErrorLimit,
                      "it has a record of %zu bytes, where at most %zu can be read", read.length,
                      reader->readSize);
    reader->buffer.count = read.length;
    reader->isAtFilemark = read.met == sxcTapeFilemark;
    return true;
}

static bool readBlocks(SxcReader *reader)
{
    SxcError *error = &reader->account->error;
    uint64_t size = sxcDiskSize(&reader->devices);
    uint64_t room = size - sxcMin(reader->seek, size);
    size_t length = sxcMin(SXC_MIB, room - sxcMin(reader->start, room));
    if (length == 0)
        return true;
    if (!SXC_RESERVE(&reader->buffer, length))
        return SXC_NO_MEMORY(error);
    uint64_t offset = reader->seek + reader->start;
    if (!sxcReadDisk(&reader->devices, offset, reader->buffer.items, length, error))
        return false;
    reader->buffer.count = length;
    return true;
}

/* Replaces the buffer with the next bytes, of which there are none at the end of the tape's part.
 */
static bool readNext(SxcReader *reader)
{
    reader->start = endOf(reader);
    reader->buffer.count = 0;
    bool isRead;
    if (sxcIsOnSequential(&reader->devices))
        isRead = sxcReadSequential(&reader->devices.sequential, &reader->buffer);
    else
        isRead = driveOf(reader) ? readRecord(reader) : readBlocks(reader);
    if (!isRead)
        return false;
    reader->isAtEnd = reader->buffer.count == 0;
    reader->bytesRead += reader->buffer.count;
    return true;
}

bool sxcFinishTape(SxcReader *reader)
{
    SxcDrive *drive = driveOf(reader);
    char sentence[SXC_MESSAGE_SIZE];
    if (sxcIsOnSequential(&reader->devices))
        return sxcDrainSequential(&reader->devices.sequential, &reader->buffer);
    if (!drive)
        return true;
    if (!sxcCheckPosition(drive, &reader->account->error))
        return false;
    return !sxcDescribeUnreserved(drive, sentence) ||
           sxcChargeHost(reader->account, "unreserved", sentence, 0);
}

static const char *askForTape(SxcReader *reader, unsigned number)
{
    const SxcArchiveJob *job = reader->account->job;
    if (number == 1 && !reader->hasLoaded)
        return job->tape;
    reader->hasLoaded = true;
    return job->loadTape ? job->loadTape(job->command.context, number) : NULL;
}

static bool openDevice(SxcReader *reader, const char *url, unsigned number)
{
    SxcAccount *account = reader->account;
    bool isFirst = number == 1 && reader->archiveNumber == 1;
    if (!sxcIsSequential(url))
        return sxcOpenArchiveDevices(&reader->devices, &account->job->command,
                                     isFirst ? sxcFirstArchiveSpec(url) : sxcArchiveSpec(url),
                                     false, NULL, &account->error);
    if (!isFirst)
        return SXC_FAIL(&account->error, sxcErrorInvalid,
                        "%s: it is not a tape, so it holds one archive, and all of that", url);
    if (account->job->seek)
        return SXC_FAIL(&account->error, sxcErrorInvalid, "%s: an offset is only for a disk", url);
    return sxcOpenSequential(&reader->devices.sequential, account, url, false);
}

static bool loadTape(SxcReader *reader, unsigned number)
{
    SxcError *error = &reader->account->error;
    /* Nothing but the end of this tape says that there is a next one. */
    bool isGuess = reader->tape + 1 == number && reader->tapeStarts.count < number - 1;
    if (!sxcFinishTape(reader))
        return false;
    sxcUnloadArchiveDevices(&reader->devices);
    reader->tape = 0;
    const char *url = askForTape(reader, number);
    if (!url && isGuess)
        return refuseCutOff(reader);
    if (!url)
        return SXC_FAIL_WITH(error, sxcRemedyNameNextTape, sxcErrorNotReady,
                             "the archive's tape %u is needed", number);
    if (!openDevice(reader, url, number))
        return false;
    reader->tape = number;
    reader->account->totals->tapes = (unsigned)sxcMax(reader->account->totals->tapes, number);
    return true;
}

/* Leaves a tape at its beginning. One that is open already stays held. */
static bool openTape(SxcReader *reader, unsigned number)
{
    if (reader->tape != number && !loadTape(reader, number))
        return false;
    SxcDrive *drive = driveOf(reader);
    if (!drive && (number > 1 || reader->archiveNumber > 1))
        return REFUSE(reader, sxcRemedySeek, sxcErrorInvalid, "it is not a tape");
    if (!drive)
        return true;
    if (reader->account->job->seek)
        return REFUSE(reader, sxcRemedyPickArchive, sxcErrorInvalid,
                      "an offset is only for a disk");
    reader->readSize = sxcLargestRecord(&sxcArchiveHandle(&reader->devices)->identity);
    return sxcDriveRewind(drive, &reader->account->error);
}

bool sxcReadId(SxcReader *reader, const uint8_t *bytes, size_t length)
{
    char id[sxcArchiveIdSize] = "";
    if (length >= sxcPaxEndSize && sxcDecodeOpening(bytes, id) > 1)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid,
                      "the archive is from a later release of sxc");
    if (reader->id[0] && strcmp(id, reader->id) != 0)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid,
                      "it does not hold the archive that the %s is of",
                      reader->tape > 1 ? "first tape" : "index");
    memcpy(reader->id, id, sizeof id);
    return true;
}

static bool checkHasBytes(SxcReader *reader)
{
    const SxcBytes *first = &reader->buffer;
    bool isSequential = sxcIsOnSequential(&reader->devices);
    if (first->count == 0 && isSequential)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid, "it is empty");
    if (first->count == 0)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid, "it has no archive %" PRIu64,
                      reader->archiveNumber);
    if (isSequential && sxcStartsAsTapeImage(first->items, first->count))
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid,
                      "it is a tape image, which has to be named by its path");
    if (isSequential || driveOf(reader))
        return true;
    /* Zeros would pass for an archive of nothing. */
    bool isEmptyTar = reader->seek == 0 && sxcIsEmptyTar(first->items, first->count);
    if (!isEmptyTar && sxcIsZeros(first->items, sxcMin(first->count, sxcPaxBlock)))
        return REFUSE(reader, sxcRemedySeek, sxcErrorInvalid, "it has no archive at byte %" PRIu64,
                      reader->seek);
    return true;
}

static bool checkOpening(SxcReader *reader)
{
    const SxcBytes *first = &reader->buffer;
    if (!checkHasBytes(reader))
        return false;
    SxcTapeFile file;
    sxcRecogniseTapeFile(first->items, first->count, &file);
    if (file.kind == sxcFileContinuation)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid,
                      "it continues an archive, and is not its first tape");
    reader->isTransformed = sxcRecogniseStream(first->items, first->count);
    SxcArchiveFormat format = sxcRecogniseArchive(first->items, first->count).format;
    bool showsId = format == sxcFormatTar || format == sxcFormatUnknown;
    if (showsId && !sxcReadId(reader, first->items, first->count))
        return false;
    /* Reading with the right length spares a drive's complaint about each record. */
    if (mayContinue(reader))
        reader->readSize = reader->recordSize = first->count;
    return true;
}

static bool checkContinues(SxcReader *reader, unsigned number, uint64_t start)
{
    SxcTapeFile label;
    if (!sxcReadTapeFileStart(driveOf(reader), &label, &reader->account->error))
        return false;
    reader->bytesRead += label.length;
    if (label.kind == sxcFileUnreadable)
        return REFUSE(reader, sxcRemedyNone, sxcErrorIo, "its label cannot be read");
    bool isContinuation = label.kind == sxcFileContinuation && label.id[0];
    /* A transform may hide the first tape's id until more has been read. It is compared then. */
    if (isContinuation && !reader->id[0])
        memcpy(reader->id, label.id, sizeof reader->id);
    if (!isContinuation || strcmp(label.id, reader->id) != 0 || label.number != start)
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid, "it is not tape %u of this archive",
                      number);
    return true;
}

static bool startLaterTape(SxcReader *reader, unsigned number, uint64_t start)
{
    SxcError *error = &reader->account->error;
    if (!openTape(reader, number) || !checkContinues(reader, number, start))
        return false;
    if (reader->tapeStarts.count < number - 1 && !SXC_PUSH(&reader->tapeStarts, start))
        return SXC_NO_MEMORY(error);
    reader->start = start;
    reader->isAtEnd = false;
    reader->buffer.count = 0;
    if (reader->recordSize)
        reader->readSize = reader->recordSize;
    SxcTapeAnswer met;
    return sxcDrivePassFiles(driveOf(reader), 1, &met, error);
}

static bool startFirstTape(SxcReader *reader)
{
    reader->start = 0;
    reader->buffer.count = 0;
    reader->isAtFilemark = false;
    reader->isAtEnd = false;
    if (!openTape(reader, 1))
        return false;
    SxcTapeAnswer met = sxcTapeDone;
    SxcDrive *drive = driveOf(reader);
    if (drive &&
        !sxcDrivePassFiles(drive, reader->archiveNumber - 1, &met, &reader->account->error))
        return false;
    if (met == sxcTapeDone && !readNext(reader))
        return false;
    /* Where not one record fitted, the archive left only a filemark. */
    if (reader->isAtFilemark && (!startLaterTape(reader, 2, 0) || !readNext(reader)))
        return false;
    return checkOpening(reader);
}

static bool startTapeOf(SxcReader *reader, uint64_t offset)
{
    unsigned number = 1;
    while (number <= reader->tapeStarts.count && reader->tapeStarts.items[number - 1] <= offset)
        number++;
    if (number == reader->tape && offset >= reader->start)
        return true;
    if (sxcIsOnSequential(&reader->devices))
        return REFUSE(reader, sxcRemedyNone, sxcErrorInvalid, "it cannot be read a second time");
    if (number == 1)
        return startFirstTape(reader);
    return startLaterTape(reader, number, reader->tapeStarts.items[number - 2]);
}

/* Passes all that lies wholly before the offset, where that can be done without reading it. */
static bool skipTo(SxcReader *reader, uint64_t offset)
{
    SxcDrive *drive = driveOf(reader);
    bool canSkip = drive ? reader->recordSize > 0 : !sxcIsOnSequential(&reader->devices);
    if (offset < endOf(reader) || !canSkip)
        return true;
    uint64_t unit = drive ? reader->recordSize : 1;
    uint64_t count = (offset - endOf(reader)) / unit;
    SxcTapeAnswer met = sxcTapeDone;
    if (drive && !sxcDrivePassRecords(drive, count, &met, &reader->account->error))
        return false;
    if (met != sxcTapeDone)
        return refuseCutOff(reader);
    reader->start = endOf(reader) + count * unit;
    reader->buffer.count = 0;
    return true;
}

bool sxcReadStored(SxcReader *reader, uint64_t offset, bool mayEnd, const uint8_t **bytes,
                   size_t *length)
{
    if (!sxcGoesOn(reader->account) || !startTapeOf(reader, offset) || !skipTo(reader, offset))
        return false;
    while (offset >= endOf(reader)) {
        /* Reading on after a filemark would enter the tape's next archive. */
        if (!reader->isAtEnd && !readNext(reader))
            return false;
        if (!reader->isAtEnd)
            continue;
        if (mayEnd && !reader->id[0]) {
            *bytes = NULL;
            *length = 0;
            return true;
        }
        if (!mayContinue(reader))
            return refuseCutOff(reader);
        if (!startLaterTape(reader, reader->tape + 1, endOf(reader)))
            return false;
    }
    *bytes = reader->buffer.items + (offset - reader->start);
    *length = endOf(reader) - offset;
    return true;
}

void sxcCloseReader(SxcReader *reader)
{
    sxcCloseArchiveDevices(&reader->devices);
    free(reader->buffer.items);
    free(reader->tapeStarts.items);
}
