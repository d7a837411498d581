#include "copyagent/stepdown.h"

#include <inttypes.h>

#include "base/number.h"

#define SMALLEST_SEGMENT_TRIED (64 * SXC_KIB)

typedef struct Refusal {
    SxcRun *run;
    const SxcBatch *batch;
    SxcMover *mover;
    SxcCopyLimits *limits;
    uint16_t code;
    char change[160];
} Refusal;

bool sxcIsRefusal(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    if (sense.deferred)
        return false;
    if (sense.key == sxcKeyIllegalRequest)
        return true;
    /* Older versions of LIO report every objection so. */
    if (sense.key == sxcKeyNotReady)
        return sense.code == sxcAscCommunicationFailure;
    bool isAboutDevice = sense.code == sxcAscCopyTargetNotReachable ||
                         sense.code == sxcAscWrongCopyTargetType ||
                         sense.code == sxcAscUnreachableCopyTarget;
    bool isAboutToken = sense.code >> 8 == sxcAscInvalidToken >> 8;
    bool isAboutList = sense.code >> 8 == sxcAscInvalidListField >> 8;
    return sense.key == sxcKeyCopyAborted && (isAboutDevice || isAboutToken || isAboutList);
}

void sxcFlipUsage(SxcMover *mover)
{
    mover->usage = mover->usage == sxcListIdNone ? sxcListIdDiscardable : sxcListIdNone;
}

static bool isAboutSize(uint16_t code)
{
    return code == sxcAscInvalidListField || code == sxcAscInvalidCdbField ||
           code == sxcAscListLengthError || code == sxcAscInsufficientResources;
}

static bool oneAtATime(Refusal *refusal)
{
    bool isAboutLoad = refusal->code == sxcAscInsufficientResources ||
                       refusal->code == sxcAscNoRoomForToken ||
                       refusal->code == sxcAscOperationInProgress;
    if (!isAboutLoad || refusal->mover->depth == 1)
        return false;
    refusal->mover->depth = 1;
    sxcFormat(refusal->change, sizeof refusal->change, "one command at a time");
    return true;
}

static bool fewerDevices(Refusal *refusal)
{
    size_t count = refusal->batch->devices.count;
    if (refusal->code != sxcAscTooManyTargets || count <= 2)
        return false;
    refusal->limits->maxDevices = (uint32_t)sxcMax(count / 2, 2);
    sxcFormat(refusal->change, sizeof refusal->change, "at most %" PRIu32 " devices a command",
              refusal->limits->maxDevices);
    return true;
}

static bool fewerSegments(Refusal *refusal)
{
    size_t count = refusal->batch->parts.count;
    if (count <= 1 || !(isAboutSize(refusal->code) || refusal->code == sxcAscTooManySegments))
        return false;
    refusal->limits->maxSegments = (uint32_t)(count / 2);
    sxcFormat(refusal->change, sizeof refusal->change, "at most %" PRIu32 " segment%s a command",
              refusal->limits->maxSegments, count < 4 ? "" : "s");
    return true;
}

static bool fewerTypes(Refusal *refusal)
{
    /* The higher a type's number, the rarer it is. */
    uint8_t rarest = 0;
    bool found = false;
    for (size_t i = 0; i < refusal->batch->parts.count; i++) {
        uint8_t type = refusal->batch->parts.items[i].type;
        if (type == sxcSegBlockToBlock)
            continue;
        found = true;
        rarest = (uint8_t)sxcMax(rarest, type);
    }
    if (!found ||
        (refusal->code != sxcAscUnsupportedSegment && refusal->code != sxcAscGranularityViolation))
        return false;
    refusal->limits->offers[rarest] = false;
    sxcFormat(refusal->change, sizeof refusal->change, "no segments of type 0x%02X", rarest);
    return true;
}

static bool shorterSegments(Refusal *refusal)
{
    uint64_t length = refusal->batch->parts.items[0].length;
    uint32_t *limit = &refusal->limits->maxSegmentBytes;
    /* The largest power of two below it. */
    uint64_t shorter = length > 1 ? UINT64_C(1) << (63 - __builtin_clzll(length - 1)) : 0;
    bool isWorthTrying = shorter >= SMALLEST_SEGMENT_TRIED && shorter <= SXC_GIB;
    bool asksLess = *limit == 0 || shorter < *limit;
    if (!isAboutSize(refusal->code) || !isWorthTrying || !asksLess)
        return false;
    *limit = (uint32_t)shorter;
    sxcFormat(refusal->change, sizeof refusal->change, "at most %s a segment",
              sxcSizeText(shorter).text);
    return true;
}

static bool otherUsage(Refusal *refusal)
{
    if (!isAboutSize(refusal->code) || refusal->mover->usageSettled)
        return false;
    sxcFlipUsage(refusal->mover);
    refusal->mover->usageSettled = true;
    sxcFormat(refusal->change, sizeof refusal->change, "commands %s a list identifier",
              refusal->mover->usage == sxcListIdNone ? "without" : "with");
    return true;
}

static void leaveRoutes(const Refusal *refusal, uint32_t reason)
{
    const SxcPlan *plan = &refusal->run->plan;
    for (size_t i = 0; i < refusal->batch->parts.count; i++) {
        size_t index;
        if (!sxcRouteIndex(plan, sxcTransferOfPart(plan, &refusal->batch->parts.items[i]), &index))
            continue;
        SxcRoute *route = &refusal->run->routes[index];
        uint16_t kept = 0;
        for (size_t j = 0; j < route->count; j++) {
            if (route->movers[j] != refusal->batch->mover)
                route->movers[kept++] = route->movers[j];
        }
        if (kept < route->count)
            route->reason = reason;
        route->count = kept;
    }
}

/* Takes the first step down that suits the refusal. False if there is none. */
static bool askLess(Refusal *refusal)
{
    static bool (*const steps[])(Refusal *) = {oneAtATime,    fewerDevices, fewerTypes,
                                               fewerSegments, otherUsage,   shorterSegments};
    for (size_t i = 0; i < SXC_COUNT(steps); i++) {
        if (steps[i](refusal))
            return true;
    }
    return false;
}

bool sxcStepDown(SxcRun *run, const SxcBatch *batch, const SxcTask *task)
{
    Refusal refusal = {
        run, batch, &run->movers[batch->mover], &run->limits[batch->mover], sxcTaskSense(task).code,
        ""};
    bool shrunk = askLess(&refusal);
    refusal.mover->revision++;

    char answer[SXC_MESSAGE_SIZE / 2];
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence, "the copy manager of \"%s\" refused a command%s%s: %s",
              refusal.mover->name, shrunk ? ", and now gets " : "", refusal.change,
              sxcDescribeTask(task, answer, sizeof answer));
    uint32_t reason;
    if (!sxcNoteStepDown(&run->report, shrunk ? "shrunk" : "refused", sentence, &reason))
        return SXC_NO_MEMORY(&run->error);
    if (!shrunk)
        leaveRoutes(&refusal, reason);
    return true;
}
