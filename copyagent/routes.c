#include "copyagent/routes.h"

#include <inttypes.h>
#include <string.h>

#include "copyagent/failures.h"
#include "copyagent/movers.h"
#include "copyagent/reach.h"
#include "media/hold.h"
#include "scsi/token.h"

/* The search for the movers between one pair of devices. */
typedef struct Search {
    SxcRun *run;
    uint16_t source;
    uint16_t target;
    SxcRoute *route;
    bool byToken;
    const char *code; /* of the most telling obstacle */
    char obstacles[SXC_MESSAGE_SIZE];
} Search;

static void noteObstacle(Search *search, const char *code, const char *sentence)
{
    if (search->route->count > 0 || strstr(search->obstacles, sentence))
        return;
    size_t used = strlen(search->obstacles);
    sxcFormat(search->obstacles + used, sizeof search->obstacles - used, "%s%s", used ? "; " : "",
              sentence);
    if (!search->code)
        search->code = code;
}

static void noteUnreached(Search *search, const SxcMover *mover, const SxcTask *task)
{
    const SxcGeometry *source = &search->run->plan.devices[search->source];
    const SxcGeometry *target = &search->run->plan.devices[search->target];
    char answer[SXC_MESSAGE_SIZE / 2];
    char sentence[SXC_MESSAGE_SIZE];
    sxcDescribeTask(task, answer, sizeof answer);
    uint16_t code = sxcTaskSense(task).code;
    bool sizesDiffer = !source->isTape && !target->isTape && source->blockSize != target->blockSize;
    bool bySizes =
        sizesDiffer && code != sxcAscCopyTargetNotReachable && code != sxcAscInvalidOpcode;
    if (bySizes)
        sxcFormat(sentence, sizeof sentence,
                  "the copy manager refuses to copy between block sizes, %" PRIu32 " and %" PRIu32
                  ": %s",
                  source->blockSize, target->blockSize, answer);
    else if (source != target && (mover->name == source->name || mover->name == target->name))
        sxcFormat(sentence, sizeof sentence, "the copy manager of \"%s\" cannot reach \"%s\": %s",
                  mover->name, (mover->name == source->name ? target : source)->name, answer);
    else
        sxcFormat(sentence, sizeof sentence,
                  "the copy manager of \"%s\" cannot copy from \"%s\" to \"%s\": %s", mover->name,
                  source->name, target->name, answer);
    noteObstacle(search, bySizes ? "block-sizes" : "unreachable", sentence);
}

static bool canUseTokens(const Search *search)
{
    return sxcOffersTokens(&search->run->tokens, search->target) &&
           sxcOffersTokens(&search->run->tokens, search->source);
}

/* Takes a drive that another holds, as the run would later, so that the mover's answer is not left
 * to chance. It goes by the mover's way if that is a router. */
static bool holdForProbe(SxcRun *run, uint16_t number, uint16_t tape, SxcDrive *drive)
{
    if (number != 1 + tape)
        sxcReachDriveByRouter(&run->registry, tape, run->movers[number].handle);
    return sxcHoldDrive(drive, &run->error) || sxcNoteDriveFailure(run, drive);
}

/* After the mover has met a reservation. If our own hold on the drive is what keeps it out, the
 * reservation is given up until sxcHoldTapes has found a way to have both. */
static bool probeAgain(Search *search, uint16_t number, uint16_t tape, bool *reaches, SxcTask *task)
{
    SxcRun *run = search->run;
    SxcDrive *drive = sxcDriveAt(&run->registry, tape);
    bool wasHeld = sxcIsDriveHeld(drive);
    if (!wasHeld) {
        if (!holdForProbe(run, number, tape, drive))
            return false;
        *reaches = sxcMoverReaches(run, number, search->source, search->target, task);
    }
    if (!*reaches && sxcMetReservation(task) && sxcIsDriveReserved(drive)) {
        if (!sxcYieldReservation(drive, &run->error))
            return sxcNoteDriveFailure(run, drive);
        *reaches = sxcMoverReaches(run, number, search->source, search->target, task);
    }
    /* Kept, it could block a run that has taken its drives in another order. */
    if (!wasHeld)
        sxcLetDriveGo(drive);
    return true;
}

/* Sets whether the mover reaches both devices. */
static bool probe(Search *search, uint16_t number, bool *reaches, SxcTask *task)
{
    SxcRun *run = search->run;
    const uint16_t ends[] = {search->source, search->target};
    *reaches = sxcMoverReaches(run, number, search->source, search->target, task);
    for (size_t i = 0; i < SXC_COUNT(ends) && !*reaches && sxcMetReservation(task); i++) {
        bool isDrive = sxcDriveAt(&run->registry, ends[i]);
        if (isDrive && !probeAgain(search, number, ends[i], reaches, task))
            return false;
    }
    return true;
}

