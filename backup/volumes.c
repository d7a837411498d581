#include "backup/volumes.h"

#include <inttypes.h>
#include <stdlib.h>

#include "backup/freeze.h"
#include "base/arithmetic.h"
#include "media/hold.h"
#include "media/label.h"
#include "media/motion.h"
#include "media/position.h"

#define REFUSE(volumes, ...)                                                                       \
    sxcRefuseArchiveDevice(&(volumes)->devices, &(volumes)->account->error, __VA_ARGS__)

static const SxcOrder filemark = {sxcOpWriteFilemarks, .count = 1};

static bool isFirstVolume(const SxcVolumes *volumes)
{
    return volumes->account->totals->tapes == 0;
}

/* NULL if the job asks for nothing that a sequential file lacks. */
static const char *findSequentialObstacle(const SxcVolumes *volumes)
{
    const SxcBackupJob *job = volumes->job;
    if (job->appends || !isFirstVolume(volumes))
        return "only a tape can be appended to or continued on";
    if (job->archive.seek)
        return "an offset is only for a disk";
    if (job->archive.command.flags & sxcVerify)
        return "what goes to a pipe or to standard output cannot be read back to verify it";
    return NULL;
}

static bool openSequential(SxcVolumes *volumes, const char *url)
{
    const char *obstacle = findSequentialObstacle(volumes);
    if (obstacle)
        return SXC_FAIL(&volumes->account->error, sxcErrorInvalid, "%s: %s", url, obstacle);
    return sxcOpenSequential(&volumes->devices.sequential, volumes->account, url, true);
}

/* A mover could write records that are longer than this host's adapter can read back. */
static bool checkRecordsCanBeRead(SxcVolumes *volumes)
{
    uint32_t largest = sxcLargestRecord(&sxcArchiveHandle(&volumes->devices)->identity);
    uint64_t size = volumes->index->head.recordSize;
    if (size <= largest)
        return true;
    return REFUSE(volumes, sxcRemedyNone, sxcErrorLimit,
                  "a record of %" PRIu64 " bytes is past the limit of %" PRIu32
                  " that the drive and this host's adapter have",
                  size, largest);
}

bool sxcOpenVolume(SxcVolumes *volumes, const char *url)
{
    const SxcArchiveJob *job = &volumes->job->archive;
    if (sxcIsSequential(url))
        return openSequential(volumes, url);
    if (!sxcOpenArchiveDevices(&volumes->devices, &job->command, sxcArchiveSpec(url), true,
                               volumes->source, &volumes->account->error))
        return false;
    volumes->isOnTape = sxcIsOnTape(&volumes->devices);
    if (volumes->isOnTape && job->seek)
        return REFUSE(volumes, sxcRemedyAppend, sxcErrorInvalid, "an offset is only for a disk");
    if (volumes->isOnTape)
        return checkRecordsCanBeRead(volumes);
    if (volumes->job->appends || !isFirstVolume(volumes))
        return REFUSE(volumes, sxcRemedySeek, sxcErrorInvalid,
                      "only a tape can be appended to or continued on");
    if (job->seek >= sxcDiskSize(&volumes->devices))
        return REFUSE(volumes, sxcRemedyNone, sxcErrorInvalid, "the offset is past its end");
    volumes->diskRoom = sxcDiskSize(&volumes->devices) - job->seek;
    return true;
}

bool sxcHoldVolume(SxcVolumes *volumes)
{
    SxcDrive *drive = sxcArchiveDrive(&volumes->devices);
    return !drive || sxcHoldDrive(drive, &volumes->account->error);
}

static bool refuseUsed(SxcVolumes *volumes)
{
    bool mayAppend = volumes->isOnTape && isFirstVolume(volumes);
    return REFUSE(volumes, mayAppend ? sxcRemedyAppendOrOverwrite : sxcRemedyOverwrite,
                  sxcErrorInUse, "it is not blank");
}

static size_t countLeadingZeros(const uint8_t *bytes, size_t length)
{
    size_t zeros = sxcIsZeros(bytes, length) ? length : 0;
    while (zeros < length && !bytes[zeros])
        zeros++;
    return zeros;
}

/* Sets how many bytes from the archive's place, up to the most, are zeros. The buffer has 1 MiB. */
static bool measureBlank(SxcVolumes *volumes, uint8_t *buffer, uint64_t most, uint64_t *blank)
{
    for (*blank = 0; *blank < most;) {
        size_t length = sxcMin(most - *blank, SXC_MIB);
        uint64_t offset = volumes->job->archive.seek + *blank;
        if (!sxcGoesOn(volumes->account) ||
            !sxcReadDisk(&volumes->devices, offset, buffer, length, &volumes->account->error))
            return false;
        size_t zeros = countLeadingZeros(buffer, length);
        *blank += zeros;
        if (zeros < length)
            break;
    }
    return true;
}

