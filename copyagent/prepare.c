#include "copyagent/prepare.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/number.h"
#include "base/sized.h"
#include "copyagent/resume.h"
#include "copyagent/zeros.h"
#include "media/hold.h"
#include "nar/inuse.h"
#include "translator/fences.h"

static bool readSpec(SxcRun *run, size_t index)
{
    const SxcDeviceSpec *first = run->command.devices;
    const void *callers = first ? (const char *)first + index * first->size : NULL;
    SxcDeviceSpec *spec = &run->registry.handles[index].spec;
    if (!sxcReadSized(callers, spec, sizeof *spec, "SxcDeviceSpec", &run->error))
        return false;
    run->registry.handles[index].written = spec->flags & sxcDeviceWritable;
    spec->flags &= ~(uint32_t)sxcDeviceWritable;
    if ((unsigned)spec->kind > sxcDeviceTape || (spec->flags & ~(uint32_t)sxcDeviceFitImage))
        return SXC_FAIL(&run->error, sxcErrorInvalid, "device %zu has an unknown kind or flag",
                        index);
    if (!spec->url && !spec->name)
        return SXC_FAIL(&run->error, sxcErrorInvalid, "device %zu has neither a URL nor a name",
                        index);
    return true;
}

static void markWritten(SxcRun *run)
{
    for (size_t i = 0; run->options.written && i < run->command.deviceCount; i++)
        run->registry.handles[i].written |= run->options.written[i];
    for (size_t i = 0; i < run->command.orderCount; i++) {
        const SxcOrder *order = &run->command.orders[i];
        if (sxcOrderTraits(order->type)->writes)
            run->registry.handles[order->device].written = true;
        else if (order->type == sxcOpConcrete)
            run->registry.handles[order->toDevice].written = true;
    }
}

static bool checkScratch(SxcRun *run)
{
    size_t scratch = run->command.deviceCount;
    uint16_t medium = run->registry.handles[scratch].medium;
    if (medium == scratch)
        return true;
    sxcSetError(&run->error, sxcErrorInvalid,
                "the scratch disk is overwritten, but it is also \"%s\"",
                run->registry.handles[medium].name);
    return sxcAddDeviceContext(&run->registry, scratch, &run->error);
}

static bool checkExists(SxcRun *run, size_t device)
{
    if (!run->registry.handles[device].missing)
        return true;
    sxcSetError(&run->error, sxcErrorNotReady, "cannot open it: %s", sxcErrnoText(ENOENT));
    return sxcAddDeviceContext(&run->registry, device, &run->error);
}

static bool checkAllExist(SxcRun *run)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        if (!checkExists(run, i))
            return false;
    }
    return true;
}

/* Refuses to create a tape image that is only read. A mistyped path would otherwise read as a blank
 * tape. */
static bool checkReadTapesExist(SxcRun *run)
{
    const SxcHandle *handles = run->registry.handles;
    for (size_t i = 0; i < run->command.orderCount; i++) {
        const SxcOrder *order = &run->command.orders[i];
        if (order->type != sxcOpTapeToFifo && order->type != sxcOpTapePartToFifo)
            continue;
        bool isWritten = handles[handles[order->device].path].written;
        if (!isWritten && !checkExists(run, order->device))
            return false;
    }
    return true;
}

static bool discover(SxcRun *run, SxcGoal goal)
{
    if (!sxcOpenWithDrives(&run->registry, &run->error))
        return false;
    if (goal != sxcGoalProbe && !sxcAwaitCartridges(&run->registry, &run->error))
        return false;
    if (run->command.scratch && !checkScratch(run))
        return false;
    if (!sxcCheckWrittenFilesAreUnused(&run->registry, &run->error))
        return false;
    return goal == sxcGoalProbe ? checkAllExist(run) : checkReadTapesExist(run);
}

bool sxcOpenDevices(SxcRun *run, SxcGoal goal)
{
    SxcCommand *command = &run->command;
    SxcRegistry *registry = &run->registry;
    if (goal == sxcGoalProbe) {
        command->orderCount = 0;
        command->scratch = NULL;
    }
    if (command->flags &
        ~(uint32_t)(sxcRequireOffload | sxcForce | sxcResume | sxcVerify | sxcOverwrite |
                    sxcMoverIsStopped | sxcSkipUnmapped | sxcExpectCartridge))
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "the command has flags that this release of the library lacks");
    if (!sxcCheckShapes(command->orders, command->orderCount, command->deviceCount, &run->error))
        return false;
    if (run->options.kept) {
        *registry = *run->options.kept;
        registry->patience = sxcPatienceOf(command);
        registry->patience.seconds =
            sxcMax(command->waitSeconds, run->options.kept->patience.seconds);
        return checkReadTapesExist(run);
    }
    size_t count = command->deviceCount + (command->scratch != NULL);
    if (!sxcStartRegistry(registry, command, count, &run->error))
        return false;
    registry->readOnly = goal != sxcGoalPerform;
    if (goal == sxcGoalPerform && !sxcConsultJournal(run))
        return false;
    for (size_t i = 0; i < command->deviceCount; i++) {
        if (!readSpec(run, i))
            return false;
    }
    markWritten(run);
    if (command->scratch) {
        SxcHandle *scratch = &registry->handles[command->deviceCount];
        scratch->spec = (SxcDeviceSpec){.kind = sxcDeviceDisk,
                                        .flags = sxcDeviceFitImage,
                                        .url = command->scratch,
                                        .name = "scratch"};
        scratch->written = true;
    }

    bool good = discover(run, goal);
    /* The scratch disk has no number that the caller knows. */
    if (run->error.device >= command->deviceCount)
        run->error.device = SXC_NONE;
    return good;
}

