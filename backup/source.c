/*
 * A clone or a snapshot has its original's UUID and most of its blocks. So a disk is trusted only
 * if it shows random bytes that were just written to the file system, or has the device's own
 * designator.
 */
#include "backup/source.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "nar/kernel.h"

enum {
    challengeSize = 4096,
    entropyAtOnce = 256,
    superblockSize = 2048
};

/* Random bytes in a new file, to look for on a disk. */
typedef struct Challenge {
    int fd; /* of a file with no name; -1 if none can be written */
    uint8_t bytes[challengeSize];
    SxcFileExtents map;
} Challenge;

void sxcDropSourceDisk(SxcSourceDisk *source, const char *code, const char *reason)
{
    source->url = NULL;
    source->code = code;
    sxcFormat(source->reason, sizeof source->reason, "%s", reason);
}

static bool fillChallenge(Challenge *challenge, int fd)
{
    for (size_t at = 0; at < challengeSize; at += entropyAtOnce) {
        if (getentropy(challenge->bytes + at, entropyAtOnce) != 0)
            return false;
    }
    if (sxcWriteAll(fd, challenge->bytes, challengeSize) != 0 || fsync(fd) != 0)
        return false;
    const char *problem = sxcMapFile(fd, challengeSize, true, &challenge->map);
    return !problem && challenge->map.count > 0;
}

