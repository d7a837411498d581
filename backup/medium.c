#include "backup/medium.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "aco/limits.h"
#include "base/file.h"
#include "format/pax.h"
#include "transform/codec.h"

SxcDeviceSpec sxcArchiveSpec(const char *url)
{
    SxcDeviceSpec spec = {.url = url};
    struct stat status;
    uint8_t block[sxcPaxBlock];
    if (!sxcIsPath(url) || (stat(url, &status) == 0 && !S_ISREG(status.st_mode)))
        return spec;
    int fd = open(url, O_RDONLY | O_CLOEXEC);
    bool isPlain = fd >= 0 && sxcReadAt(fd, block, sizeof block, 0) == 0 && sxcIsTarHeader(block);
    if (fd >= 0 && sxcReadAt(fd, block, 8, 0) == 0 && sxcRecogniseStream(block, 8)) {
        isPlain = true;
        spec.flags = sxcDeviceFitImage; /* its length is any */
    }
    if (fd >= 0)
        close(fd);
    spec.kind = isPlain ? sxcDeviceDisk : sxcDeviceTape;
    return spec;
}

bool sxcRefuseSavedDisk(const SxcMedium *medium, SxcError *error)
{
    return sxcRefuseMedium(medium, error, sxcErrorInvalid, "it is the disk that is being saved");
}

static bool load(SxcMedium *medium, SxcDeviceSpec archive, bool writes, const char *source,
                 SxcError *error)
{
    SxcRegistry *registry = &medium->registry;
    registry->count = source ? 2 : 1;
    registry->handles[sxcArchiveDevice] = (SxcHandle){.spec = archive, .written = writes};
    registry->handles[sxcSourceDevice] = (SxcHandle){.spec = {.kind = sxcDeviceDisk, .url = source},
                                                     .sessionOffset = sxcSourceDevice};
    if (!sxcDiscover(registry, error)) {
        /* The registry would ask for one of the two names, but the user gave only the archive's. */
        bool isSource = source && error->status == sxcErrorInvalid &&
                        sxcIsServedAs(&registry->handles[sxcArchiveDevice],
                                      &registry->handles[sxcSourceDevice]);
        return isSource && sxcRefuseSavedDisk(medium, error);
    }
    for (size_t i = writes; i < registry->count; i++) {
        if (registry->handles[i].missing) {
            sxcSetError(error, sxcErrorNotReady, "it does not exist");
            return sxcAddDeviceContext(registry, i, error);
        }
    }
    return true;
}

static bool setUp(SxcMedium *medium, const SxcCommand *settings, SxcError *error)
{
    SxcRegistry *registry = &medium->registry;
    if (registry->handles)
        return true;
    *registry = (SxcRegistry){.timeouts = sxcTimeouts(settings->timeoutSeconds),
                              .initiator = settings->initiator,
                              .force = settings->flags & sxcForce,
                              .connect = sxcConnectIscsi,
                              .session = sxcRandomSession(),
                              .handles = sxcAllocate(2, sizeof(SxcHandle))};
    return (registry->handles || SXC_NO_MEMORY(error)) &&
           sxcLoadSite(settings->siteFile, &registry->site, error);
}

bool sxcOpenMedium(SxcMedium *medium, const SxcCommand *settings, SxcDeviceSpec archive,
                   bool writes, const char *source, SxcError *error)
{
    return setUp(medium, settings, error) && load(medium, archive, writes, source, error);
}

void sxcCloseMedium(SxcMedium *medium)
{
    sxcCloseSeries(&medium->registry);
}

void sxcUnloadMedium(SxcMedium *medium)
{
    sxcLetGo(&medium->registry);
    for (size_t i = 0; i < medium->registry.count; i++) {
        sxcCloseHandle(&medium->registry.handles[i]);
        medium->registry.handles[i] = (SxcHandle){0};
    }
}

static bool send(const SxcMedium *medium, SxcCdb cdb, void *data, size_t length, SxcTask *task)
{
    const SxcTimeouts *timeouts = &medium->registry.timeouts;
    sxcPrepareTask(task, cdb, data, length, sxcIsOnTape(medium) ? timeouts->tape : timeouts->disk);
    return sxcExecute(sxcArchiveHandle(medium)->device, task);
}

static bool failed(const SxcMedium *medium, const SxcTask *task, const char *action,
                   SxcError *error)
{
    return sxcSeriesFailed(&medium->registry, sxcArchiveDevice, task, action, error);
}

