#include "manager/flow.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "manager/intake.h"
#include "manager/pass.h"
#include "manager/staging.h"
#include "media/drive.h"

/* A side is not trusted with all of the host's disk. */
#define MOST_JOINED_STAGE (4 * SXC_GIB)

/* Each part uses only those above it. */
struct SxcFlow {
    SxcFlowSetup setup;
    SxcFlowFailure failure;
    SxcReport report;
    SxcMarkers markers;
    SxcSlicePool pool;
    SxcPendingOrders orders;
    SxcFifoSet fifos;
    SxcHazards hazards;
    SxcIntake intake;
    SxcFlowTapes tapes;
    SxcPipeSet pipes;
    SxcCommandRunner runner;
    SxcPipeStreams streams;
    SxcOutletStaging staging;
    SxcPassOutput output;
    SxcPass pass;
};

/* Sets up the parts that need no memory of their own. */
static void connectParts(SxcFlow *flow)
{
    SxcFlowSetup *setup = &flow->setup;
    SxcFlowFailure *failure = &flow->failure;
    flow->markers = (SxcMarkers){.setup = setup, .error = &failure->error};
    flow->pool = (SxcSlicePool){.markers = &flow->markers, .error = &failure->error};
    sxcInitPendingOrders(&flow->orders);
    flow->fifos = (SxcFifoSet){setup, failure, &flow->pool, .orders = &flow->orders};
    sxcInitPipeSet(&flow->pipes, setup, failure, &flow->report.totals);
    flow->runner =
        (SxcCommandRunner){setup, failure, &flow->report, &flow->tapes, .pipes = &flow->pipes};
    sxcInitPipeStreams(&flow->streams, &flow->runner, &flow->fifos);
    flow->staging = (SxcOutletStaging){.streams = &flow->streams};
    flow->pass = (SxcPass){&flow->fifos, &flow->hazards, &flow->streams, .output = &flow->output};
}

static bool allocateParts(SxcFlow *flow)
{
    if (!sxcStartReport(&flow->report))
        return false;
    if (!sxcInitHazards(&flow->hazards, &flow->setup, &flow->failure.error))
        return false;
    if (!sxcInitIntake(&flow->intake, &flow->fifos, &flow->hazards))
        return false;
    if (!sxcInitFlowTapes(&flow->tapes, &flow->setup, &flow->failure))
        return false;
    return sxcInitPassOutput(&flow->output, &flow->fifos, &flow->hazards);
}

SxcFlow *sxcOpenFlow(const SxcFlowSetup *setup)
{
    SxcFlow *flow = calloc(1, sizeof *flow);
    if (!flow)
        return NULL;
    flow->setup = *setup;
    flow->failure = SXC_NO_FLOW_FAILURE;
    connectParts(flow);
    if (!allocateParts(flow)) {
        sxcCloseFlow(flow);
        return NULL;
    }
    return flow;
}

void sxcCloseFlow(SxcFlow *flow)
{
    if (!flow)
        return;
    flow->markers.isClosing = true;
    sxcFreePass(&flow->pass);
    sxcFreePassOutput(&flow->output);
    sxcFreePipeStreams(&flow->streams);
    sxcCloseCommandRunner(&flow->runner);
    sxcClosePipeSet(&flow->pipes);
    sxcFreeFlowTapes(&flow->tapes);
    sxcFreeIntake(&flow->intake);
    sxcFreeHazards(&flow->hazards);
    sxcFreeFifos(&flow->fifos);
    sxcFreePendingOrders(&flow->orders, &flow->markers);
    sxcFreeReport(&flow->report);
    free(flow);
}

bool sxcDryRunFlow(SxcFlow *flow, SxcOrderBatch *const lists[sxcSideCount])
{
    SxcFlowSetup setup = flow->setup;
    setup.isDryRun = true;
    setup.command.onStep = NULL;
    setup.command.onProgress = NULL;
    SxcFlow *dryRun = sxcOpenFlow(&setup);
    if (!dryRun)
        return SXC_NO_MEMORY(&flow->failure.error);
    bool good = sxcEnterLists(dryRun, lists);
    if (good)
        good = sxcDrainFlow(dryRun);
    if (!good)
        flow->failure = dryRun->failure;
    sxcCloseFlow(dryRun);
    return good;
}

