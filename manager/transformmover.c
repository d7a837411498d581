#include "manager/transformmover.h"

#include "copyagent/engine.h"
#include "media/hold.h"
#include "transform/keys.h"

enum {
    /* The pipes belong to a session, so they get one that nothing else opens and closes. */
    pipeSessionOffset = 0x4000,
    probeRecordSize = 1 << 16
};

static void noteObstacle(SxcTransformMoverSearch *search, const char *sentence)
{
    sxcFormat(search->obstacle, sizeof search->obstacle, "%s", sentence);
}

static bool hasFound(const SxcTransformMoverSearch *search)
{
    return search->runner->pipes->remote.device != NULL;
}

static bool offersPipes(const SxcRegistry *registry, const SxcHandle *handle)
{
    SxcCopyLimits limits;
    if (!handle->device || !handle->identity.offersCopy)
        return false;
    if (!sxcAskCopyLimits(handle->device, &registry->timeouts, &limits))
        return false;
    return sxcAreOurLimits(&limits) && limits.offers[sxcSegPipe] && limits.offers[sxcSegTapeToPipe];
}

/* Adds a copy from each disk that is used to the pipe, and from the pipe to each tape. */
static bool addProbeOrders(SxcPendingCommand *probe, const SxcPipe *pipe)
{
    const SxcFlowSetup *setup = probe->setup;
    SxcOrderId none = {.index = SXC_NONE};
    for (uint32_t i = 0; i < setup->rights.deviceCount; i++) {
        const SxcGeometry *device = &setup->rights.devices[i];
        bool isEmptyDisk = !device->isTape && device->size == 0;
        if (!setup->used[i] || isEmptyDisk)
            continue;
        uint32_t end = sxcPipeDevice(setup, pipe->number, device->isTape);
        SxcOrder read = {sxcOpDiskToFifo, .device = device->isTape ? end : i, .count = 1};
        SxcOrder write = {sxcOpFifoToTape, sxcOrderAll, .device = device->isTape ? i : end,
                          .recordSize = probeRecordSize};
        if (!sxcAddCommandOrder(probe, none, read))
            return false;
        if (!sxcAddCommandOrder(probe, none, write))
            return false;
    }
    return true;
}

/* Sets whether the remote mover would carry all the bytes between the pipe and the devices. */
static bool probeReach(SxcTransformMoverSearch *search, const SxcPipe *pipe, bool *reaches)
{
    SxcPendingCommand probe;
    sxcInitPendingCommand(&probe, sxcToVirtualDevice, search->runner->setup, search->pool);
    bool good = addProbeOrders(&probe, pipe);
    if (good) {
        SxcResult result;
        if (sxcPlanPendingCommand(search->runner, &probe, &result) != sxcOk)
            noteObstacle(search, result.message);
        else if (result.hostBytes > 0)
            noteObstacle(search, result.hostReason);
        else
            *reaches = true;
    }
    sxcFreePendingCommand(&probe);
    return good;
}

/* Returns whether the mover could be opened, and has pipes. */
static bool openCandidate(SxcTransformMoverSearch *search, SxcHandle *mover)
{
    const SxcRegistry *registry = search->runner->setup->registry;
    SxcError error = SXC_NO_ERROR;
    if (mover->spec.url && sxcIsPath(mover->spec.url)) {
        noteObstacle(search, "only a mover that is reached by an iSCSI URL can run it");
        return false;
    }
    if (!sxcDiscoverMover(registry, mover, &error)) {
        noteObstacle(search, error.message);
        return false;
    }
    return !mover->isScsiNode && offersPipes(registry, mover);
}

/* Keeps the mover as the remote one if it suits. One that does not is no failure. */
static bool tryMover(SxcTransformMoverSearch *search, SxcPipe *pipe, SxcDeviceSpec spec)
{
    SxcHandle *remote = &search->runner->pipes->remote;
    *remote = (SxcHandle){.spec = spec, .sessionOffset = pipeSessionOffset};
    pipe->isRemote = true;
    bool good = true;
    bool suits = false;
    if (openCandidate(search, remote))
        good = probeReach(search, pipe, &suits);
    if (!suits) {
        sxcCloseHandle(remote);
        *remote = (SxcHandle){0};
    }
    return good;
}

/* Tries the movers of the devices that are written, or of those that are not. */
static bool tryDevices(SxcTransformMoverSearch *search, SxcPipe *pipe, bool written)
{
    const SxcFlowSetup *setup = search->runner->setup;
    const SxcRegistry *registry = setup->registry;
    for (size_t i = 0; i < registry->count && !hasFound(search); i++) {
        const SxcHandle *handle = &registry->handles[registry->handles[i].path];
        if (!setup->used[i] || handle->written != written)
            continue;
        if (!offersPipes(registry, handle))
            continue;
        SxcDeviceSpec spec = {.url = handle->spec.url, .name = handle->spec.name};
        if (!tryMover(search, pipe, spec))
            return false;
    }
    return true;
}

