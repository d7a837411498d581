/*
 * A clone or a snapshot has its original's UUID and most of its blocks. So a disk is trusted only
 * if it shows random bytes that were just written to the file system, or has the device's own
 * designator.
 */
#include "backup/source.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "nar/kernel.h"

enum {
    challengeSize = 4096,
    superblockSize = 2048
};

typedef struct Challenge {
    int fd; /* of a file with no name; -1 if none can be written */
    uint8_t bytes[challengeSize];
    SxcSpots map;
} Challenge;

void sxcDropSource(SxcSource *source, const char *code, const char *reason)
{
    source->url = NULL;
    source->code = code;
    sxcFormat(source->reason, sizeof source->reason, "%s", reason);
}

static void pose(Challenge *challenge, int folder)
{
    bool good = true;
    for (size_t at = 0; good && at < challengeSize; at += 256)
        good = getentropy(challenge->bytes + at, 256) == 0;
    int fd = challenge->fd = good ? openat(folder, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600) : -1;
    if (fd >= 0 &&
        (sxcWriteAll(fd, challenge->bytes, challengeSize) != 0 || fsync(fd) != 0 ||
         sxcMapFile(fd, challengeSize, true, &challenge->map) || challenge->map.count == 0)) {
        close(fd);
        challenge->fd = -1;
    }
}

static void withdraw(Challenge *challenge)
{
    if (challenge->fd >= 0)
        close(challenge->fd);
    free(challenge->map.items);
}

/* False if the range is not in one piece of the disk, or cannot be read. */
static bool readThrough(const SxcMedium *disk, const SxcLayer *layer, uint64_t start,
                        uint8_t *bytes, size_t length, SxcError *error)
{
    SxcSpot spot = sxcFollow(&layer->map, start, length);
    return spot.length == length && sxcFits(spot.place, length, sxcDiskSize(disk)) &&
           sxcReadDisk(disk, spot.place, bytes, length, error);
}

static bool answers(const SxcMedium *disk, const SxcLayer *layer, const Challenge *challenge,
                    SxcError *error)
{
    uint8_t found[sxcPaxBlock];
    const SxcSpot *first = &challenge->map.items[0];
    return readThrough(disk, layer, first->place, found, sizeof found, error) &&
           memcmp(found, challenge->bytes + first->start, sizeof found) == 0;
}

static bool hasSuperblock(const SxcMedium *disk, const SxcLayer *layer, SxcError *error)
{
    uint8_t found[superblockSize];
    return readThrough(disk, layer, 0, found, sizeof found, error) &&
           (memcmp(found, "XFSB", 4) == 0 || sxcGet16(found + 1080) == 0x53EF);
}

static bool openDisk(SxcMedium *disk, const SxcBackupJob *job, const char *url, SxcError *error)
{
    return sxcOpenMedium(disk, &job->archive.command,
                         (SxcDeviceSpec){.kind = sxcDeviceDisk, .url = url}, false, NULL, error);
}

static bool isLayer(const SxcMedium *disk, const SxcBackupJob *job, const SxcLayer *layer)
{
    const SxcHandle *handle = sxcArchiveHandle(disk);
    SxcMedium own = {0};
    SxcError ignored = SXC_NO_ERROR;
    bool same = strcmp(handle->spec.url, layer->path) == 0 ||
                (layer->path[0] && sxcHasUniqueDesignator(handle) &&
                 openDisk(&own, job, layer->path, &ignored) &&
                 sxcSameDesignator(&handle->identity.designator,
                                   &sxcArchiveHandle(&own)->identity.designator));
    sxcCloseMedium(&own);
    return same;
}

static bool prove(SxcSource *source, const SxcBackupJob *job, int folder, SxcError *error)
{
    SxcMedium disk = {0};
    Challenge challenge = {.fd = -1};
    if (openDisk(&disk, job, source->url, error))
        pose(&challenge, folder);
    for (size_t i = source->layers.count; error->status == sxcOk && !source->map && i-- > 0;) {
        const SxcLayer *layer = &source->layers.items[i];
        if (challenge.fd >= 0 ? answers(&disk, layer, &challenge, error)
                              : isLayer(&disk, job, layer) && hasSuperblock(&disk, layer, error))
            source->map = &layer->map;
    }
    if (error->status == sxcOk && !source->map)
        sxcRefuseMedium(
            &disk, error, sxcErrorInvalid,
            challenge.fd >= 0
                ? "it is not the disk under %s: it lacks bytes that were just written there"
                : "it cannot be shown to be the disk under %s: it has another designator, and no "
                  "file can be written there to look for",
            job->archive.directory);
    withdraw(&challenge);
    sxcCloseMedium(&disk);
    return source->map;
}

bool sxcCheckIsElsewhere(const SxcMedium *archive, const SxcBackupJob *job, int folder,
                         SxcError *error)
{
    SxcLayers layers = {0};
    Challenge challenge = {.fd = -1};
    bool good = sxcFindLayers(sxcDeviceUnder(folder), &layers) || SXC_NO_MEMORY(error);
    pose(&challenge, folder);
    for (const SxcLayer *layer = layers.items; good && layer < layers.items + layers.count;
         layer++) {
        if (isLayer(archive, job, layer) ||
            (challenge.fd >= 0 && answers(archive, layer, &challenge, &SXC_NO_ERROR)))
            good = sxcRefuseSavedDisk(archive, error);
    }
    withdraw(&challenge);
    sxcFreeLayers(&layers);
    return good;
}

bool sxcFindSource(SxcSource *source, const SxcBackupJob *job, int folder, SxcError *error)
{
    struct stat status = {0};
    fstat(folder, &status);
    const char *distrust = sxcDistrustFileSystem(folder, &status);
    if (distrust) {
        sxcDropSource(source, "file-system", distrust);
        return true;
    }
    if (!sxcFindLayers(status.st_dev, &source->layers))
        return SXC_NO_MEMORY(error);
    source->url = job->disk ? job->disk : SXC_LAST(&source->layers)->path;
    if (job->disk)
        return prove(source, job, folder, error);
    SxcError cause = SXC_NO_ERROR;
    SxcHandle node = {.spec.url = source->url};
    if (stat(source->url, &status) != 0 ||
        !(S_ISREG(status.st_mode) || (sxcFindScsiNode(&node, &cause) && node.isScsiNode)))
        sxcDropSource(source, "no-disk",
                      "no SCSI disk or image was found under the file system; --disk can name one");
    else if (!prove(source, job, folder, &cause))
        sxcDropSource(source, "no-disk", cause.message);
    return true;
}