/* The archive is given only what has been seen to be blank, with some room for files to grow. */
static bool checkDiskIsBlank(SxcVolumes *volumes)
{
    SxcError *error = &volumes->account->error;
    if (!volumes->expected && !sxcEstimateBackup(volumes->job, &volumes->expected, error))
        return false;
    uint8_t *buffer = sxcAllocateBuffer(SXC_MIB);
    if (!buffer)
        return SXC_NO_MEMORY(error);
    uint64_t wanted = sxcMin(volumes->diskRoom, volumes->expected / 4 * 5 + 16 * SXC_MIB);
    uint64_t blank;
    bool isMeasured = measureBlank(volumes, buffer, wanted, &blank);
    free(buffer);
    if (!isMeasured)
        return false;
    uint64_t needed = sxcMax(volumes->job->compresses ? 0 : volumes->expected, SXC_MIB);
    if (blank < sxcMin(needed, volumes->diskRoom))
        return refuseUsed(volumes);
    uint64_t seek = volumes->job->archive.seek;
    uint32_t blockSize = sxcArchiveHandle(&volumes->devices)->identity.blockSize;
    volumes->diskRoom = sxcRoundDown(seek + blank, blockSize) - seek;
    return true;
}

/* Runs orders of our own, while no transfer runs any. A full tape fails only if they must fit. */
static bool writeMarks(SxcVolumes *volumes, const SxcOrder *orders, size_t count, bool mustFit)
{
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {.size = sizeof command,
                          .orders = orders,
                          .orderCount = count,
                          .result = &result,
                          .flags = volumes->job->archive.command.flags & sxcVerify,
                          .mover = "embedded"};
    sxcAgentRun(volumes->devices.agent, &command);
    sxcAddCounts(&volumes->account->counts, &result);
    volumes->markBytes += result.hostBytes;
    volumes->isFull = result.status == sxcErrorEndOfTape;
    return (volumes->isFull && !mustFit) || sxcAdoptResult(&volumes->account->error, &result);
}

bool sxcEndArchivePart(SxcVolumes *volumes)
{
    return writeMarks(volumes, &filemark, 1, false) &&
           sxcRecountIfUnguarded(sxcArchiveDrive(&volumes->devices), &volumes->account->error);
}

/* Counts the archives, and stops after the last. One that was cut off gets the filemark it lacks.
 */
static bool passArchives(SxcVolumes *volumes)
{
    SxcDrive *drive = sxcArchiveDrive(&volumes->devices);
    SxcError *error = &volumes->account->error;
    while (!volumes->isFull) {
        SxcTapeAnswer met;
        if (!sxcGoesOn(volumes->account) || !sxcDrivePeek(drive, &met, error))
            return false;
        if (met == sxcTapeEndOfData)
            return sxcProveEndOfData(drive, error) && sxcRecountIfUnguarded(drive, error);
        if (met == sxcTapeDone && !sxcDrivePassFiles(drive, 1, &met, error))
            return false;
        bool isCutOff = met == sxcTapeEndOfData;
        if (isCutOff && (!sxcProveEndOfData(drive, error) || !sxcEndArchivePart(volumes)))
            return false;
        volumes->index->head.archiveNumber++;
    }
    return true;
}

/* Refuses a store's tape: the store would later overwrite this archive, or lose its own objects. */
static bool checkIsNotOfStore(SxcVolumes *volumes)
{
    SxcTapeFile label;
    if (volumes->job->archive.command.flags & sxcForce)
        return true;
    if (!sxcReadVolumeLabel(sxcArchiveDrive(&volumes->devices), &label, &volumes->account->error))
        return false;
    if (label.kind == sxcFileStoreLabel)
        return REFUSE(volumes, sxcRemedyForceTake, sxcErrorInUse, "it is a store's tape");
    return true;
}

static bool checkTapeIsBlank(SxcVolumes *volumes)
{
    SxcDrive *drive = sxcArchiveDrive(&volumes->devices);
    SxcError *error = &volumes->account->error;
    SxcTapeAnswer met;
    if (!sxcDrivePeek(drive, &met, error))
        return false;
    return met == sxcTapeEndOfData || refuseUsed(volumes);
}

