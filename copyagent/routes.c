/* The choice of movers: the destination's copy manager, the source's, a registered one. */
#include <inttypes.h>
#include <string.h>

#include "aco/limits.h"
#include "copyagent/run.h"
#include "scsi/token.h"

typedef enum Choice {
    chooseAutomatically,
    chooseEmbedded,
    chooseTokens,
    chooseNamed
} Choice;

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

static Choice choiceOf(const SxcCommand *command)
{
    if (!command->mover || strcmp(command->mover, "auto") == 0)
        return chooseAutomatically;
    if (strcmp(command->mover, "token") == 0)
        return chooseTokens;
    return strcmp(command->mover, "embedded") == 0 ? chooseEmbedded : chooseNamed;
}

static uint16_t firstRegistered(const SxcRun *run)
{
    return (uint16_t)(1 + run->registry.count);
}

/* What every known mover takes, for one that will not say. */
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

bool sxcAskMover(SxcRun *run, uint16_t number)
{
    SxcMover *mover = &run->movers[number];
    if (mover->state != sxcMoverUnasked)
        return true;
    SxcHandle *handle = mover->handle;
    char sentence[SXC_MESSAGE_SIZE];
    SxcError error = SXC_NO_ERROR;
    if (number >= firstRegistered(run) && !handle->device &&
        !sxcDiscoverMover(&run->registry, handle, &error))
        return setNotReady(run, mover, "mover-down",
                           sxcFormat(sentence, sizeof sentence, "the mover %s", error.message));
    mover->name = handle->name;
    mover->device = handle->device;
    if (!handle->identity.offersCopy)
        return setNotReady(run, mover, "no-copy-manager",
                           sxcFormat(sentence, sizeof sentence,
                                     "\"%s\" does not offer EXTENDED COPY", handle->name));

    SxcCopyLimits *limits = &run->limits[number];
    SxcTask answer;
    if (!sxcAskCopyLimitsWithAnswer(handle->device, &run->registry.timeouts, limits, &answer))
        *limits = assumedLimits();
    if (!sxcCheckNoLateError(run, &answer))
        return false;
    limits->maxDevices = limits->maxDevices ? (uint32_t)sxcMin(limits->maxDevices, sxcMaxCscds) : 2;
    limits->maxSegments = (uint32_t)sxcMax(limits->maxSegments, 1);
    /* The whole list has to pass through the host's adapter. */
    uint32_t half = handle->identity.maxCommandBytes / 2;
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
    mover->state = sxcMoverReady;
    mover->usage = limits->takesNoListId ? sxcListIdNone : sxcListIdDiscardable;
    /* The stated number is of copies with identifiers. LIO says 1, and queues any number without.
     */
    mover->depth = limits->takesNoListId
                       ? SXC_MAX_DEPTH / 2
                       : (unsigned)sxcMin(sxcMax(limits->maxConcurrent, 1), SXC_MAX_DEPTH / 2);
    return true;
}

static void noteObstacle(Search *search, const char *code, const char *sentence)
{
    if (search->route->count > 0 || strstr(search->obstacles, sentence))
        return;
    size_t used = strlen(search->obstacles);
    sxcFormat(search->obstacles + used, sizeof search->obstacles - used, "%s%s", used ? "; " : "",
              sentence);
    search->code = search->code ? search->code : code;
}

static void noteUnreached(Search *search, const SxcMover *mover, const SxcTask *task)
{
    const SxcGeometry *source = &search->run->plan.devices[search->source];
    const SxcGeometry *target = &search->run->plan.devices[search->target];
    char answer[SXC_MESSAGE_SIZE / 2];
    char sentence[SXC_MESSAGE_SIZE];
    sxcDescribeTask(task, answer, sizeof answer);
    uint16_t code = sxcTaskSense(task).code;
    bool bySizes = !source->isTape && !target->isTape && source->blockSize != target->blockSize &&
                   code != sxcAscCopyTargetNotReachable && code != sxcAscInvalidOpcode;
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
    return sxcOffersTokens(search->run, search->target) &&
           sxcOffersTokens(search->run, search->source);
}