SxcStatus sxcRunOnMedium(const SxcMedium *medium, SxcCommand command, SxcGoal goal)
{
    command.size = sizeof command;
    command.deviceCount = medium->registry.count;
    SxcStatus status = sxcRunCommand(&command, goal, (SxcRunOptions){.kept = &medium->registry});
    sxcForgetOrder(command.result);
    return status;
}

bool sxcRefuseMedium(const SxcMedium *medium, SxcError *error, SxcStatus status, const char *format,
                     ...)
{
    char text[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    sxcSetError(error, status, "%s", text);
    return sxcAddDeviceContext(&medium->registry, sxcArchiveDevice, error);
}

bool sxcReadDisk(const SxcMedium *medium, uint64_t offset, uint8_t *buffer, size_t length,
                 SxcError *error)
{
    const SxcIdentity *disk = &sxcArchiveHandle(medium)->identity;
    uint64_t most = disk->maxTransferBlocks ? disk->maxTransferBlocks : UINT32_MAX;
    uint8_t *blocks = malloc(length + 2 * (size_t)disk->blockSize);
    uint64_t first = offset / disk->blockSize;
    uint64_t count = sxcRoundUp(offset + length, disk->blockSize) / disk->blockSize - first;
    bool good = blocks || SXC_NO_MEMORY(error);
    for (uint64_t done = 0; good && done < count; done += most) {
        SxcTask task;
        uint32_t some = (uint32_t)sxcMin(count - done, most);
        size_t bytes = (size_t)some * disk->blockSize;
        good = (send(medium, sxcBlocksCdb(false, first + done, some),
                     blocks + done * disk->blockSize, bytes, &task) &&
                task.transferred == bytes) ||
               failed(medium, &task, "reading it", error);
    }
    if (good)
        memcpy(buffer, blocks + offset % disk->blockSize, length);
    free(blocks);
    return good;
}

bool sxcRewind(const SxcMedium *medium, SxcError *error)
{
    SxcTask task;
    return send(medium, (SxcCdb){.opcode = sxcCdbRewind}, NULL, 0, &task) ||
           failed(medium, &task, "rewinding it", error);
}

bool sxcEraseTape(const SxcMedium *medium, SxcError *error)
{
    SxcTask task;
    return sxcRewind(medium, error) &&
           (send(medium, (SxcCdb){.opcode = sxcCdbErase}, NULL, 0, &task) ||
            failed(medium, &task, "erasing it", error));
}

static bool findObstacle(const SxcTask *task, SxcFound *found)
{
    SxcSense sense = sxcTaskSense(task);
    *found = sense.key == sxcKeyBlankCheck ? sxcFoundEnd : sxcFoundFilemark;
    return !sense.deferred &&
           (sense.key == sxcKeyBlankCheck || (sense.filemark && sense.key <= sxcKeyRecoveredError));
}

bool sxcSpace(const SxcMedium *medium, uint8_t what, uint64_t count, SxcFound *found,
              SxcError *error)
{
    *found = sxcFoundRecord;
    for (uint64_t some; count > 0; count -= some) {
        SxcTask task;
        some = sxcMin(count, SXC_MAX_SPACE);
        if (!send(medium, (SxcCdb){sxcCdbSpace, what, 0, (uint32_t)some}, NULL, 0, &task))
            return findObstacle(&task, found) || failed(medium, &task, "spacing it", error);
    }
    return true;
}

bool sxcReadRecord(const SxcMedium *medium, uint8_t *buffer, size_t *length, SxcFound *found,
                   SxcError *error)
{
    SxcTask task;
    bool good =
        send(medium, (SxcCdb){sxcCdbReadRecord, 0, 0, (uint32_t)*length}, buffer, *length, &task);
    if (!good && findObstacle(&task, found))
        return true;
    SxcSense sense = sxcTaskSense(&task);
    int64_t real = (int64_t)*length - (good ? 0 : sense.information);
    *found = sxcFoundRecord;
    if ((!good && (!sense.wrongLength || !sense.hasInformation || sense.deferred ||
                   sense.key > sxcKeyRecoveredError)) ||
        real <= 0 || task.transferred < sxcMin((uint64_t)real, *length))
        return failed(medium, &task, "reading it", error);
    *length = (size_t)real;
    return true;
}
