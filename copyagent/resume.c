#include "copyagent/resume.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/file.h"
#include "copyagent/checkpoint.h"
#include "copyagent/fingerprints.h"
#include "copyagent/recover.h"
#include "copyagent/remount.h"
#include "copyagent/routes.h"
#include "copyagent/tapes.h"
#include "media/position.h"

static bool isFinished(const SxcRun *run)
{
    return run->checkpoint.flags & sxcMarkFinished;
}

bool sxcConsultJournal(SxcRun *run)
{
    const SxcCommand *command = &run->command;
    SxcJournal *journal = &run->journal;
    if (!command->journal && (command->flags & sxcResume))
        return SXC_FAIL(&run->error, sxcErrorInvalid, "there is no journal to resume from");
    if (!command->journal)
        return true;
    if (!sxcOpenJournal(journal, command->journal, &run->checkpoint, &run->error))
        return false;
    if (journal->fd < 0)
        return true;
    run->resumes = command->flags & sxcResume;
    if (!run->resumes && !isFinished(run))
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "the journal %s is of a run that has not finished; resume that, or delete "
                        "it to start again",
                        journal->path);
    if (run->resumes) {
        run->registry.session = journal->head.session;
        run->registry.trustsTapes = true;
    }
    return true;
}

static bool checkDevices(SxcRun *run)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        if (run->registry.handles[i].path == run->checkpoint.fullTape ||
            sxcSameFingerprint(sxcFingerprintDevice(run, i), run->checkpoint.devices[i].identity))
            continue;
        sxcSetError(&run->error, sxcErrorInvalid,
                    "it is not the device that the journal %s was written for", run->journal.path);
        return sxcAddDeviceContext(&run->registry, i, &run->error);
    }
    return true;
}

/* A slide is cut into steps by its disk's block size, so the cursor holds only for the same size.
 */
static bool checkBlockSizes(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    for (size_t i = run->checkpoint.cursor.transfer; i < plan->transfers.count; i++) {
        uint16_t disk = plan->transfers.items[i].target;
        if (sxcSlideDistance(plan, &plan->transfers.items[i]) == 0 ||
            plan->devices[disk].blockSize == run->checkpoint.devices[disk].blockSize)
            continue;
        sxcSetError(&run->error, sxcErrorInvalid,
                    "the journal %s was written for a block-size of %u", run->journal.path,
                    run->checkpoint.devices[disk].blockSize);
        return sxcAddDeviceContext(&run->registry, disk, &run->error);
    }
    return true;
}

bool sxcAdoptJournal(SxcRun *run)
{
    const SxcJournalHead *head = &run->journal.head;
    if (!run->resumes)
        return true;
    if (head->deviceCount != run->registry.count)
        return SXC_FAIL(&run->error, sxcErrorInvalid,
                        "the journal %s is of a job with other devices, or another scratch disk",
                        run->journal.path);
    if (!sxcSameFingerprint(sxcFingerprintJob(&run->plan), head->job))
        return SXC_FAIL(
            &run->error, sxcErrorInvalid,
            "the journal %s is of another job, or a file that this one reads has changed",
            run->journal.path);
    if (!checkDevices(run))
        return false;
    if (isFinished(run))
        return true;
    /* The plan is the journal's own, since another release may plan the job otherwise. */
    SxcTransfers transfers;
    if (!sxcReadJournalPlan(&run->journal, &transfers, &run->error))
        return false;
    if (!sxcRestorePlan(&run->plan, transfers, head->stage, head->stageSize, &run->error))
        return false;
    return checkBlockSizes(run);
}

static bool placeSavedBytes(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    uint64_t next = plan->stage >= plan->firstHost ? plan->stageSize : 0;
    run->savedAt = sxcAllocate(plan->orderCount, sizeof *run->savedAt);
    if (!run->savedAt)
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; i < plan->orderCount; i++) {
        const SxcOrder *order = &plan->orders[i];
        run->savedAt[i] = next;
        if ((order->type == sxcOpLiteralToFifo && order->source) ||
            (order->type == sxcOpFifoToApplication && order->sink))
            next += plan->facts[i].bytes;
    }
    run->savedEnd = next;
    return true;
}

