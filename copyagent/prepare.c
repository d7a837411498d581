/* From a caller's command to open devices and a plan. Nothing here writes or creates anything. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/number.h"
#include "base/sized.h"
#include "copyagent/run.h"
#include "translator/fences.h"

static bool readSpec(SxcRun *run, size_t index)
{
    const SxcDeviceSpec *first = run->command.devices;
    const void *callers = first ? (const char *)first + index * first->size : NULL;
    run->registry.handles[index].sessionOffset = (uint16_t)index;
    SxcDeviceSpec *spec = &run->registry.handles[index].spec;
    if (!sxcReadSized(callers, spec, sizeof *spec, "SxcDeviceSpec", &run->error))
        return false;
    if ((unsigned)spec->kind > sxcDeviceTape || (spec->flags & ~(uint32_t)sxcDeviceFitImage))
        return SXC_FAIL(&run->error, sxcErrorInvalid, "device %zu has an unknown kind or flag",
                        index);
    return spec->url || spec->name ||
           SXC_FAIL(&run->error, sxcErrorInvalid, "device %zu has neither a URL nor a name", index);
}

static void markWritten(SxcRun *run)
{
    for (size_t i = 0; run->options.written && i < run->command.deviceCount; i++)
        run->registry.handles[i].written = run->options.written[i];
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
    bool good = true;
    for (size_t i = 0; good && i < run->registry.count; i++)
        good = checkExists(run, i);
    return good;
}

/* Created blank, a mistyped image would give all its records, which are none. */
static bool checkReadTapesExist(SxcRun *run)
{
    const SxcHandle *handles = run->registry.handles;
    for (size_t i = 0; i < run->command.orderCount; i++) {
        const SxcOrder *order = &run->command.orders[i];
        if ((order->type == sxcOpTapeToFifo || order->type == sxcOpTapePartToFifo) &&
            !handles[handles[order->device].path].written && !checkExists(run, order->device))
            return false;
    }
    return true;
}

bool sxcOpenDevices(SxcRun *run, SxcGoal goal)
{
    SxcCommand *command = &run->command;
    SxcRegistry *registry = &run->registry;
    if (goal == sxcGoalProbe) {
        command->orderCount = 0;
        command->scratch = NULL;
    }
    if (command->flags & ~(uint32_t)(sxcRequireOffload | sxcForce | sxcResume | sxcVerify |
                                     sxcOverwrite | sxcMoverIsStopped | sxcSkipUnmapped))
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "the command has flags that this release of the library lacks");
    if (!sxcCheckShapes(command->orders, command->orderCount, command->deviceCount, &run->error))
        return false;
    if (run->options.kept) {
        *registry = *run->options.kept;
        return true;
    }
    if (!sxcLoadSite(command->siteFile, &registry->site, &run->error))
        return false;

    registry->session = sxcRandomSession();
    if (goal == sxcGoalPerform && !sxcConsultJournal(run))
        return false;
    registry->timeouts = sxcTimeouts(command->timeoutSeconds);
    registry->initiator = command->initiator;
    registry->force = command->flags & sxcForce;
    registry->readOnly = goal != sxcGoalPerform;
    registry->handles = sxcAllocate(command->deviceCount + 1, sizeof *registry->handles);
    if (!registry->handles)
        return SXC_NO_MEMORY(&run->error);
    registry->count = command->deviceCount + (command->scratch != NULL);
    for (size_t i = 0; i < command->deviceCount; i++) {
        if (!readSpec(run, i))
            return false;
    }
    markWritten(run);
    SxcHandle *scratch = &registry->handles[command->deviceCount];
    scratch->spec = (SxcDeviceSpec){.kind = sxcDeviceDisk,
                                    .flags = sxcDeviceFitImage,
                                    .url = command->scratch,
                                    .name = "scratch"};
    scratch->written = true;
    scratch->sessionOffset = (uint16_t)command->deviceCount;

    bool good = sxcDiscover(registry, &run->error) && (!command->scratch || checkScratch(run)) &&
                (goal == sxcGoalProbe ? checkAllExist : checkReadTapesExist)(run);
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
    if (run->plan.stageSize <= size || run->resumes) /* whose plan is the journal's */
        return true;
    char sentence[200];
    uint32_t reason;
    sxcFormat(sentence, sizeof sentence,
              "the scratch disk has %s but %s are needed, so the host stages instead",
              sxcSizeText(size).text, sxcSizeText(run->plan.stageSize).text);
    return sxcNoteStepDown(&run->report, "scratch", sentence, &reason)
               ? makePlan(run, SXC_NO_DEVICE)
               : SXC_NO_MEMORY(&run->error);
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