static bool makePlan(SxcRun *run, uint16_t scratch)
{
    const SxcRegistry *registry = &run->registry;
    SxcGeometry *devices = sxcAllocate(registry->count, sizeof *devices);
    if (!devices)
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; i < registry->count; i++)
        devices[i] = sxcGeometryOf(&registry->handles[i]);
    SxcPlanInput input = {run->command.orders,
                          run->command.orderCount,
                          devices,
                          registry->count,
                          scratch,
                          .cutsAllSlides =
                              (run->command.flags & sxcRequireOffload) && scratch == SXC_NO_DEVICE};
    sxcFreePlan(&run->plan);
    bool good = sxcMakePlan(&input, &run->plan, &run->error);
    free(devices);
    return good;
}

static bool planWithScratch(SxcRun *run)
{
    uint16_t scratch = (uint16_t)run->command.deviceCount;
    if (!makePlan(run, scratch))
        return false;
    uint64_t size = run->plan.devices[scratch].size;
    /* A run that resumes will take the journal's plan in place of this one. */
    if (run->plan.stageSize <= size || run->resumes)
        return true;
    char sentence[200];
    sxcFormat(sentence, sizeof sentence,
              "the scratch disk has %s but %s are needed, so the host stages instead",
              sxcSizeText(size).text, sxcSizeText(run->plan.stageSize).text);
    return sxcGiveRunNotice(run, "scratch", sentence) && makePlan(run, SXC_NO_DEVICE);
}

/* An image whose size is open will end at the last byte that the plan touches. */
static bool fitImages(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    uint64_t *ends = sxcAllocate(run->registry.count, sizeof *ends);
    if (!ends)
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (!sxcIsRealDisk(plan, transfer->target))
            continue;
        const SxcGeometry *disk = &plan->devices[transfer->target];
        ends[disk->medium] = sxcMax(ends[disk->medium],
                                    sxcRoundUp(transfer->to + transfer->length, disk->blockSize));
    }
    for (size_t i = 0; i < run->registry.count; i++) {
        SxcHandle *handle = &run->registry.handles[i];
        if (sxcSizeIsOpen(handle)) {
            handle->spec.imageSize = ends[handle->medium];
            handle->identity.blockCount = handle->spec.imageSize / handle->identity.blockSize;
            /* An empty scratch image would be too small for the next job. */
            handle->missing = i < run->command.deviceCount || handle->spec.imageSize > 0;
        }
    }
    free(ends);
    return true;
}

/* Finds the device that is the file, or lies on it. NULL if there is none. */
static const SxcHandle *deviceInFile(const SxcRun *run, const char *key, bool writtenOnly)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        const SxcHandle *handle = &run->registry.handles[i];
        if (!handle->fileKey || (writtenOnly && !handle->written))
            continue;
        bool liesOnFile = handle->extent.root && strcmp(handle->extent.root, key) == 0;
        if (liesOnFile || strcmp(handle->fileKey, key) == 0)
            return handle;
    }
    return NULL;
}

static bool isSinkFile(const SxcRun *run, const char *key)
{
    return sxcNamesFind(&run->sinks.fileKeys, key) != SXC_NO_NAME;
}

/* A literal's file is read while the command runs, so the command must not change it. */
static bool checkLiteralFile(SxcRun *run, const SxcOrder *order)
{
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(order->path, &file);
    if (!problem && eaccess(order->path, R_OK) != 0)
        problem = errno;
    if (problem)
        return SXC_FAIL(&run->error, sxcErrorNotReady, "cannot read %s: %s", order->path,
                        sxcErrnoText(problem));
    if (!S_ISREG(file.status.st_mode) || (uint64_t)file.status.st_size < order->bytes)
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "%s is not a plain file of at least %" PRIu64 " bytes", order->path,
                        order->bytes);
    if (!deviceInFile(run, file.key, true) && !isSinkFile(run, file.key))
        return true;
    return SXC_FAIL(&run->error, sxcErrorInvalid,
                    "%s is also written by this command; name it as a disk to read and write it",
                    order->path);
}

bool sxcCheckNoTailIsLost(const SxcRegistry *registry, const SxcOrder *order, SxcError *error)
{
    if (order->type != sxcOpDiskBytesToFifo || !(order->flags & sxcOrderAll))
        return true;
    const SxcHandle *disk = &registry->handles[registry->handles[order->device].path];
    uint64_t tail = disk->extent.length % disk->identity.blockSize;
    if (tail == 0)
        return true;
    return SXC_FAIL(error, sxcErrorInvalid,
                    "\"all\" would leave out the last %" PRIu64
                    " bytes of \"%s\", which fill no block; a block-size of 1 takes them",
                    tail, disk->name);
}

