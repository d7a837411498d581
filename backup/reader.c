#include "backup/reader.h"

#include <inttypes.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "base/number.h"
#include "base/url.h"
#include "transform/codec.h"

#define TAPE_MARK "sxc-tape "
#define REFUSE(reader, status, ...)                                                                \
    sxcRefuseMedium(&(reader)->medium, &(reader)->account->error, status, __VA_ARGS__)

static uint64_t endOf(const SxcReader *reader)
{
    return reader->start + reader->buffer.count;
}

static bool mayContinue(const SxcReader *reader)
{
    return (reader->id[0] || reader->isTransformed) && reader->readSize;
}

static bool isCutOff(SxcReader *reader)
{
    return SXC_FAIL(
        &reader->account->error, sxcErrorIo, "the archive is cut off after %s%s",
        sxcSizeText(endOf(reader)).text,
        mayContinue(reader) ? ", unless it goes on on another tape, which --next-tape names" : "");
}

/* Replaces the buffer with the next bytes, of which there are none at the end of the tape's part.
 */
static bool readNext(SxcReader *reader)
{
    SxcError *error = &reader->account->error;
    SxcBytes *buffer = &reader->buffer;
    SxcFound found = sxcFoundRecord;
    bool isOnTape = sxcIsOnTape(&reader->medium);
    reader->start = endOf(reader);
    buffer->count = 0;
    uint64_t size = sxcDiskSize(&reader->medium);
    size_t length = isOnTape ? reader->readSize
                             : sxcMin(SXC_MIB, size - sxcMin(reader->seek + reader->start, size));
    if (!SXC_RESERVE(buffer, length))
        return SXC_NO_MEMORY(error);
    if (isOnTape ? !sxcReadRecord(&reader->medium, buffer->items, &length, &found, error)
                 : length > 0 && !sxcReadDisk(&reader->medium, reader->seek + reader->start,
                                              buffer->items, length, error))
        return false;
    if (isOnTape && length > reader->readSize)
        return REFUSE(reader, sxcErrorLimit,
                      "it has a record of %zu bytes, where at most %zu can be read", length,
                      reader->readSize);
    buffer->count = found == sxcFoundRecord ? length : 0;
    reader->isAtFilemark = found == sxcFoundFilemark;
    reader->bytesRead += buffer->count;
    return true;
}

static bool openTape(SxcReader *reader, unsigned number)
{
    const SxcArchiveJob *job = reader->account->job;
    sxcUnloadMedium(&reader->medium);
    const char *url = number == 1 && !reader->hasLoaded ? job->tape
                      : job->loadTape ? job->loadTape(job->command.context, number)
                                      : NULL;
    reader->hasLoaded |= number > 1;
    if (!url && reader->tape + 1 == number && reader->tapeStarts.count < number - 1)
        return isCutOff(reader);
    if (!url)
        return SXC_FAIL(&reader->account->error, sxcErrorNotReady,
                        "the archive's tape %u is needed; --next-tape names those after the first",
                        number);
    if (!sxcOpenMedium(&reader->medium, &job->command, sxcArchiveSpec(url), false, NULL,
                       &reader->account->error))
        return false;
    reader->tape = number;
    reader->account->totals->tapes = (unsigned)sxcMax(reader->account->totals->tapes, number);
    if (!sxcIsOnTape(&reader->medium))
        return (number == 1 && reader->archiveNumber == 1) ||
               REFUSE(reader, sxcErrorInvalid,
                      "it is not a tape; --seek finds an archive on a disk");
    if (job->seek)
        return REFUSE(reader, sxcErrorInvalid,
                      "--seek is for a disk; --archive finds one on a tape");
    uint32_t most = sxcArchiveHandle(&reader->medium)->identity.maxRecordBytes;
    reader->readSize = sxcMin(most ? most : SXC_MAX_RECORD_SIZE, SXC_MAX_RECORD_SIZE);
    return sxcRewind(&reader->medium, &reader->account->error);
}

bool sxcReadId(SxcReader *reader, const uint8_t *bytes, size_t length)
{
    char id[sxcArchiveIdSize] = "";
    if (length >= sxcPaxEndSize && sxcDecodeOpening(bytes, id) > 1)
        return REFUSE(reader, sxcErrorInvalid, "the archive is from a later release of sxc");
    if (reader->id[0] && strcmp(id, reader->id) != 0)
        return REFUSE(reader, sxcErrorInvalid, "it does not hold the archive that the %s is of",
                      reader->tape > 1 ? "first tape" : "index");
    memcpy(reader->id, id, sizeof id);
    return true;
}

