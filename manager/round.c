/* Has the engine run a draft, on the real devices and those that a flow makes up, and counts. */
#include <stdlib.h>

#include "manager/flow.h"

static const SxcFallback staged = {
    "staged", "a transform's output was staged on the host, since it is not wanted in order", 0};

typedef struct Attempt {
    SxcFlow *flow;
    const SxcDraft *draft;
    bool writesMedia; /* as opposed to a pipe or the staging file */
    bool outOfMemory;
} Attempt;

static SxcHandle madeUp(size_t index, const char *name, SxcIdentity identity, SxcDevice *device)
{
    static char noFile[] = "";
    return (SxcHandle){.name = name,
                       .identity = identity,
                       .device = device,
                       .path = (uint16_t)index,
                       .medium = (uint16_t)index,
                       .fileKey = noFile,
                       .isVirtual = true,
                       .hostOnly = &staged};
}

static void addMadeUp(SxcFlow *flow, SxcHandle *handles)
{
    SxcIdentity bytes = sxcPipeIdentity(0, true);
    bytes.designator = (SxcDesignator){0};
    size_t keeper = sxcSlotDevice(flow, sxcKeeperSlot);
    size_t stage = sxcSlotDevice(flow, sxcStageSlot);
    handles[keeper] =
        flow->keepers.remote.device ? flow->keepers.remote : madeUp(0, "", bytes, NULL);
    handles[keeper].path = handles[keeper].medium = (uint16_t)keeper;
    handles[stage] = madeUp(stage, "the host's staging file", bytes, flow->stage);
    for (size_t i = 0; i < 2 * (size_t)SXC_MOST_PIPES; i++) {
        SxcPipe *pipe = &flow->pipes[i / 2];
        size_t index = sxcPipeDevice(flow, i / 2, i % 2);
        handles[index] =
            madeUp(index, pipe->name, sxcPipeIdentity(i / 2, i % 2), &pipe->ends[i % 2].device);
        handles[index].hostOnly = pipe->isRemote ? NULL : &pipe->hostOnly;
    }
}

static void charge(Attempt *attempt, const char *code, const char *sentence, uint64_t bytes)
{
    SxcReport *report = &attempt->flow->report;
    uint32_t reason;
    if ((bytes ? sxcAddReason : sxcNoteStepDown)(report, code, sentence, &reason))
        report->reasons.items[reason].hostBytes += bytes;
    else
        attempt->outOfMemory = true;
}

/* What the host carries into a pipe is charged when it comes out. */
static void onFallback(void *context, const SxcFallback *fallback)
{
    Attempt *attempt = context;
    bool isSaidLater = strcmp(fallback->code, "literal") == 0 ||
                       strcmp(fallback->code, "transform") == 0 ||
                       strcmp(fallback->code, "staged") == 0;
    if (attempt->writesMedia || !isSaidLater)
        charge(attempt, fallback->code, fallback->sentence,
               attempt->writesMedia ? fallback->hostBytes : 0);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    const Attempt *attempt = context;
    const SxcFlow *flow = attempt->flow;
    double share = (double)progress->doneBytes / (double)sxcMax(progress->totalBytes, 1);
    uint64_t done = flow->doneBytes + (uint64_t)(share * (double)attempt->draft->freshBytes);
    flow->setup.command.onProgress(
        flow->setup.command.context,
        &(SxcProgress){sxcMin(done, flow->totalBytes), flow->totalBytes});
}

static int onStep(void *context, const SxcStep *step)
{
    const SxcCommand *command = &((const Attempt *)context)->flow->setup.command;
    return command->onStep(command->context, step);
}

static bool isCancelled(void *context)
{
    return sxcIsFlowCancelled(((const Attempt *)context)->flow);
}

static bool usesKeeper(const SxcFlow *flow, const SxcDraft *draft)
{
    return draft->usesMadeUp && flow->keepers.remote.device;
}

/* Literals alone are quicker written than sent to a mover, and the host's pipes are its own. */
static bool needsNoMover(const SxcFlow *flow, const SxcDraft *draft)
{
    return !usesKeeper(flow, draft) && draft->bytes > 0 &&
           (!draft->readsDisks || draft != &flow->writes);
}

