/* A backup from start to end. All that can refuse it comes before the first write. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "aco/limits.h"
#include "backup/freeze.h"
#include "backup/tree.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "transform/keys.h"

enum {
    mostPendingFiles = 4096
};

typedef struct Backup {
    const SxcBackupJob *job;
    SxcAccount account;
    int root;
    dev_t device;
    SxcSelection selection;
    SxcSourceDisk source;
    SxcIndex index;
    SxcStream stream;
    SxcHardLinks links;
    SxcMemberWriter members;
    SxcFileSaver files;
} Backup;

/* Only the name is checked where a mover may do the encrypting, since the key is then the mover's.
 */
static bool checkKey(const SxcArchiveJob *job, SxcError *error)
{
    SxcKey key;
    const char *folder = sxcKeyFolder(job->command.keyFolder);
    if (job->command.mover || !sxcIsPath(job->tape) || sxcStartsWith(job->tape, "/dev/"))
        return sxcCheckKeyName(job->key, error);
    bool good = sxcLoadKey(folder, job->key, &key, error);
    sxcWipeKey(&key);
    if (error->status == sxcErrorNotReady)
        return SXC_FAIL(error, sxcErrorNotReady,
                        "there is no key \"%s\" in %s; \"sxc key new\" makes one", job->key,
                        folder);
    return good;
}

static uint64_t recordSizeOf(const SxcBackupJob *job)
{
    return job->recordSize ? job->recordSize : SXC_DEFAULT_RECORD_SIZE;
}

static bool checkJob(const SxcBackupJob *job, SxcError *error)
{
    uint64_t size = recordSizeOf(job);
    if (size % sxcPaxBlock || size < sxcPaxEndSize || size > SXC_MAX_RECORD_SIZE)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the record size must be a multiple of 512, from 1 KiB to below 16 MiB");
    if (job->appends && job->overwrites)
        return SXC_FAIL(error, sxcErrorInvalid, "appending and overwriting exclude each other");
    return !job->archive.key || checkKey(&job->archive, error);
}

static bool openDirectory(Backup *backup)
{
    const char *directory = backup->job->archive.directory;
    struct stat status;
    uint8_t id[sxcArchiveIdSize / 2];
    backup->root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (backup->root < 0 || fstat(backup->root, &status) != 0 || getentropy(id, sizeof id) != 0)
        return SXC_FAIL(&backup->account.error, sxcErrorNotReady, "cannot open %s: %s", directory,
                        sxcErrnoText(errno));
    backup->device = status.st_dev;
    backup->index.head.recordSize = recordSizeOf(backup->job);
    sxcFormatHex(backup->index.head.id, id, sizeof id);
    return true;
}

static bool openDevices(Backup *backup)
{
    const SxcBackupJob *job = backup->job;
    SxcVolumes *volumes = &backup->stream.sender.volumes;
    SxcError *error = &backup->account.error;
    bool isSequential = sxcIsSequential(job->archive.tape);
    if (isSequential)
        sxcDropSourceDisk(&backup->source, "application",
                          "only the host can write to a pipe or to standard output");
    else if (!sxcFindSourceDisk(&backup->source, job, backup->root, error))
        return false;
    *volumes = (SxcVolumes){.account = &backup->account,
                            .job = job,
                            .index = &backup->index,
                            .source = backup->source.url,
                            .device = backup->device,
                            .mover = job->archive.command.mover};
    if (!sxcOpenVolume(volumes, job->archive.tape))
        return false;
    if (isSequential || volumes->isOnTape)
        return true;
    return sxcCheckIsElsewhere(&volumes->devices, job, backup->root, error);
}

/* The disk is read only by a mover. Without one, the files themselves are the safer thing to read.
 */
static bool chooseWayToRead(Backup *backup)
{
    SxcSourceDisk *source = &backup->source;
    const char *code = "no-disk";
    char reason[SXC_MESSAGE_SIZE] = "";
    if (source->url && !sxcTryOffload(&backup->stream.sender, &code, reason))
        return false;
    if (reason[0])
        sxcDropSourceDisk(source, code, reason);
    bool mustOffload = backup->job->archive.command.flags & sxcRequireOffload;
    if (mustOffload && !source->url)
        return SXC_FAIL_WITH(&backup->account.error, source->remedy, sxcErrorNotOffloaded,
                             "the files cannot be offloaded, because %s", source->reason);
    return true;
}