static bool checkFiles(SxcRun *run)
{
    const SxcOrder *orders = run->command.orders;
    for (size_t i = 0; i < run->sinks.files.count; i++) {
        const SxcHandle *handle = deviceInFile(run, run->sinks.fileKeys.texts.items[i], false);
        uint32_t order = run->sinks.files.items[i].firstOrder;
        if (handle) {
            sxcSetError(&run->error, sxcErrorInvalid,
                        "writing %s afresh would destroy the device \"%s\"", orders[order].path,
                        handle->name);
            return sxcAddOrderContext(&run->error, orders, order);
        }
    }
    for (size_t i = 0; i < run->command.orderCount; i++) {
        bool readsFile = orders[i].type == sxcOpLiteralToFifo && orders[i].path;
        bool good = readsFile ? checkLiteralFile(run, &orders[i])
                              : sxcCheckNoTailIsLost(&run->registry, &orders[i], &run->error);
        if (!good)
            return sxcAddOrderContext(&run->error, orders, i);
    }
    return true;
}

static bool checkJournalFile(SxcRun *run)
{
    SxcFileIdentity file;
    const char *path = run->command.journal;
    bool isIdentified = sxcIdentifyFile(path, &file) == 0;
    if (isIdentified && (deviceInFile(run, file.key, false) || isSinkFile(run, file.key)))
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "the journal %s is also one of the job's files", path);
    for (size_t i = 0; i < run->sinks.files.count; i++) {
        uint32_t order = run->sinks.files.items[i].firstOrder;
        if (!run->sinks.files.items[i].isPlain) {
            sxcSetError(
                &run->error, sxcErrorInvalid,
                "what is written to %s cannot be taken back, so the job cannot have a journal",
                run->plan.orders[order].path);
            return sxcAddOrderContext(&run->error, run->plan.orders, order);
        }
    }
    return true;
}

static bool findFences(SxcRun *run)
{
    const SxcCommand *command = &run->command;
    SxcFencing fencing = command->journal ? sxcFenceAlways : sxcFenceIfCheap;
    if (command->flags & sxcVerify)
        fencing = sxcFenceForVerifying;
    for (size_t i = 0; fencing != sxcFenceIfCheap && i < command->orderCount; i++) {
        if (command->orders[i].type == sxcOpConcrete) {
            sxcSetError(&run->error, sxcErrorInvalid,
                        "what it does is unknown, so it can be neither resumed nor verified");
            return sxcAddOrderContext(&run->error, command->orders, i);
        }
    }
    return sxcFindFences(&run->plan, fencing, &run->error);
}

static bool isUsedTwoWays(const SxcRun *run, size_t tape)
{
    const SxcPlan *plan = &run->plan;
    for (size_t other = 0; run->states[tape].isUsedTape && other < plan->firstHost; other++) {
        bool isSameTape = plan->devices[other].medium == plan->devices[tape].medium;
        if (other != tape && isSameTape && run->states[other].isUsedTape)
            return true;
    }
    return false;
}

static bool findTapes(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const uint16_t ends[] = {plan->transfers.items[i].source, plan->transfers.items[i].target};
        for (size_t end = 0; end < SXC_COUNT(ends); end++) {
            if (sxcIsTapeAt(plan, ends[end]))
                run->states[ends[end]].isUsedTape = true;
        }
    }
    for (size_t i = 0; i < plan->firstHost; i++) {
        if ((run->command.flags & sxcVerify) && isUsedTwoWays(run, i)) {
            sxcSetError(&run->error, sxcErrorInvalid,
                        "the job may reach this tape by two ways, so it cannot be verified");
            return sxcAddDeviceContext(&run->registry, i, &run->error);
        }
    }
    return true;
}

bool sxcTranslate(SxcRun *run)
{
    run->states = sxcAllocate(run->registry.count, sizeof *run->states);
    run->positions = sxcAllocate(run->registry.count, sizeof *run->positions);
    if (!run->states || !run->positions)
        return SXC_NO_MEMORY(&run->error);
    if (!sxcStartTokenCopy(&run->tokens, &run->registry, &run->error))
        return false;

    bool isPlanned = run->command.scratch ? planWithScratch(run) : makePlan(run, SXC_NO_DEVICE);
    if (!isPlanned || !fitImages(run))
        return false;
    if (!sxcAdoptJournal(run))
        return false;
    if (!sxcPrepareZeros(run))
        return false;
    if (!findFences(run) || !findTapes(run))
        return false;

    if (!sxcIndexLiterals(&run->literals, &run->plan, &run->error))
        return false;
    if (!sxcIndexSinks(&run->sinks, &run->plan, &run->error))
        return false;
    if (!checkFiles(run))
        return false;
    return !run->command.journal || checkJournalFile(run);
}