static SxcStatus execute(SxcFlow *flow, const SxcDraft *draft, SxcCommand command, SxcGoal goal)
{
    SxcRegistry *real = flow->setup.registry;
    SxcRegistry registry = *real;
    registry.count += draft->usesMadeUp ? sxcSlotCount : 0;
    if (!(registry.handles = sxcAllocate(registry.count, sizeof *registry.handles))) {
        SxcError error = SXC_NO_ERROR;
        (void)SXC_NO_MEMORY(&error);
        return sxcPublishResult(&(SxcResult){0}, &error, command.result);
    }
    memcpy(registry.handles, real->handles, real->count * sizeof *real->handles);
    if (draft->usesMadeUp)
        addMadeUp(flow, registry.handles);
    command.size = sizeof command;
    command.deviceCount = registry.count;
    command.orders = draft->orders.items;
    command.orderCount = draft->orders.count;
    command.mover = needsNoMover(flow, draft) ? "embedded" : flow->setup.command.mover;
    bool canRepeat = !draft->usesMadeUp || (draft == &flow->writes && !usesKeeper(flow, draft));
    const SxcHandle *keeper =
        usesKeeper(flow, draft) ? &registry.handles[sxcSlotDevice(flow, sxcKeeperSlot)] : NULL;
    SxcStatus status =
        sxcRunCommand(&command, goal,
                      (SxcRunOptions){.kept = &registry,
                                      .goesOn = true,
                                      .checkpointsOften = flow->setup.checkpointsOften,
                                      .onlyMover = keeper,
                                      .cannotRepeat = canRepeat ? NULL : "a stream cannot go back",
                                      .begunFiles = &flow->begunFiles,
                                      .orderNumbers = draft->numbers.items});
    /* It may have connected again. */
    memcpy(real->handles, registry.handles, real->count * sizeof *real->handles);
    free(registry.handles);
    return status;
}

SxcStatus sxcTryDraft(SxcFlow *flow, const SxcDraft *draft, SxcResult *result)
{
    *result = (SxcResult){.size = sizeof *result};
    return execute(flow, draft, (SxcCommand){.result = result}, sxcGoalPlan);
}

/* Whether the draft uses the tape. If it writes to it, the tape has to be flushed in the end. */
static bool noteUse(SxcFlow *flow, const SxcDraft *draft, size_t tape)
{
    const SxcRegistry *registry = flow->setup.registry;
    bool isUsed = false;
    for (size_t i = 0; i < draft->orders.count; i++) {
        const SxcOrder *order = &draft->orders.items[i];
        const SxcOrderTraits *traits = sxcOrderTraits(order->type);
        if (traits->device == sxcDeviceTape && order->device < registry->count &&
            registry->handles[order->device].path == tape) {
            isUsed = true;
            flow->media[tape].isUnflushed |= traits->writes;
        }
    }
    return isUsed;
}

/* Before the draft, checks its tapes and lets its movers in. After it, notes where they stand. */
static bool visitTapes(SxcFlow *flow, const SxcDraft *draft, bool isAfter)
{
    const SxcRegistry *registry = flow->setup.registry;
    /* It may log in to a mover that is one of the tapes. */
    bool seeksMover = !isAfter && !usesKeeper(flow, draft) && !needsNoMover(flow, draft);
    bool good = true;
    for (size_t tape = 0; good && !flow->setup.rehearses && tape < registry->count; tape++) {
        if (!sxcIsTape(&registry->handles[tape].identity) || registry->handles[tape].path != tape)
            continue;
        if (noteUse(flow, draft, tape))
            good = (isAfter ? sxcTellPosition : sxcResumeTape)(
                registry, tape, sxcExpectedPosition(flow, tape), &flow->error);
        else if (seeksMover)
            good = sxcReleaseTape(registry, tape, &flow->error);
    }
    flow->mayHaveLostWrites |= !good;
    return good;
}

uint64_t *sxcExpectedPosition(SxcFlow *flow, size_t tape)
{
    const SxcRegistry *registry = flow->setup.registry;
    /* By another path it may be the same tape, or another. */
    for (size_t other = 0; other < registry->count; other++) {
        if (registry->handles[other].medium == registry->handles[tape].medium &&
            registry->handles[other].path != tape)
            flow->media[tape].position = SXC_NO_POSITION;
    }
    return &flow->media[tape].position;
}

static void count(Attempt *attempt, const SxcResult *result, double *hostBytes)
{
    SxcFlow *flow = attempt->flow;
    const SxcDraft *draft = attempt->draft;
    SxcResult *totals = &flow->report.totals;
    double share = (double)result->bytesWritten / (double)sxcMax(draft->bytes, 1);
    double exact = draft->taintedBytes * (share < 1 ? share : 1);
    uint64_t tainted =
        sxcMin((uint64_t)exact + (exact > (double)(uint64_t)exact), result->offloadedBytes);
    *hostBytes += (double)(result->hostBytes + tainted);
    totals->commands += result->commands;
    totals->segments += result->segments;
    totals->stagedBytes += result->stagedBytes;
    totals->started |= result->started && (attempt->writesMedia || draft == &flow->deliveries);
    if (!attempt->writesMedia)
        return;
    totals->bytesWritten += result->bytesWritten;
    totals->offloadedBytes += result->offloadedBytes - tainted;
    totals->hostBytes += result->hostBytes + tainted;
    totals->verifiedBytes += result->verifiedBytes;
    totals->verifyHostBytes += result->verifyHostBytes;
    if (tainted > 0)
        charge(attempt, "transform-input", "the mover made these from bytes that the host gave it",
               tainted);
}