/* NULL unless the archive goes to an image or a plain block device, by its path. */
static const char *imagePathOf(const Backup *backup)
{
    const SxcArchiveDevices *devices = &backup->stream.sender.volumes.devices;
    if (sxcIsOnSequential(devices))
        return NULL;
    const SxcHandle *tape = sxcArchiveHandle(devices);
    return tape->fileKey ? tape->spec.url : NULL;
}

/* False unless the archive goes to a file, which may be yet to be created. */
static bool identifyArchiveFile(const Backup *backup, SxcFileIdentity *file)
{
    const SxcArchiveDevices *devices = &backup->stream.sender.volumes.devices;
    const char *image = imagePathOf(backup);
    if (image)
        return sxcIdentifyFile(image, file) == 0;
    if (!sxcIsOnSequential(devices) || fstat(devices->sequential.fd, &file->status) != 0)
        return false;
    file->exists = true;
    sxcKeyFromStatus(file);
    return true;
}

static bool createIndex(Backup *backup)
{
    const char *path = backup->job->archive.index;
    SxcFileIdentity archive;
    SxcFileIdentity index;
    bool areKnown = identifyArchiveFile(backup, &archive) && sxcIdentifyFile(path, &index) == 0;
    if (areKnown && strcmp(index.key, archive.key) == 0)
        return SXC_FAIL(&backup->account.error, sxcErrorInvalid,
                        "the index %s would replace the archive", path);
    return sxcCreateIndex(&backup->index, path, &backup->account.error);
}

static bool prepare(Backup *backup)
{
    const SxcBackupJob *job = backup->job;
    SxcError *error = &backup->account.error;
    if (!checkJob(job, error) || !openDirectory(backup))
        return false;
    if (!sxcOpenSelection(&backup->selection, error))
        return false;
    if (!openDevices(backup) || !chooseWayToRead(backup))
        return false;
    /* Any wait for the drive comes now, and not while the file system is frozen. */
    if (!sxcHoldVolume(&backup->stream.sender.volumes))
        return false;
    bool showsProgress = job->archive.command.onProgress;
    if (showsProgress && !sxcEstimateBackup(job, &backup->stream.sender.volumes.expected, error))
        return false;
    return !job->archive.index || createIndex(backup);
}

static bool freeze(Backup *backup, SxcFreeze *guard)
{
    const char *const outputs[] = {imagePathOf(backup), backup->index.path, "/dev/stdout",
                                   "/dev/stderr"};
    for (size_t i = 0; i < SXC_COUNT(outputs); i++) {
        if (!sxcCheckUnfrozen(outputs[i], backup->device, &backup->account.error))
            return false;
    }
    int problem = sxcFreeze(guard, backup->root);
    if (problem)
        return SXC_FAIL(&backup->account.error, sxcErrorNotReady, "cannot freeze %s: %s",
                        backup->job->archive.directory,
                        problem == EBUSY ? "it is frozen already" : sxcErrnoText(problem));
    return true;
}

static SxcBackupOutputs findOutputs(const Backup *backup)
{
    SxcBackupOutputs outputs = {0};
    SxcFileIdentity archive;
    if (identifyArchiveFile(backup, &archive) && archive.exists)
        outputs.tapeImage = archive.status;
    if (backup->index.file)
        fstat(fileno(backup->index.file), &outputs.index);
    return outputs;
}

static bool startArchive(Backup *backup)
{
    SxcSender *sender = &backup->stream.sender;
    sxcWriteIndexHead(&backup->index);
    if (sxcIsTransformed(backup->job))
        sxcWriteLine(&backup->index, &(SxcLine){sxcLineTransformed, .path = "."});
    backup->account.totals->archiveNumber = backup->index.head.archiveNumber;
    if (sender->volumes.isFull && !sxcChangeTape(&sender->volumes, 0, "the tape is full"))
        return false;
    if (!sxcOpenSender(sender, backup->source.url))
        return false;
    if (!sxcEncodeOpening(backup->index.head.id, &backup->stream.literals))
        return SXC_NO_MEMORY(&backup->account.error);
    return sxcPlaceLiterals(&backup->stream);
}