static bool checkOpening(SxcReader *reader)
{
    const SxcBytes *first = &reader->buffer;
    if (first->count == 0)
        return REFUSE(reader, sxcErrorInvalid, "it has no archive %" PRIu64, reader->archiveNumber);
    /* That would pass for an archive of nothing. */
    if (!sxcIsOnTape(&reader->medium) &&
        sxcIsZeros(first->items, sxcMin(first->count, sxcPaxBlock)))
        return REFUSE(reader, sxcErrorInvalid,
                      "it has no archive at byte %" PRIu64 "; --seek gives another place",
                      reader->seek);
    if (first->count == sxcPaxBlock && sxcStartsWith((char *)first->items, TAPE_MARK))
        return REFUSE(reader, sxcErrorInvalid,
                      "it continues an archive, and is not its first tape");
    reader->isTransformed = sxcRecogniseStream(first->items, first->count);
    if (!reader->isTransformed && !sxcReadId(reader, first->items, first->count))
        return false;
    /* Reading with the right length spares a drive's complaint about each record. */
    if (mayContinue(reader))
        reader->readSize = reader->recordSize = first->count;
    return true;
}

static bool startLaterTape(SxcReader *reader, unsigned number, uint64_t start)
{
    char label[sxcPaxBlock];
    SxcFound found;
    if (!openTape(reader, number) || !readNext(reader))
        return false;
    /* A transform may hide the first tape's id until more has been read. It is compared then. */
    if (!reader->id[0] && reader->buffer.count == sizeof label)
        memcpy(reader->id, reader->buffer.items + strlen(TAPE_MARK "1 "), sizeof reader->id - 1);
    sxcEncodeMark("tape", reader->id, start, label);
    if (reader->buffer.count != sizeof label ||
        memcmp(reader->buffer.items, label, sizeof label) != 0)
        return REFUSE(reader, sxcErrorInvalid, "it is not tape %u of this archive", number);
    if (reader->tapeStarts.count < number - 1 && !SXC_PUSH(&reader->tapeStarts, start))
        return SXC_NO_MEMORY(&reader->account->error);
    reader->start = start;
    reader->buffer.count = 0;
    reader->readSize = reader->recordSize ? reader->recordSize : reader->readSize;
    return sxcSpace(&reader->medium, sxcSpaceFilemarks, 1, &found, &reader->account->error);
}

static bool startFirstTape(SxcReader *reader)
{
    SxcFound found = sxcFoundRecord;
    reader->start = reader->buffer.count = 0;
    if (!openTape(reader, 1) ||
        (sxcIsOnTape(&reader->medium) &&
         !sxcSpace(&reader->medium, sxcSpaceFilemarks, reader->archiveNumber - 1, &found,
                   &reader->account->error)))
        return false;
    reader->isAtFilemark = false;
    /* Where not one record fitted, the archive left only a filemark. */
    return (found != sxcFoundRecord || readNext(reader)) &&
           (!reader->isAtFilemark || (startLaterTape(reader, 2, 0) && readNext(reader))) &&
           checkOpening(reader);
}

static bool approach(SxcReader *reader, uint64_t offset)
{
    unsigned number = 1;
    while (number <= reader->tapeStarts.count && reader->tapeStarts.items[number - 1] <= offset)
        number++;
    if ((number != reader->tape || offset < reader->start) &&
        !(number == 1 ? startFirstTape(reader)
                      : startLaterTape(reader, number, reader->tapeStarts.items[number - 2])))
        return false;
    if (offset < endOf(reader) || (reader->readSize && !reader->recordSize))
        return true;
    uint64_t unit = reader->readSize ? reader->recordSize : 1;
    uint64_t count = (offset - endOf(reader)) / unit;
    SxcFound found = sxcFoundRecord;
    if (reader->readSize &&
        !sxcSpace(&reader->medium, sxcSpaceRecords, count, &found, &reader->account->error))
        return false;
    if (found != sxcFoundRecord)
        return isCutOff(reader);
    reader->start = endOf(reader) + count * unit;
    reader->buffer.count = 0;
    return true;
}

bool sxcReadStored(SxcReader *reader, uint64_t offset, const uint8_t **bytes, size_t *length)
{
    if (!sxcGoesOn(reader->account) || !approach(reader, offset))
        return false;
    while (offset >= endOf(reader)) {
        if (!readNext(reader))
            return false;
        if (reader->buffer.count == 0 &&
            !(mayContinue(reader) ? startLaterTape(reader, reader->tape + 1, endOf(reader))
                                  : isCutOff(reader)))
            return false;
    }
    *bytes = reader->buffer.items + (offset - reader->start);
    *length = endOf(reader) - offset;
    return true;
}

void sxcCloseReader(SxcReader *reader)
{
    sxcCloseMedium(&reader->medium);
    free(reader->buffer.items);
    free(reader->tapeStarts.items);
}