static bool consider(Search *search, uint16_t number)
{
    SxcRun *run = search->run;
    SxcMover *mover = &run->movers[number];
    if (!sxcAskMover(run, number))
        return false;
    SxcTask task;
    if (mover->state == sxcMoverNotReady) {
        const SxcFallback *reason = &run->report.reasons.items[mover->reason];
        noteObstacle(search, reason->code, reason->sentence);
    } else if (sxcGoesByToken(&run->limits[number]) && !search->byToken) {
        char sentence[SXC_MESSAGE_SIZE];
        if (!canUseTokens(search))
            noteObstacle(search, "descriptor",
                         sxcFormat(sentence, sizeof sentence,
                                   "\"%s\" is used by token, which needs two disks that offer that",
                                   mover->name));
    } else if (sxcMoverReaches(run, number, search->source, search->target, &task)) {
        search->route->movers[search->route->count++] = number;
    } else if (!sxcCheckNoLateError(run, &task)) {
        return false;
    } else if (task.outcome != sxcAnswered && number < firstRegistered(run)) {
        /* The connection to one of the job's own devices is gone. */
        sxcTaskFailed(&task, "asking its copy manager", &run->error);
        run->error.status = sxcErrorNotReady;
        return sxcAddDeviceContext(&run->registry, number - 1U, &run->error);
    } else {
        noteUnreached(search, mover, &task);
    }
    return true;
}

/* From then on the destination's copy manager gets nothing else, so it must have no other use yet.
 */
static bool considerTokens(Search *search)
{
    SxcRun *run = search->run;
    uint16_t number = 1 + search->target;
    SxcCopyLimits *limits = &run->limits[number];
    SxcMover *mover = &run->movers[number];
    if (search->route->count > 0 || !canUseTokens(search))
        return true;
    if (!sxcAskMover(run, number) || !sxcOpenTokenCopier(run))
        return false;
    bool isInUse = sxcIsRouted(run, number, SXC_NO_DEVICE);
    if (isInUse && !sxcGoesByToken(limits))
        return true;
    SxcCopyLimits before = *limits;
    uint32_t ranges = (uint32_t)sxcMin(sxcMin(run->states[search->source].maxTokenRanges,
                                              run->states[search->target].maxTokenRanges),
                                       isInUse ? limits->maxSegments : sxcMostTokenRanges);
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
static bool canBeNamed(Search *search, uint16_t device, Choice choice)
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
        if (choice == chooseNamed && !handle->missing && !sxcIsTape(&handle->identity))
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

static bool considerAll(Search *search, Choice choice)
{
    SxcRun *run = search->run;
    const SxcHandle *handles = run->registry.handles;
    const SxcHandle *source = &handles[search->source];
    const SxcHandle *target = &handles[search->target];
    if (choice == chooseEmbedded && !source->hostOnly && !target->hostOnly) {
        noteObstacle(search, "embedded", "the embedded mover was asked for");
        return true;
    }
    if ((target->hostOnly && !canBeNamed(search, search->target, choice)) ||
        !canBeNamed(search, search->source, choice) || !canBeNamed(search, search->target, choice))
        return true;
    if (run->options.onlyMover)
        return consider(search, (uint16_t)(1 + (run->options.onlyMover - handles)));
    if (choice == chooseAutomatically &&
        (!consider(search, 1 + search->target) ||
         (search->source != search->target && !consider(search, 1 + search->source))))
        return false;
    if (choice != chooseNamed && !considerTokens(search))
        return false;
    if (choice == chooseTokens && !search->code)
        noteObstacle(search, "descriptor",
                     "token copy was asked for, and is only between disks that offer it");
    for (uint16_t number = firstRegistered(run);
         search->route->count == 0 && number < run->moverCount; number++) {
        if (!consider(search, number))
            return false;
    }
    return true;
}

static bool findRoute(SxcRun *run, size_t index, size_t deviceCount, Choice choice)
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
    uint32_t reason;
    sxcFormat(sentence, sizeof sentence, "\"%s\" is the mover, since %s",
              run->movers[search.route->movers[0]].name, search.obstacles);
    return sxcNoteStepDown(&run->report, search.code, sentence, &reason) ||
           SXC_NO_MEMORY(&run->error);
}

