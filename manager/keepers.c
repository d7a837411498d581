/* Chooses where a transform runs: in a mover of ours that reaches every device, or on the host. */
#include "manager/flow.h"
#include "simulator/pipes.h"

enum {
    keeperSessionOffset = 0x4000
};

static void noteObstacle(SxcFlow *flow, const char *sentence)
{
    sxcFormat(flow->keepers.obstacle, sizeof flow->keepers.obstacle, "%s", sentence);
}

static bool offersPipes(const SxcFlow *flow, const SxcHandle *handle)
{
    SxcCopyLimits limits;
    return handle->device && handle->identity.offersCopy &&
           sxcAskCopyLimits(handle->device, &flow->setup.registry->timeouts, &limits) &&
           limits.offers[sxcSegChecksumDisk] && limits.offers[sxcSegChecksumTape] &&
           limits.offers[sxcSegPipe] && limits.offers[sxcSegTapeToPipe];
}

/* Plans a copy between the pipe and each device. */
static bool draftProbe(SxcFlow *flow, const SxcPipe *pipe, SxcDraft *draft)
{
    const SxcRights *rights = &flow->setup.rights;
    SxcCulprit nobody = {.index = SXC_NONE};
    bool good = true;
    for (uint32_t i = 0; good && i < rights->deviceCount; i++) {
        bool isTape = rights->devices[i].isTape;
        uint32_t end = sxcPipeDevice(flow, pipe->stream.pipe, isTape);
        good =
            !flow->setup.used[i] || (!isTape && rights->devices[i].size == 0) ||
            (sxcDraftOrder(flow, draft, nobody,
                           (SxcOrder){sxcOpDiskToFifo, .device = isTape ? end : i, .count = 1}) &&
             sxcDraftOrder(flow, draft, nobody,
                           (SxcOrder){sxcOpFifoToTape, sxcOrderAll, .device = isTape ? i : end,
                                      .recordSize = 1U << 16}));
    }
    return good;
}

/* The pipes belong to a session, so they get one that nothing else opens and closes. */
static bool tryMover(SxcFlow *flow, SxcPipe *pipe, SxcDeviceSpec spec)
{
    SxcHandle *remote = &flow->keepers.remote;
    SxcError error = SXC_NO_ERROR;
    SxcDraft draft = {.slices = STAILQ_HEAD_INITIALIZER(draft.slices)};
    SxcResult result;
    bool good = true;
    bool suits = false;
    if (remote->device)
        return true;
    *remote = (SxcHandle){.spec = spec, .sessionOffset = keeperSessionOffset};
    pipe->isRemote = true;
    if (spec.url && sxcIsPath(spec.url))
        noteObstacle(flow, "only a mover that is reached by an iSCSI URL can run it");
    else if (!sxcDiscoverMover(flow->setup.registry, remote, &error))
        noteObstacle(flow, error.message);
    else if (!remote->isScsiNode && offersPipes(flow, remote) &&
             (good = draftProbe(flow, pipe, &draft)) &&
             !(suits = sxcTryDraft(flow, &draft, &result) == sxcOk && result.hostBytes == 0))
        noteObstacle(flow, result.status == sxcOk ? result.hostReason : result.message);
    sxcFreeDraft(flow, &draft);
    if (!suits) {
        sxcCloseHandle(remote);
        *remote = (SxcHandle){0};
    }
    return good;
}

/* In the order in which the engine would choose among them. */
static bool tryAllMovers(SxcFlow *flow, SxcPipe *pipe)
{
    const SxcRegistry *registry = flow->setup.registry;
    bool good = true;
    for (size_t i = 0; good && i < 2 * registry->count; i++) {
        size_t device = i < registry->count ? i : i - registry->count;
        const SxcHandle *handle = &registry->handles[registry->handles[device].path];
        if (flow->setup.used[device] && handle->written == (i < registry->count) &&
            !flow->keepers.remote.device && offersPipes(flow, handle))
            good = tryMover(flow, pipe,
                            (SxcDeviceSpec){.url = handle->spec.url, .name = handle->spec.name});
    }
    for (size_t i = 0; good && i < registry->site.entries.count; i++) {
        if (registry->site.entries.items[i].kind == sxcDeviceAny)
            good = tryMover(flow, pipe, registry->site.entries.items[i]);
    }
    return good;
}