/* NULL unless the file is, or lies under, one of the devices (or one that is written). */
static const SxcHandle *deviceInFile(const SxcRun *run, const char *key, bool writtenOnly)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        const SxcHandle *handle = &run->registry.handles[i];
        if (handle->fileKey && (handle->written || !writtenOnly) &&
            (strcmp(handle->fileKey, key) == 0 ||
             (handle->extent.root && strcmp(handle->extent.root, key) == 0)))
            return handle;
    }
    return NULL;
}

/* A literal's file is read while the command runs, so the command must not change it. */
static bool checkLiteralFile(SxcRun *run, const SxcOrder *order)
{
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(order->path, &file);
    if (problem || eaccess(order->path, R_OK) != 0)
        return SXC_FAIL(&run->error, sxcErrorNotReady, "cannot read %s: %s", order->path,
                        sxcErrnoText(problem ? problem : errno));
    if (!S_ISREG(file.status.st_mode) || (uint64_t)file.status.st_size < order->bytes)
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "%s is not a plain file of at least %" PRIu64 " bytes", order->path,
                        order->bytes);
    return (!deviceInFile(run, file.key, true) &&
            sxcNamesFind(&run->sinks.fileKeys, file.key) == SXC_NO_NAME) ||
           SXC_FAIL(&run->error, sxcErrorInvalid,
                    "%s is also written by this command; name it as a disk to read and write it",
                    order->path);
}

bool sxcCheckNoTailIsLost(const SxcRegistry *registry, const SxcOrder *order, SxcError *error)
{
    if (order->type != sxcOpDiskBytesToFifo || !(order->flags & sxcOrderAll))
        return true;
    const SxcHandle *disk = &registry->handles[registry->handles[order->device].path];
    uint64_t tail = disk->extent.length % disk->identity.blockSize;
    return tail == 0 ||
           SXC_FAIL(error, sxcErrorInvalid,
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
        if (!sxcCheckNoTailIsLost(&run->registry, &orders[i], &run->error) ||
            (orders[i].type == sxcOpLiteralToFifo && orders[i].path &&
             !checkLiteralFile(run, &orders[i])))
            return sxcAddOrderContext(&run->error, orders, i);
    }
    return true;
}

static bool checkJournalFile(SxcRun *run)
{
    SxcFileIdentity file;
    const char *path = run->command.journal;
    if (sxcIdentifyFile(path, &file) == 0 &&
        (deviceInFile(run, file.key, false) ||
         sxcNamesFind(&run->sinks.fileKeys, file.key) != SXC_NO_NAME))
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
    SxcFencing fencing = command->flags & sxcVerify ? sxcFenceForVerifying
                         : command->journal         ? sxcFenceAlways
                                                    : sxcFenceIfCheap;
    for (size_t i = 0; fencing != sxcFenceIfCheap && i < command->orderCount; i++) {
        if (command->orders[i].type == sxcOpConcrete) {
            sxcSetError(&run->error, sxcErrorInvalid,
                        "what it does is unknown, so it can be neither resumed nor verified");
            return sxcAddOrderContext(&run->error, command->orders, i);
        }
    }
    return sxcFindFences(&run->plan, fencing, &run->error);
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
        run->positions[i] = SXC_NO_POSITION;
        for (size_t other = 0; run->states[i].isUsedTape && other < plan->firstHost; other++)
            run->states[i].hasOtherPath |= other != i && run->states[other].isUsedTape &&
                                           plan->devices[other].medium == plan->devices[i].medium;
        if (run->states[i].hasOtherPath && (run->command.flags & sxcVerify)) {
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
    return (run->command.scratch ? planWithScratch(run) : makePlan(run, SXC_NO_DEVICE)) &&
           fitImages(run) && sxcAdoptJournal(run) && sxcPrepareZeros(run) && findFences(run) &&
           findTapes(run) && sxcIndexLiterals(&run->literals, &run->plan, &run->error) &&
           sxcIndexSinks(&run->sinks, &run->plan, &run->error) && checkFiles(run) &&
           (!run->command.journal || checkJournalFile(run));
}
