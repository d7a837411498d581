#include "copyagent/reach.h"

#include "copyagent/methods.h"
#include "copyagent/stepdown.h"

enum {
    probeSize = sxcLid4HeaderSize + 2 * sxcCscdSize + 32
};

typedef struct Probe {
    SxcRun *run;
    SxcMover *mover;
    SxcTask *task;
} Probe;

static bool sendOnce(const Probe *probe, SxcSegmentType type, const SxcIdentity *source,
                     const SxcIdentity *target)
{
    uint8_t list[probeSize];
    uint8_t *next = list + sxcListHeaderSize;
    const SxcIdentity *ends[] = {source, target};
    uint16_t count = sxcSameDesignator(&source->designator, &target->designator) ? 1 : 2;
    for (size_t i = 0; i < count; i++, next += sxcCscdSize)
        sxcEncodeCscd(&(SxcCscd){.peripheral = ends[i]->peripheral,
                                 .designator = ends[i]->designator,
                                 .blockLength = ends[i]->blockSize},
                      next);
    size_t size = sxcEncodeSegment(
        &(SxcSegment){.type = type,
                      .mode = type == sxcSegVerify ? sxcVerifyReady : 0,
                      .source.transferLength = 1,
                      .destination = {.cscd = (uint16_t)(count - 1), .transferLength = 1}},
        next);
    sxcEncodeListHeader(&(SxcListHeader){0, probe->mover->usage, (uint16_t)(count * sxcCscdSize),
                                         .segmentBytes = (uint32_t)size},
                        list);

    const SxcRun *run = probe->run;
    uint16_t number = (uint16_t)(probe->mover - run->movers);
    const SxcCopyMethod *method = sxcMethodOfMover(run, number);
    size_t length = sxcShapeList(run, number, list, (size_t)(next - list) + size);
    SxcCopyRequest request = {.mover = number,
                              .data = list,
                              .length = length,
                              .timeoutSeconds = run->registry.timeouts.quick};
    SxcDevice *device = method->prepare(run, &request, probe->task);
    SxcWaiter waiter = {&run->registry.patience, probe->mover->name};
    probe->task->waiter = &waiter;
    probe->task->readySeconds = run->registry.timeouts.disk;
    bool good = sxcExecute(device, probe->task);
    probe->task->data = NULL;
    probe->task->waiter = NULL;
    return good;
}

/* Whether the mover declined the probe for a reason that may be only the probe's form. */
static bool isVague(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    return sxcTaskIsDeclined(task) && sense.code != sxcAscInvalidOpcode &&
           sense.code != sxcAscAccessDenied && sense.code != sxcAscNotAuthorized &&
           sense.code >> 8 != sxcAscInvalidToken >> 8;
}

static bool send(const Probe *probe, SxcSegmentType type, const SxcIdentity *source,
                 const SxcIdentity *target)
{
    SxcMover *mover = probe->mover;
    bool good = sendOnce(probe, type, source, target);
    if (!good && isVague(probe->task) && !mover->usageSettled) {
        sxcFlipUsage(mover);
        good = sendOnce(probe, type, source, target);
        if (!good && isVague(probe->task))
            sxcFlipUsage(mover);
    }
    mover->usageSettled |= good;
    if (good || !isVague(probe->task))
        return good;

    /*
     * SCST gives a vague refusal for a device that it lacks. So probe the mover's own device: if
     * that is refused too, the mover only dislikes the probe, and is taken to reach the device.
     */
    const SxcIdentity *own = &mover->handle->identity;
    SxcTask control;
    Probe controlProbe = {probe->run, mover, &control};
    if (sxcIsTape(own) && type != sxcSegVerify)
        return true;
    if (sendOnce(&controlProbe, type, own, own))
        return false;
    if (sxcTaskHasLateError(&control))
        sxcAdoptOutcome(probe->task, &control);
    return isVague(&control);
}

/* Whether an end of a descriptor can name the device. An end that names none suits only a probe of
 * one device. */