bool sxcStartFlow(SxcFlow *flow)
{
    SxcError *error = &flow->failure.error;
    if (!flow->setup.isDryRun)
        return sxcCreateWithDrives(flow->setup.registry, &flow->report.totals.started, error);
    uint32_t reason;
    if (!sxcNoteStepDown(&flow->report, "guess",
                         "some lengths show only in a run, so this plan takes each "
                         "transform to change none, and each tape file to be one record",
                         &reason))
        return SXC_NO_MEMORY(error);
    return true;
}

bool sxcEnterLists(SxcFlow *flow, SxcOrderBatch *const lists[sxcSideCount])
{
    for (size_t side = 0; side < sxcSideCount; side++) {
        for (SxcOrderBatch *batch = lists[side]; batch; batch = batch->next) {
            if (!sxcEnterOrderBatch(&flow->intake, batch))
                return false;
        }
    }
    flow->runner.progress.totalBytes = flow->intake.suppliedBytes;
    return true;
}

bool sxcAdvanceFlow(SxcFlow *flow, bool *advanced)
{
    return sxcRunPass(&flow->pass, advanced);
}

bool sxcHaveSidesEnded(const SxcFlow *flow)
{
    const SxcSideOrders *sides = flow->orders.sides;
    return sides[sxcSupplier].hasEnded && sides[sxcGlue].hasEnded && sides[sxcConsumer].hasEnded;
}

SxcSide sxcAwaitedSide(const SxcFlow *flow)
{
    SxcSide awaited = sxcSideAwaitedByOutlet(&flow->streams);
    if (awaited != SXC_NO_SIDE)
        return awaited;
    /* Of the sides that have not ended: the last that has no orders pending, or else the first. */
    for (size_t i = 0; i < sxcSideCount; i++) {
        const SxcSideOrders *side = &flow->orders.sides[i];
        if (!side->hasEnded && (awaited == SXC_NO_SIDE || side->pendingCount == 0))
            awaited = (SxcSide)i;
    }
    return awaited;
}

bool sxcUnblockFlow(SxcFlow *flow, bool *advanced)
{
    *advanced = sxcUnblockSource(&flow->pass);
    if (*advanced)
        return true;
    const SxcPipeStream *stream = sxcChooseOutletToStage(&flow->streams);
    if (!stream)
        return true;
    if (flow->setup.rights.isCommand || sxcStagingFileUse(&flow->staging) < MOST_JOINED_STAGE) {
        *advanced = true;
        return sxcStageOutlet(&flow->staging, stream);
    }
    if (sxcHaveSidesEnded(flow))
        return SXC_FAIL(&flow->failure.error, sxcErrorLimit,
                        "the transfer would stage more than 4 GiB");
    return true;
}

bool sxcDrainFlow(SxcFlow *flow)
{
    for (;;) {
        bool advanced;
        if (!sxcAdvanceFlow(flow, &advanced))
            return false;
        if (advanced)
            continue;
        if (TAILQ_EMPTY(&flow->orders.all))
            return true;
        if (!sxcUnblockFlow(flow, &advanced))
            return false;
        if (!advanced)
            return SXC_FAIL(&flow->failure.error, sxcErrorLimit,
                            "more than %d transforms wait for each other", SXC_MOST_PIPES - 1);
    }
}

static void concludeRealRun(SxcFlow *flow)
{
    const SxcCommand *command = &flow->setup.command;
    SxcResult *totals = &flow->report.totals;
    if (flow->failure.mayHaveLostWrites)
        return;
    if (!sxcFlushFlowTapes(&flow->tapes))
        return;
    totals->durableBytes = totals->bytesWritten;
    if (flow->failure.error.status != sxcOk)
        return;
    totals->started = true;
    uint64_t totalBytes = flow->runner.progress.totalBytes;
    if (command->onProgress)
        command->onProgress(command->context, &(SxcProgress){totalBytes, totalBytes});
}

void sxcConcludeFlow(SxcFlow *flow, SxcResult *totals, SxcFlowFailure *failure)
{
    if (!flow->setup.isDryRun)
        concludeRealRun(flow);
    sxcConcludeReport(&flow->report, &flow->setup.command);
    *totals = flow->report.totals;
    *failure = flow->failure;
}
