#include "backup/devices.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "backup/signature.h"
#include "base/arithmetic.h"
#include "base/file.h"
#include "format/marks.h"
#include "format/pax.h"
#include "nar/local.h"
#include "transform/codec.h"

enum {
    streamMagicSize = 8,
    recordLengthSize = 4 /* before each record of a tape image */
};

SxcDeviceSpec sxcArchiveSpec(const char *url)
{
    SxcDeviceSpec spec = {.url = url};
    struct stat status;
    if (!sxcIsPath(url) || (stat(url, &status) == 0 && !S_ISREG(status.st_mode)))
        return spec;
    spec.kind = sxcDeviceTape;
    int fd = sxcIsNamedAsTape(url) ? -1 : open(url, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return spec;
    uint8_t start[sxcPaxBlock];
    if (sxcReadAt(fd, start, sizeof start, 0) == 0 && sxcIsTarHeader(start))
        spec.kind = sxcDeviceDisk;
    if (sxcReadAt(fd, start, streamMagicSize, 0) == 0 &&
        sxcRecogniseStream(start, streamMagicSize)) {
        spec.kind = sxcDeviceDisk;
        spec.flags = sxcDeviceFitImage; /* a stream may have any length */
    }
    close(fd);
    return spec;
}

/* A tape image may also be blank, start with a filemark, or have a first record that is damaged. */
static bool mayBeTapeImage(int fd)
{
    uint8_t start[recordLengthSize + sxcPaxBlock];
    ssize_t got = pread(fd, start, sizeof start, 0);
    if (got <= 0 || sxcIsTapeImage(fd))
        return true;
    size_t length = (size_t)got;
    if (length < recordLengthSize || sxcRecogniseArchive(start, length).name)
        return false;
    bool startsWithZeros = length == sizeof start && sxcIsZeros(start, sxcPaxBlock);
    if (sxcIsZeros(start, recordLengthSize))
        return !startsWithZeros;
    return sxcRecogniseArchive(start + recordLengthSize, length - recordLengthSize).name != NULL;
}

SxcDeviceSpec sxcFirstArchiveSpec(const char *url)
{
    SxcDeviceSpec spec = sxcArchiveSpec(url);
    int fd = spec.kind == sxcDeviceAny ? -1 : open(url, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return spec;
    if (!mayBeTapeImage(fd))
        spec = (SxcDeviceSpec){.kind = sxcDeviceDisk, .flags = sxcDeviceFitImage, .url = url};
    close(fd);
    return spec;
}

bool sxcRefuseSavedDisk(const char *url, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid, "%s: it is the disk that is being saved",
                    sxcShownUrl(url).text);
}

static bool checkExist(const SxcRegistry *devices, SxcError *error)
{
    for (size_t i = 0; i < devices->count; i++) {
        if (devices->handles[i].missing && !devices->handles[i].written) {
            sxcSetError(error, sxcErrorNotReady, "it does not exist");
            return sxcAddDeviceContext(devices, i, error);
        }
    }
    return true;
}

bool sxcOpenArchiveDevices(SxcArchiveDevices *devices, const SxcCommand *settings,
                           SxcDeviceSpec archive, bool writes, const char *source, SxcError *error)
{
    SxcDeviceSpec specs[] = {archive, {sizeof(SxcDeviceSpec), sxcDeviceDisk, .url = source}};
    specs[sxcArchiveDevice].size = sizeof(SxcDeviceSpec);
    specs[sxcArchiveDevice].flags |= writes ? sxcDeviceWritable : 0;
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {.size = sizeof command,
                          .devices = specs,
                          .deviceCount = source ? 2 : 1,
                          .result = &result,
                          .flags = settings->flags & sxcForce,
                          .timeoutSeconds = settings->timeoutSeconds,
                          .mover = source || writes ? settings->mover : "embedded",
                          .siteFile = settings->siteFile,
                          .initiator = settings->initiator,
                          .context = settings->context,
                          .isCancelled = settings->isCancelled,
                          .waitSeconds = settings->waitSeconds,
                          .tapeTimeoutSeconds = settings->tapeTimeoutSeconds,
                          .onDeviceNotice = settings->onDeviceNotice};
    /* The agent is kept only across a change of tape. */
    command.flags |= devices->agent ? sxcExpectCartridge : 0;
    if (devices->agent)
        sxcReloadAgent(devices->agent, &command);
    else
        devices->agent = sxcOpenAgent(&(SxcAgentSpec){sizeof(SxcAgentSpec), .command = &command});
    /* The user gave only the archive's name, so cannot be asked to leave out the other. */
    if (result.remedy == sxcRemedyNameOnce)
        return sxcRefuseSavedDisk(archive.url, error);
    return sxcAdoptResult(error, &result) && checkExist(&devices->agent->devices, error);
}

void sxcUnloadArchiveDevices(SxcArchiveDevices *devices)
{
    if (devices->agent)
        sxcUnloadAgent(devices->agent);
}

void sxcCloseArchiveDevices(SxcArchiveDevices *devices)
{
    sxcCloseAgent(devices->agent);
    devices->agent = NULL;
    sxcCloseSequential(&devices->sequential);
}

bool sxcAddArchiveContext(const SxcArchiveDevices *devices, SxcError *error)
{
    if (!sxcIsOnSequential(devices))
        return sxcAddDeviceContext(&devices->agent->devices, sxcArchiveDevice, error);
    sxcPrefixError(error, "%s", devices->sequential.name);
    return false;
}

bool sxcRefuseArchiveDevice(const SxcArchiveDevices *devices, SxcError *error, SxcRemedy remedy,
                            SxcStatus status, const char *format, ...)
{
    char cause[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    (void)SXC_FAIL_WITH(error, remedy, status, "%s", cause);
    return sxcAddArchiveContext(devices, error);
}

bool sxcReadDisk(const SxcArchiveDevices *devices, uint64_t offset, uint8_t *buffer, size_t length,
                 SxcError *error)
{
    const SxcRegistry *registry = &devices->agent->devices;
    const SxcHandle *disk = sxcArchiveHandle(devices);
    uint32_t blockSize = disk->identity.blockSize;
    SxcBlockTransfer read = {.start = sxcRoundDown(offset, blockSize)};
    read.length = sxcRoundUp(offset + length, blockSize) - read.start;
    read.buffer = sxcAllocateBuffer(read.length);
    if (!read.buffer)
        return SXC_NO_MEMORY(error);
    SxcTask task;
    bool wasRead =
        sxcTransferBlocks(disk->device, &disk->identity, &registry->timeouts, &read, &task);
    if (wasRead)
        memcpy(buffer, (uint8_t *)read.buffer + offset % blockSize, length);
    free(read.buffer);
    return wasRead ||
           sxcDeviceCommandFailed(registry, sxcArchiveDevice, &task, "reading it", error);
}