static bool suits(SxcEndKind kind, const SxcIdentity *device, bool isOnlyDevice)
{
    return sxcEndHasCscd(kind) ? sxcIsTape(device) == (kind == sxcEndStream) : isOnlyDevice;
}

/* An offered type that names both devices, and does nothing with a count of 0. */
static bool findIdleType(const SxcCopyLimits *limits, const SxcIdentity *from,
                         const SxcIdentity *to, SxcSegmentType *found)
{
    for (SxcSegmentType type = 0; type < sxcSegLocate; type++) {
        const SxcSegmentTraits *traits = sxcSegmentTraits(type);
        *found = type;
        if (!limits->offers[type] || type == sxcSegVerify || sxcSegmentHolds(type))
            continue;
        if (suits(traits->source, from, from == to) && suits(traits->destination, to, from == to))
            return true;
    }
    return false;
}

static bool takesId(const Probe *probe, SxcSegmentType type, uint16_t id)
{
    const SxcIdentity *own = &probe->mover->handle->identity;
    probe->mover->firstId = id;
    return sendOnce(probe, type, own, own);
}

/* Whether the mover, in a list of only its own device, takes the id 1 or else 0 for that. */
static bool takesAnId(const Probe *probe, SxcSegmentType type)
{
    return takesId(probe, type, 1) || (sxcIsRefusal(probe->task) && takesId(probe, type, 0));
}

/* Answers in the mover's place, as one would that does not take the list. Always false. */
static bool giveUpOnNumbering(const Probe *probe)
{
    sxcAnswerIllegal(probe->task, sxcAscInvalidListField);
    sxcFormat(probe->task->detail, sizeof probe->task->detail,
              "it does not show whether it counts the devices of a LID4 list from 0 or from 1");
    return false;
}

/* A wrong guess would have the mover write to another device, so one that cannot be asked is not
 * used. */
static bool learnNumbering(const Probe *probe, const SxcCopyLimits *limits)
{
    SxcMover *mover = probe->mover;
    const SxcIdentity *own = &mover->handle->identity;
    SxcSegmentType type = sxcSegVerify;
    if (!limits->offers[sxcSegVerify] && !findIdleType(limits, own, own, &type))
        return giveUpOnNumbering(probe);
    bool takesOne = takesAnId(probe, type);
    if (!takesOne && sxcIsRefusal(probe->task) && !mover->usageSettled) {
        sxcFlipUsage(mover);
        takesOne = takesAnId(probe, type);
    }
    if (!takesOne)
        return false;
    uint16_t firstId = mover->firstId;
    /* A mover that takes an id which no device has does not look at the ids of such a probe. */
    if (takesId(probe, type, 2))
        return giveUpOnNumbering(probe);
    if (!sxcIsRefusal(probe->task))
        return false;
    mover->firstId = firstId;
    mover->knowsFirstId = true;
    return true;
}

bool sxcMoverReaches(SxcRun *run, uint16_t mover, uint16_t source, uint16_t target, SxcTask *task)
{
    Probe probe = {run, &run->movers[mover], task};
    SxcCopyLimits *limits = &run->limits[mover];
    const SxcIdentity *from = &run->registry.handles[source].identity;
    const SxcIdentity *to = &run->registry.handles[target].identity;
    bool needsNumbering = sxcGoesByLid4(run, mover) && !probe.mover->knowsFirstId;
    if (needsNumbering && !learnNumbering(&probe, limits))
        return false;
    if (limits->offers[sxcSegVerify]) {
        if (!send(&probe, sxcSegVerify, from, from))
            return false;
        if (source != target && !send(&probe, sxcSegVerify, to, to))
            return false;
        /* Between disks, the block sizes are still to be tried. */
        if (sxcIsTape(from) || sxcIsTape(to))
            return true;
    }
    SxcSegmentType type;
    if (findIdleType(limits, from, to, &type))
        return send(&probe, type, from, to);
    /* Such a mover could only locate the tape. That cannot be probed harmlessly, so it is not used.
     */
    if (sxcIsTape(from) && source == target)
        limits->offers[sxcSegLocate] = false;
    return true;
}