static bool saveTree(Backup *backup, const SxcBackupOutputs *outputs)
{
    struct rlimit openFiles = {0};
    getrlimit(RLIMIT_NOFILE, &openFiles);
    backup->members = (SxcMemberWriter){.account = &backup->account,
                                        .stream = &backup->stream,
                                        .index = &backup->index,
                                        .root = backup->root};
    backup->files = (SxcFileSaver){.job = backup->job,
                                   .members = &backup->members,
                                   .links = &backup->links,
                                   .source = &backup->source,
                                   .device = backup->device,
                                   .mostPending = sxcMin(mostPendingFiles, openFiles.rlim_cur / 2)};
    return sxcSaveTree(&backup->files, &backup->selection, outputs);
}

/* The mark after tar's own end tells a whole archive from one that zeros happen to follow. */
static bool endArchive(Backup *backup)
{
    SxcStream *stream = &backup->stream;
    char ending[sxcPaxEndSize + sxcPaxBlock] = "";
    sxcEncodeMark("end", backup->index.head.id, stream->length, ending + sxcPaxEndSize);
    return sxcAddLiterals(stream, ending, sizeof ending) && sxcFinishStream(stream);
}

static bool writeArchive(Backup *backup)
{
    if (!sxcPlaceArchive(&backup->stream.sender.volumes))
        return false;
    SxcBackupOutputs outputs = findOutputs(backup);
    if (!startArchive(backup) || !saveTree(backup, &outputs))
        return false;
    return endArchive(backup);
}

static bool save(Backup *backup)
{
    SxcError *error = &backup->account.error;
    SxcFreeze guard = {0};
    if (!prepare(backup))
        return false;
    if (backup->job->freezes && !freeze(backup, &guard))
        return false;
    bool isWritten = writeArchive(backup);
    int problem = sxcThaw(&guard);
    if (!isWritten)
        return false;
    if (problem)
        return SXC_FAIL(error, sxcErrorIo, "cannot thaw %s: %s", backup->job->archive.directory,
                        problem == EINVAL
                            ? "somebody else has, so the archive is not of one instant"
                            : sxcErrnoText(problem));
    return sxcFinishIndex(&backup->index, backup->stream.length, error);
}

/* Divides the host's written bytes among their reasons. A transform scales all shares alike. */
static void shareOutHostBytes(Backup *backup)
{
    SxcSender *sender = &backup->stream.sender;
    SxcFallbacks *reasons = &backup->account.fallbacks;
    uint64_t left = sender->literalBytes + sender->volumes.markBytes;
    uint64_t input = sender->literalInput + sender->volumes.markBytes;
    double scale = (double)left / (double)sxcMax(input, 1);
    for (size_t i = 0; i < reasons->count; i++) {
        uint64_t *bytes = &reasons->items[i].hostBytes;
        if (sxcIsTransformed(backup->job))
            *bytes = (uint64_t)(scale * (double)*bytes);
        *bytes = sxcMin(*bytes, left);
        left -= *bytes;
    }
    if (left > 0)
        sxcChargeHost(&backup->account, "literal", "headers and padding start on the host", left);
    for (size_t i = 0; i < sender->fallbacks.count; i++) {
        const SxcKeptFallback *fallback = &sender->fallbacks.items[i];
        sxcChargeHost(&backup->account, fallback->code, fallback->sentence, fallback->hostBytes);
    }
    free(sender->fallbacks.items);
}

SxcStatus sxcBackUp(const SxcBackupJob *job, SxcArchiveTotals *totals)
{
    Backup backup = {.job = job, .root = -1, .selection.job = job};
    sxcOpenAccount(&backup.account, &job->archive, totals);
    save(&backup);
    sxcCloseStream(&backup.stream);
    totals->deleted = backup.selection.deletedCount;
    shareOutHostBytes(&backup);
    sxcCloseFileSaver(&backup.files);
    sxcFreeMemberWriter(&backup.members);
    sxcFreeHardLinks(&backup.links);
    sxcCloseIndex(&backup.index);
    sxcCloseSelection(&backup.selection);
    sxcFreeSourceDisk(&backup.source);
    if (backup.root >= 0)
        close(backup.root);
    return sxcCloseAccount(&backup.account, "saved");
}