static bool seekRemote(SxcFlow *flow, SxcPipe *pipe)
{
    const SxcRegistry *registry = flow->setup.registry;
    const char *name = flow->setup.command.mover;
    flow->keepers.wasSought = true;
    if (name && strcmp(name, "embedded") == 0) {
        noteObstacle(flow, "the embedded mover was asked for");
        return true;
    }
    noteObstacle(flow, "no mover of sxc's own reaches the devices");
    for (size_t i = 0; !flow->setup.rehearses && i < registry->count; i++) {
        if (!sxcReleaseTape(registry, i, &flow->error))
            return false;
    }
    if (!name || strcmp(name, "auto") == 0 || strcmp(name, "token") == 0)
        return tryAllMovers(flow, pipe);
    return tryMover(flow, pipe, sxcMoverSpec(name));
}

static bool openEmbedded(SxcFlow *flow)
{
    SxcKeepers *keepers = &flow->keepers;
    if (!keepers->pipes)
        keepers->pipes = sxcOpenPipes(sxcKeyFolder(flow->setup.command.keyFolder), NULL);
    SxcMoverSetup setup = {&keepers->tape, 1, .timeouts = flow->setup.registry->timeouts,
                           .pipes = keepers->pipes};
    sxcFindProfile(sxcProfileName(0), &setup.profile);
    if (keepers->pipes && !keepers->embedded)
        keepers->embedded = sxcOpenBlockingMover(&setup);
    return keepers->embedded || SXC_NO_MEMORY(&flow->error);
}

/* What the mover encrypts under another key than the host's, the host could not decrypt. */
static bool checkSameKey(SxcFlow *flow, const SxcPipe *pipe, uint64_t fingerprint,
                         SxcCulprit culprit)
{
    const char *name = pipe->stream.key;
    SxcKey key;
    SxcError error = SXC_NO_ERROR;
    if (pipe->stream.transform != sxcEncrypt)
        return true;
    if (!sxcLoadKey(sxcKeyFolder(flow->setup.command.keyFolder), name, &key, &error)) {
        char sentence[SXC_MESSAGE_SIZE];
        uint32_t reason;
        sxcFormat(sentence, sizeof sentence,
                  "the mover's key was used, and this host could not decrypt with its own: %s",
                  error.message);
        return sxcNoteStepDown(&flow->report, "key", sentence, &reason) ||
               SXC_NO_MEMORY(&flow->error);
    }
    bool isSame = sxcKeyFingerprint(&key) == fingerprint;
    sxcWipeKey(&key);
    if (isSame)
        return true;
    sxcSetError(&flow->error, sxcErrorInvalid,
                "the mover and this host have different keys under the name \"%s\"", name);
    return sxcBlameOwn(flow, culprit);
}

bool sxcPlacePipe(SxcFlow *flow, SxcPipe *pipe, SxcCulprit culprit)
{
    SxcKeepers *keepers = &flow->keepers;
    SxcPipeRequest request = pipe->stream;
    SxcPipeReply reply;
    char cause[SXC_MESSAGE_SIZE];
    request.action = sxcPipeOpen;
    if (!pipe->isRemote)
        sxcShutPipe(pipe);
    pipe->isOpen = false;
    pipe->produced = 0;
    if (!keepers->wasSought) {
        sxcPostLookouts(flow);
        bool good = seekRemote(flow, pipe);
        if (!sxcRelieveLookouts(flow, good ? &flow->error : &SXC_NO_ERROR) || !good)
            return false;
    }
    sxcFormat(cause, sizeof cause, "%s", keepers->obstacle);
    if ((pipe->isRemote = keepers->remote.device)) {
        if (!sxcAskPipe(flow, pipe, request, NULL, &reply))
            return false;
        if ((pipe->isOpen = reply.status == sxcOk))
            return checkSameKey(flow, pipe, reply.fingerprint, culprit);
        sxcFormat(cause, sizeof cause, "\"%s\" declined: %s", keepers->remote.name, reply.text);
    }
    pipe->isRemote = false;
    sxcFormat(pipe->hostReason, sizeof pipe->hostReason, "%s on the host, since %s",
              request.transform ? "the transform runs" : "the tape's records are buffered", cause);
    if (!openEmbedded(flow) || !sxcAskPipe(flow, pipe, request, NULL, &reply))
        return false;
    if ((pipe->isOpen = reply.status == sxcOk))
        return true;
    sxcSetError(&flow->error, reply.status, "%s", reply.text);
    return sxcBlameOwn(flow, culprit);
}