static void writeChallenge(Challenge *challenge, int folder)
{
    challenge->fd = openat(folder, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (challenge->fd >= 0 && !fillChallenge(challenge, challenge->fd)) {
        close(challenge->fd);
        challenge->fd = -1;
    }
}

static void closeChallenge(Challenge *challenge)
{
    if (challenge->fd >= 0)
        close(challenge->fd);
    free(challenge->map.items);
}

/* False if the range is not in one piece of the disk, or cannot be read. */
static bool readThrough(const SxcArchiveDevices *disk, const SxcLayer *layer, uint64_t start,
                        uint8_t *bytes, size_t length, SxcError *error)
{
    SxcFileExtent extent = sxcMapRange(&layer->map, start, length);
    if (extent.length != length || !sxcFits(extent.physical, length, sxcDiskSize(disk)))
        return false;
    return sxcReadDisk(disk, extent.physical, bytes, length, error);
}

static bool showsChallenge(const SxcArchiveDevices *disk, const SxcLayer *layer,
                           const Challenge *challenge, SxcError *error)
{
    uint8_t found[sxcPaxBlock];
    const SxcFileExtent *first = &challenge->map.items[0];
    return readThrough(disk, layer, first->physical, found, sizeof found, error) &&
           memcmp(found, challenge->bytes + first->logical, sizeof found) == 0;
}

static bool hasSuperblock(const SxcArchiveDevices *disk, const SxcLayer *layer, SxcError *error)
{
    uint8_t found[superblockSize];
    if (!readThrough(disk, layer, 0, found, sizeof found, error))
        return false;
    bool isXfs = memcmp(found, "XFSB", 4) == 0;
    bool isExt4 = memcmp(found + 1080, "\x53\xEF", 2) == 0;
    return isXfs || isExt4;
}

static bool openDisk(SxcArchiveDevices *disk, const SxcBackupJob *job, const char *url,
                     SxcError *error)
{
    return sxcOpenArchiveDevices(disk, &job->archive.command,
                                 (SxcDeviceSpec){.kind = sxcDeviceDisk, .url = url}, false, NULL,
                                 error);
}

/* Whether the disk has the layer's path or its designator. */
static bool isLayer(const SxcArchiveDevices *disk, const SxcBackupJob *job, const SxcLayer *layer)
{
    const SxcHandle *handle = sxcArchiveHandle(disk);
    if (strcmp(handle->spec.url, layer->path) == 0)
        return true;
    if (!layer->path[0] || !sxcHasUniqueDesignator(handle))
        return false;
    SxcArchiveDevices own = {0};
    bool isSame = openDisk(&own, job, layer->path, &SXC_NO_ERROR) &&
                  sxcSameDesignator(&handle->identity.designator,
                                    &sxcArchiveHandle(&own)->identity.designator);
    sxcCloseArchiveDevices(&own);
    return isSame;
}

/* Sets the source's map to that of the lowest layer which the disk is shown to be. */
static bool findLayerOfDisk(SxcSourceDisk *source, const SxcBackupJob *job,
                            const SxcArchiveDevices *disk, const Challenge *challenge,
                            SxcError *error)
{
    bool hasChallenge = challenge->fd >= 0;
    for (size_t i = source->layers.count; i-- > 0;) {
        const SxcLayer *layer = &source->layers.items[i];
        bool isShown = hasChallenge
                           ? showsChallenge(disk, layer, challenge, error)
                           : isLayer(disk, job, layer) && hasSuperblock(disk, layer, error);
        if (error->status != sxcOk)
            return false;
        if (isShown) {
            source->map = &layer->map;
            return true;
        }
    }
    if (hasChallenge)
        return sxcRefuseArchiveDevice(
            disk, error, sxcRemedyNone, sxcErrorInvalid,
            "it is not the disk under %s: it lacks bytes that were just written there",
            job->archive.directory);
    return sxcRefuseArchiveDevice(
        disk, error, sxcRemedyNone, sxcErrorInvalid,
        "it cannot be shown to be the disk under %s: it has another designator, "
        "and no file can be written there to look for",
        job->archive.directory);
}

static bool prove(SxcSourceDisk *source, const SxcBackupJob *job, int folder, SxcError *error)
{
    SxcArchiveDevices disk = {0};
    Challenge challenge = {.fd = -1};
    bool good = openDisk(&disk, job, source->url, error);
    if (good) {
        writeChallenge(&challenge, folder);
        good = findLayerOfDisk(source, job, &disk, &challenge, error);
    }
    closeChallenge(&challenge);
    sxcCloseArchiveDevices(&disk);
    return good;
}

static bool isScsiDiskOrImage(const char *path)
{
    struct stat status;
    SxcHandle node = {.spec.url = path};
    if (stat(path, &status) != 0)
        return false;
    if (S_ISREG(status.st_mode))
        return true;
    return sxcFindScsiNode(&node, &SXC_NO_ERROR) && node.isScsiNode;
}

bool sxcCheckIsElsewhere(const SxcArchiveDevices *archive, const SxcBackupJob *job, int folder,
                         SxcError *error)
{
    SxcLayers layers = {0};
    Challenge challenge = {.fd = -1};
    bool good = sxcFindLayers(sxcDeviceUnder(folder), &layers) || SXC_NO_MEMORY(error);
    writeChallenge(&challenge, folder);
    for (size_t i = 0; good && i < layers.count; i++) {
        const SxcLayer *layer = &layers.items[i];
        if (isLayer(archive, job, layer) ||
            (challenge.fd >= 0 && showsChallenge(archive, layer, &challenge, &SXC_NO_ERROR)))
            good = sxcRefuseSavedDisk(job->archive.tape, error);
    }
    closeChallenge(&challenge);
    sxcFreeLayers(&layers);
    return good;
}

bool sxcFindSourceDisk(SxcSourceDisk *source, const SxcBackupJob *job, int folder, SxcError *error)
{
    struct stat status = {0};
    fstat(folder, &status);
    const char *distrust = sxcDistrustFileSystem(folder, &status);
    if (distrust) {
        sxcDropSourceDisk(source, "file-system", distrust);
        return true;
    }
    if (!sxcFindLayers(status.st_dev, &source->layers))
        return SXC_NO_MEMORY(error);
    source->url = job->disk ? job->disk : SXC_LAST(&source->layers)->path;
    if (job->disk)
        return prove(source, job, folder, error);
    SxcError cause = SXC_NO_ERROR;
    if (!isScsiDiskOrImage(source->url)) {
        sxcDropSourceDisk(source, "no-disk",
                          "no SCSI disk or image was found under the file system, or named");
        source->remedy = sxcRemedyNameDisk;
    } else if (!prove(source, job, folder, &cause)) {
        sxcDropSourceDisk(source, "no-disk", cause.message);
    }
    return true;
}

void sxcFreeSourceDisk(SxcSourceDisk *source)
{
    sxcFreeLayers(&source->layers);
}