/* In the order in which the engine would choose among them. */
static bool tryAllMovers(SxcTransformMoverSearch *search, SxcPipe *pipe)
{
    const SxcSite *site = &search->runner->setup->registry->site;
    if (!tryDevices(search, pipe, true))
        return false;
    if (!tryDevices(search, pipe, false))
        return false;
    for (size_t i = 0; i < site->entries.count && !hasFound(search); i++) {
        bool isMover = site->entries.items[i].kind == sxcDeviceAny;
        if (isMover && !tryMover(search, pipe, site->entries.items[i]))
            return false;
    }
    return true;
}

static bool seekRemote(SxcTransformMoverSearch *search, SxcPipe *pipe)
{
    const char *name = search->runner->setup->command.mover;
    if (name && strcmp(name, "embedded") == 0) {
        noteObstacle(search, "the embedded mover was asked for");
        return true;
    }
    noteObstacle(search, "no mover of sxc's own reaches the devices");
    if (!name || strcmp(name, "auto") == 0 || strcmp(name, "token") == 0)
        return tryAllMovers(search, pipe);
    return tryMover(search, pipe, sxcMoverSpec(name));
}

/* A mover that is one of the flow's drives would refuse the pipes' commands, if another run
 * reserved it before the flow first moves its tape. */
static bool holdMoversDrive(const SxcCommandRunner *runner)
{
    const SxcRegistry *registry = runner->setup->registry;
    const SxcDesignator *mover = &runner->pipes->remote.identity.designator;
    for (size_t i = 0; i < registry->count; i++) {
        const SxcHandle *handle = &registry->handles[registry->handles[i].path];
        SxcDrive *drive = runner->setup->used[i] ? sxcDriveAt(registry, handle->path) : NULL;
        if (drive && sxcSameDesignator(&handle->identity.designator, mover))
            return sxcHoldDrive(drive, &runner->failure->error);
    }
    return true;
}

static bool searchOnce(SxcTransformMoverSearch *search, SxcPipe *pipe)
{
    if (search->isDone)
        return true;
    search->isDone = true;
    if (!seekRemote(search, pipe))
        return false;
    bool needsHold = hasFound(search) && !search->runner->setup->isDryRun;
    return !needsHold || holdMoversDrive(search->runner);
}

/* What the mover encrypts under another key than the host's, the host could not decrypt. */
static bool checkSameKey(const SxcCommandRunner *runner, const char *name, uint64_t fingerprint,
                         SxcOrderId order)
{
    SxcKey key;
    SxcError error = SXC_NO_ERROR;
    if (!sxcLoadKey(sxcKeyFolder(runner->setup->command.keyFolder), name, &key, &error)) {
        char sentence[SXC_MESSAGE_SIZE];
        uint32_t reason;
        sxcFormat(sentence, sizeof sentence,
                  "the mover's key was used, and this host could not decrypt with its own: %s",
                  error.message);
        if (!sxcNoteStepDown(runner->report, "key", sentence, &reason))
            return SXC_NO_MEMORY(&runner->failure->error);
        return true;
    }
    bool isSame = sxcKeyFingerprint(&key) == fingerprint;
    sxcWipeKey(&key);
    if (isSame)
        return true;
    sxcSetError(&runner->failure->error, sxcErrorInvalid,
                "the mover and this host have different keys under the name \"%s\"", name);
    return sxcAddFailedOrder(runner->failure, order);
}

static bool placeOnHost(SxcPipe *pipe, SxcPipeRequest request, const char *cause, SxcOrderId order)
{
    SxcFlowFailure *failure = pipe->set->failure;
    SxcPipeReply reply;
    pipe->isRemote = false;
    sxcFormat(pipe->hostReason, sizeof pipe->hostReason, "%s on the host, since %s",
              request.transform ? "the transform runs" : "the tape's records are buffered", cause);
    if (!sxcOpenEmbeddedTransformMover(pipe->set))
        return false;
    if (!sxcAskPipe(pipe, request, NULL, &reply))
        return false;
    if (reply.status != sxcOk) {
        sxcSetError(&failure->error, reply.status, "%s", reply.text);
        return sxcAddFailedOrder(failure, order);
    }
    pipe->isOpen = true;
    return true;
}

bool sxcPlacePipe(SxcTransformMoverSearch *search, SxcPipe *pipe, SxcPipeRequest request,
                  SxcOrderId order)
{
    request.action = sxcPipeOpen;
    if (!pipe->isRemote)
        sxcShutPipe(pipe);
    pipe->isOpen = false;
    if (!searchOnce(search, pipe))
        return false;
    if (!hasFound(search))
        return placeOnHost(pipe, request, search->obstacle, order);
    SxcPipeReply reply;
    pipe->isRemote = true;
    if (!sxcAskPipe(pipe, request, NULL, &reply))
        return false;
    if (reply.status != sxcOk) {
        char cause[SXC_MESSAGE_SIZE];
        sxcFormat(cause, sizeof cause, "\"%s\" declined: %s", pipe->set->remote.name, reply.text);
        return placeOnHost(pipe, request, cause, order);
    }
    pipe->isOpen = true;
    if (request.transform != sxcEncrypt)
        return true;
    return checkSameKey(search->runner, request.key, reply.fingerprint, order);
}
