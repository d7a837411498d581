/*
 * Nothing that a device reports says which others its copy manager reaches. So we send it segments
 * that name them and move nothing. That makes a plan true, and lets a refusal come before any
 * write.
 */
#include "copyagent/run.h"

enum {
    probeSize = sxcListHeaderSize + 2 * sxcCscdSize + 32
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
                                         (uint32_t)size, 0},
                        list);

    uint32_t length = (uint32_t)((size_t)(next - list) + size);
    sxcPrepareTask(probe->task, (SxcCdb){sxcCdbExtendedCopy, sxcActionCopyLid1, 0, length}, list,
                   length, probe->run->registry.timeouts.quick);
    bool good = sxcExecute(probe->mover->device, probe->task);
    probe->task->data = NULL;
    return good;
}

static bool isVague(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    return sense.key == sxcKeyIllegalRequest && sense.code != sxcAscInvalidOpcode &&
           sense.code != sxcAscAccessDenied && sense.code != sxcAscNotAuthorized;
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

    /* SCST says this of a device that it lacks. One that says it of itself dislikes the probe. */
    const SxcIdentity *own = &mover->handle->identity;
    SxcTask control;
    Probe controlProbe = {probe->run, mover, &control};
    return (sxcIsTape(own) && type != sxcSegVerify) ||
           (!sendOnce(&controlProbe, type, own, own) && isVague(&control));
}

static bool suits(SxcEndKind kind, const SxcIdentity *device, bool alone)
{
    return sxcEndHasCscd(kind) ? sxcIsTape(device) == (kind == sxcEndStream) : alone;
}

/* An offered type that names both devices, and does nothing with a count of 0. */
static bool findIdleType(const SxcCopyLimits *limits, const SxcIdentity *from,
                         const SxcIdentity *to, SxcSegmentType *found)
{
    for (SxcSegmentType type = 0; type < sxcSegLocate; type++) {
        const SxcSegmentTraits *traits = sxcSegmentTraits(type);
        *found = type;
        if (limits->offers[type] && type != sxcSegVerify && !sxcSegmentHolds(type) &&
            suits(traits->source, from, from == to) && suits(traits->destination, to, from == to))
            return true;
    }
    return false;
}

bool sxcMoverReaches(SxcRun *run, uint16_t mover, uint16_t source, uint16_t target, SxcTask *task)
{
    Probe probe = {run, &run->movers[mover], task};
    SxcCopyLimits *limits = &run->limits[mover];
    const SxcIdentity *from = &run->registry.handles[source].identity;
    const SxcIdentity *to = &run->registry.handles[target].identity;
    if (limits->offers[sxcSegVerify]) {
        if (!send(&probe, sxcSegVerify, from, from) ||
            (source != target && !send(&probe, sxcSegVerify, to, to)))
            return false;
        /* Between disks, the block sizes are still to be tried. */
        if (sxcIsTape(from) || sxcIsTape(to))
            return true;
    }
    SxcSegmentType type;
    if (findIdleType(limits, from, to, &type))
        return send(&probe, type, from, to);
    /* That leaves it nothing to do with a tape but to locate, which cannot be tried harmlessly. */
    if (sxcIsTape(from) && source == target)
        limits->offers[sxcSegLocate] = false;
    return true;
}