bool sxcPrepareJournal(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    if (!run->journal.path)
        return true;
    if (!placeSavedBytes(run))
        return false;
    if (run->resumes)
        return true;
    SxcJournalHead head = {.session = run->registry.session,
                           .job = sxcFingerprintJob(plan),
                           .deviceCount = (uint16_t)run->registry.count,
                           .stage = plan->stage,
                           .stageSize = plan->stageSize};
    return sxcCreateJournal(&run->journal, head, &plan->transfers, &run->error);
}

static uint64_t hashRouters(const SxcRun *run)
{
    uint64_t sum = 0;
    for (size_t number = 1 + run->registry.count; number < run->moverCount; number++) {
        const SxcDesignator *designator = &run->movers[number].handle->identity.designator;
        if (sxcIsRouted(run, (uint16_t)number, SXC_NO_DEVICE))
            sum += XXH3_64bits(designator->value, designator->length);
    }
    return sum;
}

static uint64_t hashInitiator(const SxcRegistry *registry)
{
    const char *name = registry->initiator ? registry->initiator : registry->site.initiator;
    return name ? XXH3_64bits(name, strlen(name)) : 0;
}

static bool markDevices(SxcRun *run)
{
    run->checkpoint.routers = hashRouters(run);
    run->checkpoint.initiator = hashInitiator(&run->registry);
    for (uint16_t i = 0; i < run->plan.firstHost; i++) {
        SxcDeviceMark *mark = &run->checkpoint.devices[i];
        mark->identity = sxcFingerprintDevice(run, i);
        mark->blockSize = run->plan.devices[i].blockSize;
        /* A refused WRITE SAME may yet turn into the zero token. */
        mark->isMover = sxcIsRouted(run, 1 + i, SXC_NO_DEVICE) ||
                        (run->zeroing[i].mostBytes && sxcOffersTokens(&run->tokens, i));
        if (sxcUsedDrive(run, i) && !sxcReadCartridge(run, i, &mark->cartridge))
            return false;
    }
    return true;
}

static bool startAfresh(SxcRun *run)
{
    free(run->checkpoint.devices);
    run->checkpoint =
        (SxcCheckpoint){.fullTape = SXC_NO_DEVICE,
                        .devices = sxcAllocate(run->registry.count, sizeof(SxcDeviceMark))};
    if (!run->checkpoint.devices)
        return SXC_NO_MEMORY(&run->error);
    if ((run->command.flags & sxcResume) &&
        !sxcGiveRunNotice(run, "not-resumed",
                          "there was no journal yet, so the job ran from its start"))
        return false;
    for (size_t i = 0; i < run->registry.count; i++) {
        const SxcDrive *drive = sxcUsedDrive(run, i);
        run->states[i].beganAtEnd = drive && sxcIsAtEndOfData(drive);
    }
    if (!markDevices(run) || !sxcTakeCheckpoint(run, (SxcCursor){0, 0}, 0))
        return false;
    run->started |= run->sinks.files.count > 0;
    return sxcOpenSinks(&run->sinks, run->options.begunFiles, &run->error);
}

static bool load(SxcRun *run, size_t order, uint64_t length, uint8_t **buffer)
{
    *buffer = sxcAllocate(run->plan.facts[order].bytes, 1);
    int problem =
        *buffer ? sxcReadJournalData(&run->journal, *buffer, length, run->savedAt[order]) : ENOMEM;
    return !problem || sxcJournalFailed(&run->journal, "read", problem, &run->error);
}

