#include "copyagent/movers.h"

#include <string.h>

#include "aco/limits.h"
#include "copyagent/failures.h"

SxcMoverChoice sxcMoverChoice(const SxcCommand *command)
{
    if (!command->mover || strcmp(command->mover, "auto") == 0)
        return sxcChooseAutomatically;
    if (strcmp(command->mover, "token") == 0)
        return sxcChooseTokens;
    return strcmp(command->mover, "embedded") == 0 ? sxcChooseEmbedded : sxcChooseNamed;
}

/* For a mover that states no limits: what every known mover takes. */
static SxcCopyLimits assumedLimits(void)
{
    SxcCopyLimits limits = {.maxDevices = 2,
                            .maxSegments = 1,
                            .maxSegmentBytes = 16 * SXC_MIB,
                            .maxConcurrent = 1,
                            .dataGranularity = 1,
                            .inlineGranularity = 1,
                            .takesNoListId = true};
    limits.offers[sxcSegBlockToBlock] = true;
    return limits;
}

static bool setNotReady(SxcRun *run, SxcMover *mover, const char *code, const char *sentence)
{
    mover->state = sxcMoverNotReady;
    return sxcAddReason(&run->report, code, sentence, &mover->reason) || SXC_NO_MEMORY(&run->error);
}

/* Brings a mover's stated limits within what the host can send it. */
static void fitLimits(SxcCopyLimits *limits, const SxcIdentity *identity)
{
    limits->maxDevices = limits->maxDevices ? (uint32_t)sxcMin(limits->maxDevices, sxcMaxCscds) : 2;
    limits->maxSegments = (uint32_t)sxcMax(limits->maxSegments, 1);
    /* To another vendor, the code means something else. */
    limits->offers[sxcSegLongLocate] &= sxcAreOurLimits(limits);
    /* The whole list has to pass through the host's adapter. */
    uint32_t half = identity->maxCommandBytes / 2;
    if (half > sxcListHeaderSize) {
        limits->maxInlineBytes = (uint32_t)sxcMin(limits->maxInlineBytes, half - sxcListHeaderSize);
        limits->maxListBytes =
            (uint32_t)sxcMin(limits->maxListBytes ? limits->maxListBytes : half, half);
    }
    if (limits->lacksLid1) {
        limits->maxInlineBytes = (uint32_t)sxcMin(limits->maxInlineBytes, sxcMaxEmbeddedBytes);
        limits->maxListBytes =
            (uint32_t)sxcMin(limits->maxListBytes ? limits->maxListBytes : UINT16_MAX, UINT16_MAX);
    }
}

/* The stated number is of copies with list identifiers. LIO says 1, and queues any number without.
 */
static unsigned queueDepth(const SxcCopyLimits *limits)
{
    if (limits->takesNoListId)
        return SXC_MAX_DEPTH / 2;
    return (unsigned)sxcMin(sxcMax(limits->maxConcurrent, 1), SXC_MAX_DEPTH / 2);
}

bool sxcAskMover(SxcRun *run, uint16_t number)
{
    SxcMover *mover = &run->movers[number];
    if (mover->state != sxcMoverUnasked)
        return true;
    SxcHandle *handle = mover->handle;
    char sentence[SXC_MESSAGE_SIZE];
    SxcError error = SXC_NO_ERROR;
    bool needsLogin = number >= sxcFirstRegisteredMover(run) && !handle->device;
    if (needsLogin && !sxcDiscoverMover(&run->registry, handle, &error)) {
        sxcFormat(sentence, sizeof sentence, "the mover %s", error.message);
        return setNotReady(run, mover, "mover-down", sentence);
    }
    mover->name = handle->name;
    mover->device = handle->device;
    if (!handle->identity.offersCopy) {
        sxcFormat(sentence, sizeof sentence, "\"%s\" does not offer EXTENDED COPY", handle->name);
        return setNotReady(run, mover, "no-copy-manager", sentence);
    }

    SxcCopyLimits *limits = &run->limits[number];
    SxcTask answer;
    if (!sxcAskCopyLimitsWithAnswer(handle->device, &run->registry.timeouts, limits, &answer))
        *limits = assumedLimits();
    if (!sxcCheckNoLateError(run, &answer))
        return false;
    fitLimits(limits, &handle->identity);
    mover->state = sxcMoverReady;
    mover->usage = limits->takesNoListId ? sxcListIdNone : sxcListIdDiscardable;
    mover->depth = queueDepth(limits);
    return true;
}

