#include "copyagent/embedded.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "simulator/disk.h"

static size_t deviceCount(const SxcRun *run)
{
    return run->registry.count + sxcHostDeviceCount;
}

static bool isTaken(const SxcRun *run, size_t index, const SxcDesignator *designator)
{
    for (size_t i = 0; i < index; i++) {
        if (sxcSameDesignator(&run->embeddedDesignators[i], designator))
            return true;
    }
    return false;
}

bool sxcNameDevices(SxcRun *run)
{
    run->designators = sxcAllocate(deviceCount(run), sizeof *run->designators);
    run->embeddedDesignators = sxcAllocate(deviceCount(run), sizeof *run->embeddedDesignators);
    if (!run->designators || !run->embeddedDesignators)
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; i < deviceCount(run); i++) {
        SxcDesignator *own = &run->designators[i];
        if (i < run->registry.count)
            *own = run->registry.handles[i].identity.designator;
        char seed[32];
        bool usable = own->length > 0 && !isTaken(run, i, own);
        run->embeddedDesignators[i] =
            usable ? *own : sxcDesignatorFor(sxcFormat(seed, sizeof seed, "device %zu", i));
    }
    return true;
}

static SxcIdentity hostIdentity(void)
{
    SxcIdentity identity = sxcEmulatedIdentity("", 1, INT64_MAX);
    /* FUA would flush a staging file that nobody needs after a crash. */
    identity.takesFua = false;
    return identity;
}

static int createUnnamed(const char *folder)
{
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0 || errno != EOPNOTSUPP)
        return fd;
    char path[4096];
    fd = mkostemp(sxcFormat(path, sizeof path, "%s/sxc-XXXXXX", folder), O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    return fd;
}

SxcDevice *sxcOpenStagingFile(uint64_t size, SxcError *error)
{
    SxcIdentity identity = hostIdentity();
    const char *folder = secure_getenv("TMPDIR");
    if (!folder || !folder[0])
        folder = "/var/tmp"; /* /tmp is often memory */
    int fd = createUnnamed(folder);
    /* Running out of room halfway through a swap would lose bytes. */
    int problem = fd < 0 ? errno : posix_fallocate(fd, 0, (off_t)size);
    if (problem) {
        if (fd >= 0)
            close(fd);
        sxcSetError(error, sxcErrorNotReady,
                    "cannot stage %s in %s: %s; set TMPDIR, or name a scratch disk",
                    sxcSizeText(size).text, folder, sxcErrnoText(problem));
        return NULL;
    }
    SxcDevice *device = sxcOpenFileDisk(&identity, fd);
    if (!device)
        (void)SXC_NO_MEMORY(error);
    return device;
}

bool sxcOpenStage(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    if (plan->stageSize == 0 || plan->stage < plan->firstHost)
        return true;
    SxcIdentity identity = hostIdentity();
    if (run->journal.path) {
        run->hostDevices[sxcHostStage] = sxcOpenBackedDisk(
            &identity, (SxcBacking){&run->journal, sxcReadJournalData, sxcWriteJournalData});
        return run->hostDevices[sxcHostStage] || SXC_NO_MEMORY(&run->error);
    }
    run->hostDevices[sxcHostStage] = sxcOpenStagingFile(plan->stageSize, &run->error);
    return run->hostDevices[sxcHostStage] != NULL;
}

static int readZeros(void *context, void *buffer, size_t length, uint64_t offset)
{
    (void)context;
    (void)offset;
    memset(buffer, 0, length);
    return 0;
}

bool sxcOpenEmbedded(SxcRun *run)
{
    SxcIdentity host = hostIdentity();
    SxcDevice **hosts = run->hostDevices;
    hosts[sxcHostLiterals] =
        sxcOpenBackedDisk(&host, (SxcBacking){&run->literals, sxcReadLiterals, NULL});
    hosts[sxcHostZeros] = sxcOpenBackedDisk(&host, (SxcBacking){NULL, readZeros, NULL});
    hosts[sxcHostApplication] =
        sxcOpenBackedDisk(&host, (SxcBacking){&run->sinks, NULL, sxcWriteSinks});
    run->units = sxcAllocate(deviceCount(run), sizeof *run->units);
    if (!hosts[sxcHostLiterals] || !hosts[sxcHostZeros] || !hosts[sxcHostApplication] ||
        !run->units)
        return SXC_NO_MEMORY(&run->error);

    for (size_t i = 0; i < deviceCount(run); i++) {
        bool isReal = i < run->registry.count;
        SxcUnit *unit = &run->units[i];
        *unit = isReal ? (SxcUnit){run->registry.handles[i].device,
                                   run->registry.handles[i].identity, false}
                       : (SxcUnit){hosts[i - run->registry.count], host, false};
        unit->identity.designator = unit->device ? run->embeddedDesignators[i] : (SxcDesignator){0};
    }
    SxcMoverSetup setup = {.units = run->units,
                           .unitCount = deviceCount(run),
                           .profile.limits = run->limits[SXC_EMBEDDED],
                           .timeouts = run->registry.timeouts};
    run->movers[SXC_EMBEDDED].device = sxcOpenMover(&setup);
    return run->movers[SXC_EMBEDDED].device || SXC_NO_MEMORY(&run->error);
}

void sxcRefreshDevices(SxcRun *run)
{
    for (size_t i = 0; run->units && i < run->registry.count; i++)
        run->units[i].device = run->registry.handles[i].device;
    for (size_t i = 1; i < run->moverCount; i++)
        run->movers[i].device = run->movers[i].handle->device;
}

void sxcCloseEmbedded(SxcRun *run)
{
    if (run->movers)
        sxcCloseDevice(run->movers[SXC_EMBEDDED].device);
    for (size_t i = 0; i < sxcHostDeviceCount; i++)
        sxcCloseDevice(run->hostDevices[i]);
    free(run->units);
    free(run->designators);
    free(run->embeddedDesignators);
}