static bool consider(Search *search, uint16_t number)
{
    SxcRun *run = search->run;
    SxcMover *mover = &run->movers[number];
    if (!sxcAskMover(run, number))
        return false;
    if (mover->state == sxcMoverNotReady) {
        const SxcFallback *reason = &run->report.reasons.items[mover->reason];
        noteObstacle(search, reason->code, reason->sentence);
        return true;
    }
    if (sxcGoesByToken(&run->limits[number]) && !search->byToken) {
        char sentence[SXC_MESSAGE_SIZE];
        if (!canUseTokens(search))
            noteObstacle(search, "descriptor",
                         sxcFormat(sentence, sizeof sentence,
                                   "\"%s\" is used by token, which needs two disks that offer that",
                                   mover->name));
        return true;
    }
    SxcTask task;
    bool reaches;
    if (!probe(search, number, &reaches, &task))
        return false;
    if (reaches) {
        search->route->movers[search->route->count++] = number;
    } else if (task.wasCancelled) {
        return sxcTaskFailed(&task, "asking its copy manager", &run->error);
    } else if (!sxcCheckNoLateError(run, &task)) {
        return false;
    } else if (task.outcome != sxcAnswered && number < sxcFirstRegisteredMover(run)) {
        /* The connection to one of the job's own devices is gone. */
        sxcTaskFailed(&task, "asking its copy manager", &run->error);
        run->error.status = sxcErrorNotReady;
        return sxcAddDeviceContext(&run->registry, number - 1U, &run->error);
    } else {
        noteUnreached(search, mover, &task);
    }
    return true;
}

/* Tries token copy at the destination. A copy manager that is used by token gets nothing else, so
 * it must have no other use yet. */
static bool considerTokens(Search *search)
{
    SxcRun *run = search->run;
    uint16_t number = 1 + search->target;
    SxcCopyLimits *limits = &run->limits[number];
    SxcMover *mover = &run->movers[number];
    if (search->route->count > 0 || !canUseTokens(search))
        return true;
    if (!sxcAskMover(run, number) ||
        !sxcOpenTokenCopier(&run->tokens, SXC_MAX_DEPTH / 2, &run->error))
        return false;
    bool isInUse = sxcIsRouted(run, number, SXC_NO_DEVICE);
    if (isInUse && !sxcGoesByToken(limits))
        return true;
    SxcCopyLimits before = *limits;
    const SxcTokenLimits *disks = run->tokens.limits;
    uint32_t ranges = isInUse ? limits->maxSegments : sxcMostTokenRanges;
    ranges = (uint32_t)sxcMin(ranges, disks[search->source].maxRanges);
    ranges = (uint32_t)sxcMin(ranges, disks[search->target].maxRanges);
    *limits =
        (SxcCopyLimits){2, ranges, .dataGranularity = 1, .inlineGranularity = 1, .lacksLid1 = true};
    limits->offers[sxcSegBlockToBlock] = true;
    search->byToken = true;
    if (!consider(search, number))
        return false;
    if (search->route->count == 0)
        *limits = before;
    else
        mover->usageSettled = true;
    return true;
}

/* Whether a mover outside this process can be told which device is meant. */
static bool canBeNamed(Search *search, uint16_t device, SxcMoverChoice choice)
{
    const SxcHandle *handle = &search->run->registry.handles[device];
    const char *code = "local";
    const char *problem;
    if (handle->hostOnly)
        noteObstacle(search, handle->hostOnly->code, handle->hostOnly->sentence);
    if (handle->isVirtual)
        return !handle->hostOnly;
    if (handle->isBlockDevice) {
        problem = "is a local block device, which no outside mover reaches";
    } else if (handle->fileKey) {
        /* A named mover may serve the same file. But a tape's position is this process's own. */
        if (choice == sxcChooseNamed && !handle->missing && !sxcIsTape(&handle->identity))
            return true;
        problem = "is an image, which no outside mover reaches";
    } else if (handle->sharesDesignator) {
        code = "same-designator";
        problem = "has the same designator as another device, so a mover could mistake it";
    } else if (handle->identity.designator.length == 0) {
        code = "no-designator";
        problem = "reports no designator that a copy command can carry";
    } else {
        return true;
    }
    char sentence[SXC_MESSAGE_SIZE];
    noteObstacle(search, code,
                 sxcFormat(sentence, sizeof sentence, "\"%s\" %s", handle->name, problem));
    return false;
}