SxcDeviceSpec sxcMoverSpec(const char *name)
{
    return sxcIsPath(name) && !strchr(name, '/') ? (SxcDeviceSpec){.name = name}
                                                 : (SxcDeviceSpec){.url = name};
}

static bool registerMovers(SxcRun *run, Choice choice)
{
    const SxcSite *site = &run->registry.site;
    for (size_t i = 0; choice == chooseAutomatically && i < site->entries.count &&
                       run->registered.count < SXC_MAX_DEVICES;
         i++) {
        if (site->entries.items[i].kind == sxcDeviceAny &&
            !SXC_PUSH(&run->registered,
                      ((SxcHandle){.spec = site->entries.items[i],
                                   .sessionOffset =
                                       (uint16_t)(firstRegistered(run) + run->registered.count)})))
            return SXC_NO_MEMORY(&run->error);
    }
    if (choice != chooseNamed)
        return true;
    SxcHandle named = {.spec = sxcMoverSpec(run->command.mover),
                       .sessionOffset = firstRegistered(run)};
    if (!SXC_PUSH(&run->registered, named))
        return SXC_NO_MEMORY(&run->error);
    if (sxcDiscoverMover(&run->registry, SXC_LAST(&run->registered), &run->error))
        return true;
    sxcPrefixError(&run->error, "the mover");
    return false;
}

bool sxcFindRoutes(SxcRun *run)
{
    Choice choice = choiceOf(&run->command);
    size_t deviceCount = run->registry.count;
    if (!run->options.onlyMover && !registerMovers(run, choice))
        return false;
    run->moverCount = firstRegistered(run) + run->registered.count;
    run->movers = sxcAllocate(run->moverCount, sizeof *run->movers);
    run->limits = sxcAllocate(run->moverCount, sizeof *run->limits);
    run->routes = sxcAllocate(deviceCount * deviceCount, sizeof *run->routes);
    if (!run->movers || !run->limits || !run->routes)
        return SXC_NO_MEMORY(&run->error);
    run->limits[SXC_EMBEDDED] = sxcFullLimits();
    run->movers[SXC_EMBEDDED] = (SxcMover){.state = sxcMoverReady,
                                           .name = "embedded",
                                           .usage = sxcListIdDiscardable,
                                           .depth = SXC_MAX_DEPTH / 4};
    for (size_t i = 1; i < run->moverCount; i++) {
        SxcHandle *handle = i <= deviceCount ? &run->registry.handles[i - 1]
                                             : &run->registered.items[i - firstRegistered(run)];
        run->movers[i] =
            (SxcMover){.handle = handle, .device = handle->device, .name = handle->name};
    }

    for (size_t i = 0; deviceCount > 0 && i < run->plan.transfers.count; i++) {
        size_t index;
        if (sxcRouteIndex(&run->plan, &run->plan.transfers.items[i], &index) &&
            run->routes[index].count == 0 && run->routes[index].reason == sxcReasonNone &&
            !findRoute(run, index, deviceCount, choice))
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
    for (size_t index = 0; run->movers[mover].state == sxcMoverReady &&
                           index < run->registry.count * run->registry.count;
         index++) {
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
            for (size_t i = 0; i < route->count && routeHas(run, source * count + target, device);
                 i++) {
                if (!sxcMoverReaches(run, route->movers[i], (uint16_t)source, (uint16_t)target,
                                     task))
                    return false;
            }
        }
    }
    return true;
}

/* A router has its device's names. Another vendor may use our codes, but not with all the rest. */
bool sxcAreOurLimits(const SxcCopyLimits *limits)
{
    const bool *offers = limits->offers;
    bool offersAll = offers[sxcSegChecksumDisk] && offers[sxcSegChecksumTape];
    for (size_t type = 0; type <= sxcSegTapeImage; type++)
        offersAll &= offers[type];
    return offersAll && !limits->lacksLid1;
}