static bool placeOnTape(SxcVolumes *volumes, bool appends)
{
    const SxcBackupJob *job = volumes->job;
    SxcAccount *account = volumes->account;
    SxcError *error = &account->error;
    volumes->isFull = false;
    if (!sxcCreateWithDrives(&volumes->devices.agent->devices, &account->counts.started, error))
        return false;
    if (!checkIsNotOfStore(volumes) || !sxcDriveRewind(sxcArchiveDrive(&volumes->devices), error))
        return false;
    if (appends && !passArchives(volumes))
        return false;
    if (!appends && !job->overwrites && !checkTapeIsBlank(volumes))
        return false;
    const SxcIndexHead *head = &volumes->index->head;
    bool isFirstOnIt = !appends || head->archiveNumber == 1;
    account->totals->tapes++;
    if (job->onTape && !job->onTape(job->archive.command.context, head->id, isFirstOnIt))
        return SXC_FAIL(error, sxcErrorCallback, "the tape could not be recorded");
    return true;
}

bool sxcPlaceArchive(SxcVolumes *volumes)
{
    SxcIndexHead *head = &volumes->index->head;
    head->archiveNumber = 1;
    head->seek = volumes->job->archive.seek;
    if (sxcIsOnSequential(&volumes->devices))
        return true;
    if (volumes->isOnTape)
        return placeOnTape(volumes, volumes->job->appends);
    return volumes->job->overwrites || checkDiskIsBlank(volumes);
}

/* A transformed archive does not show its id, so its first tape is known by its first bytes. */
static bool rememberFirstTape(SxcVolumes *volumes)
{
    SxcTapeFile label;
    bool isNeeded = volumes->job->overwrites && sxcIsTransformed(volumes->job) &&
                    volumes->account->totals->tapes == 1;
    if (!isNeeded)
        return true;
    if (!sxcReadVolumeLabel(sxcArchiveDrive(&volumes->devices), &label, &volumes->account->error))
        return false;
    memcpy(volumes->opening, label.start, sizeof volumes->opening);
    return true;
}

/* A changer that fails quietly, or a hasty operator, leaves a tape of this archive in the drive. */
static bool checkIsAnother(SxcVolumes *volumes)
{
    SxcDrive *drive = sxcArchiveDrive(&volumes->devices);
    SxcTapeFile label;
    if (!volumes->job->overwrites || !drive)
        return true;
    if (!sxcReadVolumeLabel(drive, &label, &volumes->account->error))
        return false;
    bool hasOwnId = strcmp(label.id, volumes->index->head.id) == 0;
    bool hasOwnOpening = !sxcIsZeros(volumes->opening, sizeof volumes->opening) &&
                         memcmp(label.start, volumes->opening, sizeof volumes->opening) == 0;
    if (hasOwnId || hasOwnOpening)
        return REFUSE(volumes, sxcRemedyNone, sxcErrorInvalid,
                      "it holds an earlier part of this archive");
    return true;
}

static bool loadNextTape(SxcVolumes *volumes, const char *message)
{
    const SxcArchiveJob *job = &volumes->job->archive;
    SxcError *error = &volumes->account->error;
    sxcUnloadArchiveDevices(&volumes->devices);
    unsigned number = volumes->account->totals->tapes + 1;
    const char *url = job->loadTape ? job->loadTape(job->command.context, number) : NULL;
    if (!url)
        return SXC_FAIL(error, sxcErrorEndOfTape, "%s, and there is no next tape", message);
    if (volumes->tapeIsMover)
        volumes->mover = url;
    if (!sxcOpenVolume(volumes, url))
        return false;
    const SxcHandle *tape = sxcArchiveHandle(&volumes->devices);
    bool mayBeFrozen = volumes->job->freezes && tape->fileKey;
    if (mayBeFrozen && !sxcCheckUnfrozen(tape->spec.url, volumes->device, error))
        return false;
    return checkIsAnother(volumes);
}

/* A later tape starts with a file of one record, which says what it continues. */
static bool writeContinuation(SxcVolumes *volumes, uint64_t stored)
{
    char label[sxcPaxBlock];
    sxcEncodeContinuation(volumes->index->head.id, stored, label);
    sxcWriteLine(volumes->index, &(SxcLine){sxcLineTape, stored, .path = "."});
    const SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = SXC_ARCHIVE_FIFO, .data = label, .bytes = sizeof label},
        {sxcOpFifoToTape, sxcOrderAll, .recordSize = sizeof label, .fifo = SXC_ARCHIVE_FIFO},
        filemark};
    return writeMarks(volumes, orders, SXC_COUNT(orders), true);
}

bool sxcChangeTape(SxcVolumes *volumes, uint64_t stored, const char *message)
{
    if (!sxcEndArchivePart(volumes) || !rememberFirstTape(volumes))
        return false;
    if (!loadNextTape(volumes, message) || !placeOnTape(volumes, false))
        return false;
    if (stored == 0)
        sxcNotify(volumes->account, sxcNoticeSkipped, sxcShownUrl(volumes->job->archive.tape).text,
                  "it has no room, so the whole archive is on the next tape, as its archive 2");
    return writeContinuation(volumes, stored);
}
