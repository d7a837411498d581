#include "cli/guards.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "cli/entries.h"
#include "format/diskimage.h"
#include "format/marks.h"
#include "nar/local.h"

enum {
    imageBlockSize = 512
};

/* One end of the copy, as far as the host can see it without the library. */
typedef struct LocalFile {
    const char *path;      /* NULL for a LUN */
    const char *medium;    /* one of sxc's own that it holds, or NULL */
    const char *container; /* its format, or NULL */
    bool exists;
    bool isTapeImage;
    bool isNamedAsTape;
} LocalFile;

SXC_PRINTF(3) static void warn(SxcCopyGuards *guards, const char *code, const char *format, ...)
{
    char text[2 * SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "Warning: %s.\n", text);
    json_array_append_new(guards->warnings,
                          json_pack("{ss so}", "code", code, "reason", sxcJsonText(text)));
}

/* NULL unless the URL leads to a disk's path. The library reports a name that the site lacks. */
static const char *pathOf(const char *url, const SxcSite *site)
{
    if (sxcStartsWith(url, SXC_SITE_SCHEME)) {
        const SxcDeviceSpec *entry =
            sxcFindInSite(site, url + strlen(SXC_SITE_SCHEME), &SXC_NO_ERROR);
        if (!entry || entry->kind == sxcDeviceTape)
            return NULL;
        url = entry->url;
    }
    return sxcIsPath(url) ? url : NULL;
}

/* In any case, though only a name in lower case makes the library take a path for a tape. */
static bool looksNamedAsTape(const char *path)
{
    const char *extension = strrchr(path, '.');
    return extension && strcasecmp(extension, ".tap") == 0;
}

/* A file that cannot be read is left to the library, which says why. */
static LocalFile inspect(const char *url, const SxcSite *site)
{
    LocalFile file = {.path = pathOf(url, site)};
    if (!file.path)
        return file;
    /* A site file that calls the path a disk has settled that. */
    file.isNamedAsTape = file.path == url && looksNamedAsTape(url);
    struct stat status;
    file.exists = stat(file.path, &status) == 0;
    if (!file.exists || (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode)))
        return file;
    int fd = open(file.path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return file;
    file.medium = sxcRecogniseMedium(fd);
    file.isTapeImage = sxcIsTapeImage(fd);
    file.container = sxcRecogniseContainer(fd);
    close(fd);
    return file;
}

/* A run that resumes finds on the destination what it has itself written there. */
static bool isResumed(const SxcCommand *command)
{
    struct stat journal;
    if (!(command->flags & sxcResume) || stat(command->journal, &journal) != 0)
        return false;
    return journal.st_size > 0;
}

static bool checkOverwriting(const SxcOptions *options, const LocalFile *destination,
                             SxcError *error)
{
    if ((options->command.flags & sxcForce) || isResumed(&options->command))
        return true;
    if (destination->medium)
        return SXC_FAIL_WITH(error, sxcRemedyForceOverwrite, sxcErrorInUse, "%s is %s",
                             destination->path, destination->medium);
    if (destination->container)
        return SXC_FAIL_WITH(error, sxcRemedyForceOverwrite, sxcErrorInUse,
                             "%s is a %s image, which raw bytes would destroy", destination->path,
                             destination->container);
    return true;
}

static bool checkTapeNames(SxcCopyGuards *guards, const LocalFile *source,
                           const LocalFile *destination, SxcError *error)
{
    const SxcOptions *options = guards->options;
    const LocalFile *named = source->isNamedAsTape && source->exists ? source : destination;
    bool isMeant = (options->command.flags & sxcForce) || isResumed(&options->command);
    bool staysTape = source->isTapeImage && destination->isNamedAsTape;
    if (named->isNamedAsTape && !isMeant && !staysTape)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "%s is named as a tape image, and copy takes only disks; a job copies "
                        "tapes, and --format raw takes the file's own bytes for a disk",
                        named->path);
    if (source->isTapeImage)
        warn(guards, "tape-image",
             "%s is a tape image, and goes as a file, with the lengths round its records; "
             "--format raw says that this is meant",
             source->path);
    else if (named->isNamedAsTape)
        warn(guards, "tape-image",
             "%s is named as a tape image, but is taken for a disk; --format raw says that this "
             "is meant",
             named->path);
    return true;
}

static void warnOfContainers(SxcCopyGuards *guards, const LocalFile *source,
                             const LocalFile *destination)
{
    bool isNew = destination->path && !destination->exists;
    const char *promised = isNew ? sxcContainerOfName(destination->path) : NULL;
    if (source->container)
        warn(guards, "container",
             "%s is a %s image, and goes as that container, not as the disk inside it; qemu-img "
             "convert unpacks it, and --format raw says that this is meant",
             source->path, source->container);
    else if (promised)
        warn(guards, "container",
             "%s will be a raw disk, and no %s image; qemu-img convert makes one, and --format "
             "raw says that this is meant",
             destination->path, promised);
}