static bool adoptFailure(SxcFlow *flow, const SxcDraft *draft, SxcResult *result)
{
    size_t order = result->order;
    bool isOrderly = result->status == sxcErrorEndOfTape || result->status == sxcErrorCancelled ||
                     result->status == sxcErrorCallback || !result->started;
    flow->mayHaveLostWrites |= !isOrderly || result->durableBytes < result->bytesWritten;
    /* A sink of ours has said it better. */
    if (flow->error.status != sxcOk)
        return false;
    sxcForgetOrder(result);
    sxcSetError(&flow->error, result->status, "%s", result->message);
    flow->error.device = result->device < flow->setup.registry->count ? result->device : SXC_NONE;
    if (order != SXC_NONE) {
        sxcBlameOwn(flow, draft->culprits.items[order]);
        flow->errorOwner = SXC_NO_SIDE; /* it may name a mover, which may be another's device */
    }
    return false;
}

static bool changeTape(SxcFlow *flow, SxcDraft *draft, SxcResult *result)
{
    SxcFlowSetup *setup = &flow->setup;
    SxcResult *totals = &flow->report.totals;
    totals->durableBytes = totals->bytesWritten;
    sxcSkipWritten(draft, result->bytesWritten);
    sxcMediumOf(flow, (uint32_t)result->device)->position = SXC_NO_POSITION;
    sxcForgetOrder(result);
    SxcError error = SXC_NO_ERROR;
    sxcSetError(&error, result->status, "%s", result->message);
    if (setup->changeTape(setup->command.context, totals->bytesWritten, &setup->command.mover,
                          &error))
        return true;
    flow->error = error;
    flow->mayHaveLostWrites = true;
    return false;
}

bool sxcRunDraft(SxcFlow *flow, SxcDraft *draft, double *hostBytes)
{
    const SxcCommand *settings = &flow->setup.command;
    Attempt attempt = {flow, draft, draft == &flow->writes, false};
    SxcResult result = {.size = sizeof result, .status = sxcErrorEndOfTape};
    SxcCommand command = {
        .result = &result,
        .flags = settings->flags & (sxcRequireOffload | (attempt.writesMedia ? sxcVerify : 0)),
        .context = &attempt,
        .onStep = settings->onStep ? onStep : NULL,
        .onProgress = settings->onProgress ? onProgress : NULL,
        .onFallback = onFallback,
        .isCancelled = isCancelled,
        .bytesPerSecond = attempt.writesMedia || draft->freshBytes ? settings->bytesPerSecond : 0};
    while (draft->orders.count > 0 && result.status != sxcOk) {
        if (!visitTapes(flow, draft, false))
            return false;
        SxcError news = SXC_NO_ERROR;
        sxcPostLookouts(flow);
        execute(flow, draft, command, flow->setup.rehearses ? sxcGoalPlan : sxcGoalPerform);
        bool isSound = sxcRelieveLookouts(flow, &news);
        count(&attempt, &result, hostBytes);
        bool goesOn = result.status == sxcErrorEndOfTape && flow->setup.changeTape;
        if (!isSound && (result.status == sxcOk || goesOn)) {
            flow->error = news;
            return false;
        }
        if (result.status != sxcOk &&
            !(goesOn ? changeTape(flow, draft, &result) : adoptFailure(flow, draft, &result)))
            return false;
    }
    flow->doneBytes += draft->freshBytes;
    if (attempt.outOfMemory)
        return SXC_NO_MEMORY(&flow->error);
    if (!visitTapes(flow, draft, true))
        return false;
    sxcEmptyDraft(flow, draft);
    return true;
}

int sxcDeliver(void *context, const void *bytes, size_t length)
{
    SxcFlow *flow = context;
    const SxcDelivery *delivery = &flow->sinks.items[flow->deliveredSinks++];
    SxcBytes *gathered = &flow->sides[delivery->culprit.side].sinkBytes;
    if (gathered->count > 0 || !delivery->isLast) {
        if (!sxcAppend(gathered, bytes, length))
            return !SXC_NO_MEMORY(&flow->error);
        bytes = gathered->items;
        length = gathered->count;
    }
    if (!delivery->isLast)
        return 0;
    gathered->count = 0;
    int status = delivery->order->sink(delivery->order->context, bytes, length);
    if (status != 0) {
        sxcSetError(&flow->error, sxcErrorCallback, "its sink function returned %d", status);
        sxcBlameOwn(flow, delivery->culprit);
    }
    return status;
}