static bool restoreFunctions(SxcRun *run)
{
    const SxcCheckpoint *point = &run->checkpoint;
    SxcLiterals *literals = &run->literals;
    literals->firstUncalled = point->firstUncalled;
    for (size_t i = 0; i < literals->lastUses.count; i++) {
        SxcKeyed use = literals->lastUses.items[i];
        bool isStillNeeded = use.key >= point->cursor.transfer && use.value < point->firstUncalled;
        if (isStillNeeded &&
            !load(run, use.value, run->plan.facts[use.value].bytes, &literals->buffers[use.value]))
            return false;
    }
    if (!sxcRestoreSinks(&run->sinks, point->sinkPosition, point->deliveredSinks, point->files,
                         &run->error))
        return false;
    for (size_t i = run->sinks.delivered; i < run->sinks.sinks.count; i++) {
        SxcSink *sink = &run->sinks.sinks.items[i];
        bool isBegun = sink->received > 0 && run->plan.orders[sink->order].sink;
        if (isBegun && !load(run, sink->order, sink->received, &sink->buffer))
            return false;
    }
    return true;
}

static bool restoreCounts(SxcRun *run)
{
    const SxcCheckpoint *point = &run->checkpoint;
    const SxcTally *tally = &point->tally;
    SxcReport *report = &run->report;
    uint32_t reason;
    if (!sxcAddReason(report, "resumed", "an earlier run carried the bytes through the host",
                      &reason))
        return SXC_NO_MEMORY(&run->error);
    uint64_t written = tally->offloadedBytes + tally->hostBytes;
    report->totals = (SxcResult){.bytesWritten = written,
                                 .durableBytes = written,
                                 .resumedBytes = written,
                                 .offloadedBytes = tally->offloadedBytes,
                                 .hostBytes = tally->hostBytes,
                                 .stagedBytes = tally->stagedBytes,
                                 .commands = tally->commands,
                                 .segments = tally->segments,
                                 .verifiedBytes = tally->verifiedBytes,
                                 .verifyHostBytes = tally->verifyHostBytes};
    report->reasons.items[reason].hostBytes = tally->hostBytes;
    report->hostParkedBlocks = point->flags & sxcMarkHostParkedBlocks;
    report->hostParkedEdges = point->flags & sxcMarkHostParkedEdges;
    return true;
}

static bool findOrphans(SxcRun *run)
{
    const SxcCheckpoint *point = &run->checkpoint;
    if (point->flags & sxcMarkAtRest)
        return true;
    bool sameRouters = point->routers == hashRouters(run);
    if (point->routers && !sameRouters && !(run->command.flags & sxcMoverIsStopped))
        return SXC_FAIL_WITH(
            &run->error, sxcRemedyStopMover, sxcErrorInvalid,
            "the earlier run may have left a copy running at a mover that this one does not use");
    for (size_t number = 1; number < run->moverCount; number++) {
        SxcMover *mover = &run->movers[number];
        if (number <= run->registry.count)
            mover->mayBeRunning = point->devices[number - 1].isMover && mover->device;
        else
            mover->mayBeRunning =
                point->routers && sxcIsRouted(run, (uint16_t)number, SXC_NO_DEVICE);
        mover->hadOtherSession = point->initiator != hashInitiator(&run->registry);
    }
    return true;
}

static bool resume(SxcRun *run)
{
    SxcCheckpoint *point = &run->checkpoint;
    if (!restoreCounts(run))
        return false;
    if (isFinished(run))
        return sxcGiveRunNotice(
            run, "finished",
            "an earlier run had finished the job, so nothing was written or verified");
    if (!findOrphans(run) || !sxcStopOrphans(run))
        return false;
    if (!sxcHoldTapes(run) || !sxcRestoreTapes(run))
        return false;
    if (!restoreFunctions(run) || !markDevices(run))
        return false;
    point->fullTape = SXC_NO_DEVICE;
    if (!sxcTakeCheckpoint(run, point->cursor, 0))
        return false;
    return sxcOpenSinks(&run->sinks, run->options.begunFiles, &run->error);
}

bool sxcStartOrResume(SxcRun *run)
{
    return run->resumes ? resume(run) : startAfresh(run);
}
