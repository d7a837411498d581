/* Where an archive starts on its disk or tape, and how it goes on on the next. */
#include <stdlib.h>

#include "backup/sender.h"

bool sxcOpenVolume(SxcSender *sender, const char *url)
{
    SxcError *error = &sender->account->error;
    SxcMedium *medium = &sender->medium;
    sender->position = SXC_NO_POSITION;
    if (!sxcOpenMedium(medium, &sender->job->archive.command, sxcArchiveSpec(url), true,
                       sender->source, error))
        return false;
    sender->diskRoom = sxcDiskSize(medium) - sender->job->archive.seek;
    if ((sender->isOnTape = sxcIsOnTape(medium)))
        return sender->job->archive.seek == 0 ||
               sxcRefuseMedium(medium, error, sxcErrorInvalid,
                               "--seek is for a disk; --append adds to a tape");
    if (sender->job->appends || sender->join)
        return sxcRefuseMedium(
            medium, error, sxcErrorInvalid,
            "only a tape can be appended to or continued on; --seek places an archive on a disk");
    if (sender->source && medium->registry.handles[sxcSourceDevice].medium == sxcArchiveDevice)
        return sxcRefuseMedium(medium, error, sxcErrorInvalid,
                               "it is the disk that is being saved");
    return sender->job->archive.seek < sxcDiskSize(medium) ||
           sxcRefuseMedium(medium, error, sxcErrorInvalid, "--seek is past its end");
}

static const SxcOrder filemark = {sxcOpWriteFilemarks, .count = 1};

static bool refuseUsed(SxcSender *sender)
{
    bool mayAppend = sxcIsOnTape(&sender->medium) && !sender->join;
    return sxcRefuseMedium(&sender->medium, &sender->account->error, sxcErrorInUse,
                           "it is not blank; %s--overwrite replaces what it holds",
                           mayAppend ? "--append adds to it, and " : "");
}

static bool checkDiskIsBlank(SxcSender *sender)
{
    uint64_t seek = sender->job->archive.seek;
    size_t length = sxcMin(sender->diskRoom, SXC_MIB);
    uint8_t *bytes = malloc(length);
    bool good = (bytes || SXC_NO_MEMORY(&sender->account->error)) &&
                sxcReadDisk(&sender->medium, seek, bytes, length, &sender->account->error) &&
                (sxcIsZeros(bytes, length) || refuseUsed(sender));
    free(bytes);
    return good;
}

static bool peek(SxcSender *sender, SxcFound *found)
{
    return sxcReadRecord(&sender->medium, &(uint8_t){0}, &(size_t){1}, found,
                         &sender->account->error);
}

/* An archive that was cut off gets the filemark that it lacks. */
static bool passArchives(SxcSender *sender)
{
    for (SxcFound found;; sender->index->head.archiveNumber++) {
        if (!peek(sender, &found))
            return false;
        if (found == sxcFoundEnd)
            return true;
        if (found == sxcFoundRecord &&
            (!sxcSpace(&sender->medium, sxcSpaceFilemarks, 1, &found, &sender->account->error) ||
             (found == sxcFoundEnd && !sxcWriteMarks(sender, &filemark, 1, true))))
            return false;
        sender->position = SXC_NO_POSITION;
    }
}

static bool placeOnTape(SxcSender *sender, bool appends)
{
    SxcRegistry *registry = &sender->medium.registry;
    SxcError *error = &sender->account->error;
    SxcFound found = sxcFoundEnd;
    if (!sxcCompleteSeries(registry, &sender->account->report.totals.started, error) ||
        !sxcRewind(&sender->medium, error) ||
        !(appends ? passArchives(sender) : sender->job->overwrites || peek(sender, &found)))
        return false;
    sender->account->totals->tapes += found == sxcFoundEnd;
    return (found == sxcFoundEnd || refuseUsed(sender)) &&
           sxcTellPosition(registry, sxcArchiveDevice, &sender->position, error);
}

bool sxcPlaceArchive(SxcSender *sender)
{
    SxcIndexHead *head = &sender->index->head;
    head->archiveNumber = 1;
    head->seek = sender->job->archive.seek;
    if (!sxcIsOnTape(&sender->medium))
        return sender->job->overwrites || checkDiskIsBlank(sender);
    return placeOnTape(sender, sender->job->appends);
}

/* Zeros where there is nothing to read. A tape that cannot be read was not just written. */
static bool readOpening(SxcSender *sender, uint8_t opening[sxcPaxEndSize])
{
    SxcFound found;
    memset(opening, 0, sxcPaxEndSize);
    if (!sxcRewind(&sender->medium, &sender->account->error))
        return false;
    sxcReadRecord(&sender->medium, opening, &(size_t){sxcPaxEndSize}, &found, &SXC_NO_ERROR);
    return true;
}

/* A changer that fails quietly, or a hasty operator, leaves a tape of this very archive in the
 * drive. */
static bool checkIsAnother(SxcSender *sender)
{
    const SxcMedium *medium = &sender->medium;
    uint8_t opening[sxcPaxEndSize];
    if (!sender->job->overwrites || sxcArchiveHandle(medium)->missing)
        return true;
    if (!readOpening(sender, opening))
        return false;
    bool isOwn = memmem(opening, sizeof opening, sender->index->head.id, sxcArchiveIdSize - 1) ||
                 (!sxcIsZeros(opening, sizeof opening) &&
                  memcmp(opening, sender->opening, sizeof opening) == 0);
    return !isOwn || sxcRefuseMedium(medium, &sender->account->error, sxcErrorInvalid,
                                     "it holds an earlier part of this archive");
}

/* The next tape starts with a file of one record, which says what it continues. */
bool sxcChangeTape(SxcSender *sender, const char *message)
{
    const SxcArchiveJob *job = &sender->job->archive;
    bool hidesId = sxcIsTransformed(sender->job) && sender->account->totals->tapes == 1;
    if (!sxcWriteMarks(sender, &filemark, 1, false) ||
        (hidesId && sender->job->overwrites && !readOpening(sender, sender->opening)))
        return false;
    sxcUnloadMedium(&sender->medium);
    const char *url = job->loadTape
                          ? job->loadTape(job->command.context, sender->account->totals->tapes + 1)
                          : NULL;
    if (!url)
        return SXC_FAIL(&sender->account->error, sxcErrorEndOfTape, "%s, and there is no next tape",
                        message);
    sender->mover = sender->asksTape ? url : sender->mover;
    if (!sxcOpenVolume(sender, url) || !checkIsAnother(sender) || !placeOnTape(sender, false))
        return false;
    char label[sxcPaxBlock];
    sxcEncodeMark("tape", sender->index->head.id, sender->stored, label);
    sxcWriteLine(sender->index, &(SxcLine){sxcLineTape, sender->stored, .path = "."});
    const SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = SXC_ARCHIVE_FIFO, .data = label, .bytes = sizeof label},
        {sxcOpFifoToTape, sxcOrderAll, .recordSize = sizeof label, .fifo = SXC_ARCHIVE_FIFO},
        filemark};
    return sxcWriteMarks(sender, orders, SXC_COUNT(orders), true);
}