static bool checkFiles(SxcCopyGuards *guards, const SxcSite *site, SxcError *error)
{
    const SxcOptions *options = guards->options;
    LocalFile source = inspect(options->operands[0], site);
    LocalFile destination = inspect(options->operands[1], site);
    if (!checkOverwriting(options, &destination, error))
        return false;
    if (options->copy.format)
        return true;
    if (!checkTapeNames(guards, &source, &destination, error))
        return false;
    warnOfContainers(guards, &source, &destination);
    return true;
}

bool sxcGuardFiles(SxcCopyGuards *guards, SxcError *error)
{
    const SxcOptions *options = guards->options;
    bool needsSite = sxcStartsWith(options->operands[0], SXC_SITE_SCHEME) ||
                     sxcStartsWith(options->operands[1], SXC_SITE_SCHEME);
    SxcSite site = {0};
    bool good = !needsSite || sxcLoadSite(options->command.siteFile, &site, error);
    if (good)
        good = checkFiles(guards, &site, error);
    sxcFreeSite(&site);
    return good;
}

static bool checkScratch(const SxcOptions *options, LocalFile scratch, SxcError *error)
{
    if (scratch.isNamedAsTape && !(options->command.flags & sxcForce))
        return SXC_FAIL_WITH(error, sxcRemedyForceOverwrite, sxcErrorInvalid,
                             "--scratch takes a disk, and %s is named as a tape image",
                             scratch.path);
    return checkOverwriting(options, &scratch, error);
}

bool sxcCheckScratchOption(SxcOptions *options, SxcError *error)
{
    const char *url = options->command.scratch;
    if (!url)
        return true;
    SxcSite site = {0};
    bool needsSite = sxcStartsWith(url, SXC_SITE_SCHEME);
    bool good = !needsSite || sxcLoadSite(options->command.siteFile, &site, error);
    if (good)
        good = checkScratch(options, inspect(url, &site), error);
    sxcFreeSite(&site);
    return good;
}

static SxcGuardedDisk describeDisk(const SxcDeviceInfo *device)
{
    struct stat status;
    bool isImage =
        sxcIsPath(device->url) && (stat(device->url, &status) != 0 || S_ISREG(status.st_mode));
    /* An image that is new, or of an odd size, is copied in blocks of one byte. */
    uint32_t blockSize = isImage && device->blockSize == 1 ? imageBlockSize : device->blockSize;
    return (SxcGuardedDisk){blockSize, device->blockCount * device->blockSize, isImage};
}

static int keepBytes(void *context, const void *bytes, size_t length)
{
    memcpy(context, bytes, length);
    return 0;
}

/* A source that cannot be read has no table here: the copy itself will fail on it, and say why. */
static SxcPartitionTable readSourceTable(const SxcCopyGuards *guards)
{
    const SxcOptions *options = guards->options;
    uint8_t start[sxcPartitionTableReach];
    size_t length = sxcMin(sizeof start, guards->source.size);
    SxcDeviceSpec source = {sizeof source, sxcDeviceDisk, sxcDeviceFitImage,
                            .url = options->operands[0]};
    const SxcOrder orders[] = {{sxcOpDiskBytesToFifo, .fifo = "start", .bytes = length},
                               {sxcOpFifoToApplication, .fifo = "start", .bytes = length,
                                .sink = keepBytes, .context = start}};
    SxcCommand command = {.size = sizeof command,
                          .devices = &source,
                          .deviceCount = 1,
                          .orders = orders,
                          .orderCount = SXC_COUNT(orders),
                          .timeoutSeconds = options->command.timeoutSeconds,
                          .mover = "embedded",
                          .siteFile = options->command.siteFile,
                          .initiator = options->command.initiator};
    if (sxcPerformCopy(&command) != sxcOk)
        return (SxcPartitionTable){0};
    return sxcRecognisePartitions(start, length);
}

static bool copiesFromStartToStart(const SxcOptions *options)
{
    const SxcCopyOptions *copy = &options->copy;
    return !copy->skip && !options->seek && !copy->fromExtents && !copy->toExtents;
}

static void warnOfBlockSize(SxcCopyGuards *guards, SxcGuardedDisk destination)
{
    SxcGuardedDisk source = guards->source;
    /* An image may hold a table for any block size, which counts once it gets to a device. */
    bool leavesImage = source.isImage && !destination.isImage;
    bool mayDiffer = leavesImage || source.blockSize != destination.blockSize;
    if (!mayDiffer || !copiesFromStartToStart(guards->options))
        return;
    SxcPartitionTable table = readSourceTable(guards);
    uint32_t blockSize = table.blockSize ? table.blockSize : source.blockSize;
    if (!table.kind || blockSize == destination.blockSize)
        return;
    warn(guards, "block-size",
         "the source's %s is read in blocks of %" PRIu32 " bytes, but the destination%s %" PRIu32
         ", so its partitions will not be found there",
         table.kind, blockSize,
         destination.isImage ? " is an image, for which programs assume" : "'s have",
         destination.blockSize);
}

void sxcGuardDevice(SxcCopyGuards *guards, const SxcDeviceInfo *device)
{
    if (device->index == 0)
        guards->source = describeDisk(device);
    else
        warnOfBlockSize(guards, describeDisk(device));
}
