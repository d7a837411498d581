/* Where an archive starts on its disk or tape, and how it goes on on the next. */
#include <stdlib.h>

#include "backup/freeze.h"
#include "backup/sender.h"
#include "format/marks.h"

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
    if (sender->job->appends || sender->account->totals->tapes > 0)
        return sxcRefuseMedium(
            medium, error, sxcErrorInvalid,
            "only a tape can be appended to or continued on; --seek places an archive on a disk");
    return sender->job->archive.seek < sxcDiskSize(medium) ||
           sxcRefuseMedium(medium, error, sxcErrorInvalid, "--seek is past its end");
}

static const SxcOrder filemark = {sxcOpWriteFilemarks, .count = 1};

static bool refuseUsed(SxcSender *sender)
{
    bool mayAppend = sxcIsOnTape(&sender->medium) && sender->account->totals->tapes == 0;
    return sxcRefuseMedium(&sender->medium, &sender->account->error, sxcErrorInUse,
                           "it is not blank; %s--overwrite replaces what it holds",
                           mayAppend ? "--append adds to it, and " : "");
}

/* Sets how many bytes from the archive's place, up to the most, are zeros. */
static bool measureBlank(SxcSender *sender, uint64_t most, uint64_t *blank)
{
    SxcError *error = &sender->account->error;
    uint8_t *bytes = malloc(SXC_MIB);
    bool good = bytes || SXC_NO_MEMORY(error);
    size_t zeros = SXC_MIB;
    for (*blank = 0; good && zeros == SXC_MIB && *blank < most; *blank += zeros) {
        size_t length = sxcMin(most - *blank, SXC_MIB);
        good =
            sxcGoesOn(sender->account) &&
            sxcReadDisk(&sender->medium, sender->job->archive.seek + *blank, bytes, length, error);
        for (zeros = good && sxcIsZeros(bytes, length) ? length : 0;
             good && zeros < length && !bytes[zeros];)
            zeros++;
    }
    free(bytes);
    return good;
}

/* The archive is given only what has been seen to be blank, with some room for files to grow. */
static bool checkDiskIsBlank(SxcSender *sender)
{
    uint64_t seek = sender->job->archive.seek;
    uint64_t blank;
    if (!sender->expected &&
        !sxcEstimateBackup(sender->job, &sender->expected, &sender->account->error))
        return false;
    uint64_t needed = sxcMax(sender->job->compresses ? 0 : sender->expected, SXC_MIB);
    if (!measureBlank(sender, sxcMin(sender->diskRoom, sender->expected / 4 * 5 + 16 * SXC_MIB),
                      &blank))
        return false;
    if (blank < sxcMin(needed, sender->diskRoom))
        return refuseUsed(sender);
    sender->diskRoom =
        sxcRoundDown(seek + blank, sxcArchiveHandle(&sender->medium)->identity.blockSize) - seek;
    return true;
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
             (found == sxcFoundEnd && !sxcWriteMarks(sender, &filemark, 1, false))))
            return false;
        sender->position = SXC_NO_POSITION;
        if (sender->isFull) {
            sender->index->head.archiveNumber++;
            return true;
        }
    }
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

/* Its store would write its next chain over the archive, or lose its own. */
static bool checkIsNoStores(SxcSender *sender)
{
    uint8_t opening[sxcPaxEndSize];
    return (sender->job->archive.command.flags & sxcForce) ||
           (readOpening(sender, opening) &&
            (!sxcIsStoreTapeLabel(opening, sizeof opening) ||
             sxcRefuseMedium(&sender->medium, &sender->account->error, sxcErrorInUse,
                             "it is a store's tape; --force takes it all the same")));
}

static bool placeOnTape(SxcSender *sender, bool appends)
{
    const SxcBackupJob *job = sender->job;
    SxcRegistry *registry = &sender->medium.registry;
    SxcError *error = &sender->account->error;
    SxcFound found = sxcFoundEnd;
    if (!sxcCompleteSeries(registry, &sender->account->report.totals.started, error) ||
        !checkIsNoStores(sender) || !sxcRewind(&sender->medium, error) ||
        !(appends ? passArchives(sender) : job->overwrites || peek(sender, &found)))
        return false;
    if (found != sxcFoundEnd)
        return refuseUsed(sender);
    const SxcIndexHead *head = &sender->index->head;
    sender->account->totals->tapes++;
    if (job->onTape &&
        !job->onTape(job->archive.command.context, head->id, !appends || head->archiveNumber == 1))
        return SXC_FAIL(error, sxcErrorCallback, "the tape could not be recorded");
    return sxcTellPosition(registry, sxcArchiveDevice, &sender->position, error);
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
    if (!sxcOpenVolume(sender, url))
        return false;
    const SxcHandle *tape = sxcArchiveHandle(&sender->medium);
    if ((sender->job->freezes && tape->fileKey &&
         !sxcCheckUnfrozen(tape->spec.url, sender->device, &sender->account->error)) ||
        !checkIsAnother(sender) || !placeOnTape(sender, false))
        return false;
    if (sender->stored == 0)
        sxcNotify(sender->account, sxcNoticeSkipped, sxcShownUrl(job->tape).text,
                  "it has no room, so the whole archive is on the next tape, as its archive 2");
    char label[sxcPaxBlock];
    sxcEncodeMark("tape", sender->index->head.id, sender->stored, label);
    sxcWriteLine(sender->index, &(SxcLine){sxcLineTape, sender->stored, .path = "."});
    const SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = SXC_ARCHIVE_FIFO, .data = label, .bytes = sizeof label},
        {sxcOpFifoToTape, sxcOrderAll, .recordSize = sizeof label, .fifo = SXC_ARCHIVE_FIFO},
        filemark};
    return sxcWriteMarks(sender, orders, SXC_COUNT(orders), true);
}