bool sxcHasSiteMovers(const SxcSite *site)
{
    for (size_t i = 0; i < site->entries.count; i++) {
        if (site->entries.items[i].kind == sxcDeviceAny)
            return true;
    }
    return false;
}

bool sxcNextMover(const SxcRegistry *registry, const SxcCommand *command, size_t *next,
                  SxcHandle *mover)
{
    const SxcSite *site = &registry->site;
    SxcMoverChoice choice = sxcMoverChoice(command);
    *mover = (SxcHandle){.sessionOffset = (uint16_t)(1 + registry->count)};
    if (choice == sxcChooseNamed) {
        mover->spec = sxcMoverSpec(command->mover);
        return (*next)++ == 0;
    }
    while (choice != sxcChooseEmbedded && *next < site->entries.count) {
        mover->spec = site->entries.items[(*next)++];
        if (mover->spec.kind == sxcDeviceAny)
            return true;
    }
    return false;
}

static bool registerMovers(SxcRun *run)
{
    SxcMoverChoice choice = sxcMoverChoice(&run->command);
    SxcHandle mover;
    size_t next = 0;
    while (choice != sxcChooseTokens && run->registered.count < SXC_MAX_DEVICES &&
           sxcNextMover(&run->registry, &run->command, &next, &mover)) {
        mover.sessionOffset += (uint16_t)run->registered.count;
        if (!SXC_PUSH(&run->registered, mover))
            return SXC_NO_MEMORY(&run->error);
    }
    if (choice != sxcChooseNamed ||
        sxcDiscoverMover(&run->registry, SXC_LAST(&run->registered), &run->error))
        return true;
    sxcPrefixError(&run->error, "the mover");
    return false;
}

bool sxcListMovers(SxcRun *run)
{
    if (!run->options.onlyMover && !registerMovers(run))
        return false;
    size_t count = sxcFirstRegisteredMover(run) + run->registered.count;
    run->movers = sxcAllocate(count, sizeof *run->movers);
    run->limits = sxcAllocate(count, sizeof *run->limits);
    if (!run->movers || !run->limits)
        return SXC_NO_MEMORY(&run->error);
    run->moverCount = count;
    run->limits[SXC_EMBEDDED] = sxcFullLimits();
    run->movers[SXC_EMBEDDED] = (SxcMover){.state = sxcMoverReady,
                                           .name = "embedded",
                                           .usage = sxcListIdDiscardable,
                                           .depth = SXC_MAX_DEPTH / 4};
    for (size_t i = 1; i < count; i++) {
        SxcHandle *handle = i < sxcFirstRegisteredMover(run)
                                ? &run->registry.handles[i - 1]
                                : &run->registered.items[i - sxcFirstRegisteredMover(run)];
        run->movers[i] =
            (SxcMover){.handle = handle, .device = handle->device, .name = handle->name};
    }
    return true;
}

/* Names cannot tell, since a router reports those of its device. Another vendor may use our
 * descriptor codes, but not together with all the standard ones. */
bool sxcAreOurLimits(const SxcCopyLimits *limits)
{
    const bool *offers = limits->offers;
    bool offersAll = offers[sxcSegChecksumDisk] && offers[sxcSegChecksumTape];
    for (size_t type = 0; type <= sxcSegTapeImage; type++)
        offersAll &= offers[type];
    return offersAll && !limits->lacksLid1;
}