/* A device that only the host can use is the more telling obstacle, so it is noted first. */
static bool canNameBoth(Search *search, SxcMoverChoice choice)
{
    bool targetIsHostOnly = search->run->registry.handles[search->target].hostOnly;
    if (targetIsHostOnly && !canBeNamed(search, search->target, choice))
        return false;
    return canBeNamed(search, search->source, choice) && canBeNamed(search, search->target, choice);
}

static bool considerOwnManagers(Search *search)
{
    if (!consider(search, 1 + search->target))
        return false;
    return search->source == search->target || consider(search, 1 + search->source);
}

static bool considerAll(Search *search, SxcMoverChoice choice)
{
    SxcRun *run = search->run;
    const SxcHandle *handles = run->registry.handles;
    bool isHostOnly = handles[search->source].hostOnly || handles[search->target].hostOnly;
    if (choice == sxcChooseEmbedded && !isHostOnly) {
        noteObstacle(search, "embedded", "the embedded mover was asked for");
        return true;
    }
    if (!canNameBoth(search, choice))
        return true;
    if (run->options.onlyMover)
        return consider(search, (uint16_t)(1 + (run->options.onlyMover - handles)));
    if (choice == sxcChooseAutomatically && !considerOwnManagers(search))
        return false;
    if (choice != sxcChooseNamed && !considerTokens(search))
        return false;
    if (choice == sxcChooseTokens && !search->code)
        noteObstacle(search, "descriptor",
                     "token copy was asked for, and is only between disks that offer it");
    for (uint16_t number = sxcFirstRegisteredMover(run);
         search->route->count == 0 && number < run->moverCount; number++) {
        if (!consider(search, number))
            return false;
    }
    return true;
}

static bool findRoute(SxcRun *run, size_t index, size_t deviceCount, SxcMoverChoice choice)
{
    Search search = {.run = run,
                     .source = (uint16_t)(index / deviceCount),
                     .target = (uint16_t)(index % deviceCount),
                     .route = &run->routes[index]};
    if (!considerAll(&search, choice))
        return false;
    if (search.route->count == 0)
        return sxcAddReason(&run->report, search.code, search.obstacles, &search.route->reason) ||
               SXC_NO_MEMORY(&run->error);
    if (!search.code)
        return true;
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence, "\"%s\" is the mover, since %s",
              run->movers[search.route->movers[0]].name, search.obstacles);
    return sxcGiveRunNotice(run, search.code, sentence);
}

bool sxcFindRoutes(SxcRun *run)
{
    if (!sxcListMovers(run))
        return false;
    SxcMoverChoice choice = sxcMoverChoice(&run->command);
    size_t deviceCount = run->registry.count;
    run->routes = sxcAllocate(deviceCount * deviceCount, sizeof *run->routes);
    if (!run->routes)
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; deviceCount > 0 && i < run->plan.transfers.count; i++) {
        size_t index;
        if (!sxcRouteIndex(&run->plan, &run->plan.transfers.items[i], &index))
            continue;
        bool isKnown = run->routes[index].count > 0 || run->routes[index].reason != sxcReasonNone;
        if (!isKnown && !findRoute(run, index, deviceCount, choice))
            return false;
    }
    return true;
}

static bool routeHas(const SxcRun *run, size_t index, uint16_t device)
{
    return device == SXC_NO_DEVICE || index / run->registry.count == device ||
           index % run->registry.count == device;
}

bool sxcIsRouted(const SxcRun *run, uint16_t mover, uint16_t device)
{
    if (run->movers[mover].state != sxcMoverReady)
        return false;
    for (size_t index = 0; index < run->registry.count * run->registry.count; index++) {
        const SxcRoute *route = &run->routes[index];
        for (size_t i = 0; i < route->count; i++) {
            if (route->movers[i] == mover && routeHas(run, index, device))
                return true;
        }
    }
    return false;
}

bool sxcProbeRoutes(SxcRun *run, uint16_t device, SxcTask *task)
{
    size_t count = run->registry.count;
    for (size_t source = 0; source < count; source++) {
        for (size_t target = 0; target < count; target++) {
            const SxcRoute *route = &run->routes[source * count + target];
            if (!routeHas(run, source * count + target, device))
                continue;
            for (size_t i = 0; i < route->count; i++) {
                if (!sxcMoverReaches(run, route->movers[i], (uint16_t)source, (uint16_t)target,
                                     task))
                    return false;
            }
        }
    }
    return true;
}
