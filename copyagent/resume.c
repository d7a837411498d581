/* The start of a run: afresh, or from a journal that is shown to be of this job and these devices.
 */
#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/file.h"
#include "copyagent/run.h"
#include "translator/positions.h"

typedef XXH3_state_t Hash;

static void addNumber(Hash *hash, uint64_t number)
{
    uint8_t bytes[8];
    sxcPut64(bytes, number);
    XXH3_128bits_update(hash, bytes, sizeof bytes);
}

static void addBytes(Hash *hash, const void *bytes, size_t length)
{
    addNumber(hash, length);
    XXH3_128bits_update(hash, length ? bytes : "", length);
}

static SxcFingerprint finish(const Hash *hash)
{
    XXH128_canonical_t canonical;
    SxcFingerprint fingerprint;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_digest(hash));
    memcpy(fingerprint.bytes, canonical.digest, sizeof fingerprint.bytes);
    return fingerprint;
}

/* A file stands for its bytes by its time of change. */
static void addLiteral(Hash *hash, const SxcOrder *order)
{
    struct stat status = {0};
    addNumber(hash, order->source != NULL);
    if (order->path && stat(order->path, &status) == 0)
        addNumber(hash,
                  (uint64_t)status.st_mtim.tv_sec * 1000000000 + (uint64_t)status.st_mtim.tv_nsec);
    else if (order->data && !(order->flags & sxcOrderZeros))
        addBytes(hash, order->data, order->bytes);
}

static void addOrder(Hash *hash, const SxcPlan *plan, size_t index)
{
    const SxcOrder *order = &plan->orders[index];
    const SxcOrderFacts *facts = &plan->facts[index];
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool hasDevice = traits->device != sxcDeviceAny;
    const uint64_t numbers[] = {order->type,
                                order->flags,
                                facts->bytes,
                                traits->role == sxcRoleNone ? 0 : facts->fifo,
                                traits->role == sxcRoleRelays ? facts->toFifo : 0,
                                hasDevice ? order->device : 0};
    for (size_t i = 0; i < SXC_COUNT(numbers); i++)
        addNumber(hash, numbers[i]);
    /* Only the fields that an order reads are sure to be set. */
    if (order->type == sxcOpLiteralToFifo) {
        addLiteral(hash, order);
    } else if (order->type == sxcOpFifoToApplication) {
        const char *name = order->path ? basename(order->path) : "";
        addBytes(hash, name, strlen(name));
    } else if (traits->device == sxcDeviceDisk && traits->role != sxcRoleNone) {
        addNumber(hash, sxcDiskStart(order, &plan->devices[order->device]));
    } else if (traits->device == sxcDeviceTape && traits->role != sxcRoleNone) {
        addNumber(hash, order->recordSize);
        addNumber(hash, order->type == sxcOpTapePartToFifo ? order->offset : 0);
    } else if (traits->device == sxcDeviceTape && order->type != sxcOpRewind) {
        addNumber(hash, order->type == sxcOpLocate ? order->position : order->count);
    }
}

static SxcFingerprint fingerprintJob(const SxcPlan *plan)
{
    Hash hash;
    XXH3_INITSTATE(&hash);
    XXH3_128bits_reset(&hash);
    for (size_t i = 0; i < plan->orderCount; i++)
        addOrder(&hash, plan, i);
    return finish(&hash);
}

/* Not by its URL, since it may be reached by another way the next time. */
static SxcFingerprint fingerprintDevice(const SxcRun *run, size_t index)
{
    const SxcHandle *handle = &run->registry.handles[run->registry.handles[index].path];
    const SxcIdentity *identity = &handle->identity;
    const SxcDesignator *designator =
        handle->lasting.length ? &handle->lasting : &identity->designator;
    Hash hash;
    XXH3_INITSTATE(&hash);
    XXH3_128bits_reset(&hash);
    if (index == run->command.deviceCount &&
        (run->journal.head.stage != index || run->journal.head.stageSize == 0))
        return finish(&hash); /* a scratch disk that is not used */
    addBytes(&hash, designator->value, designator->length);
    addNumber(&hash, identity->blockCount * identity->blockSize);
    addNumber(&hash, handle->medium);
    if (!handle->fileKey && !sxcHasUniqueDesignator(handle))
        addBytes(&hash, handle->shownUrl.text, strlen(handle->shownUrl.text));
    return finish(&hash);
}

static bool isSame(SxcFingerprint a, SxcFingerprint b)
{
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}

static bool isFinished(const SxcRun *run)
{
    return run->checkpoint.flags & sxcMarkFinished;
}

bool sxcConsultJournal(SxcRun *run)
{
    const SxcCommand *command = &run->command;
    SxcJournal *journal = &run->journal;
    if (!command->journal)
        return !(command->flags & sxcResume) ||
               SXC_FAIL(&run->error, sxcErrorInvalid, "there is no journal to resume from");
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
            isSame(fingerprintDevice(run, i), run->checkpoint.devices[i].identity))
            continue;
        sxcSetError(&run->error, sxcErrorInvalid,
                    "it is not the device that the journal %s was written for", run->journal.path);
        return sxcAddDeviceContext(&run->registry, i, &run->error);
    }
    return true;
}

/* The steps of a slide depend on it. */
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
    if (!isSame(fingerprintJob(&run->plan), head->job))
        return SXC_FAIL(
            &run->error, sxcErrorInvalid,
            "the journal %s is of another job, or a file that this one reads has changed",
            run->journal.path);
    /* The plan is the journal's own, since another release may plan the job otherwise. */
    SxcTransfers transfers;
    return checkDevices(run) &&
           (isFinished(run) ||
            (sxcReadJournalPlan(&run->journal, &transfers, &run->error) &&
             sxcRestorePlan(&run->plan, transfers, head->stage, head->stageSize, &run->error) &&
             checkBlockSizes(run)));
}

static bool placeSavedBytes(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    uint64_t next = plan->stage >= plan->firstHost ? plan->stageSize : 0;
    if (!(run->savedAt = sxcAllocate(plan->orderCount, sizeof *run->savedAt)))
        return SXC_NO_MEMORY(&run->error);
    for (size_t i = 0; i < plan->orderCount; i++) {
        const SxcOrder *order = &plan->orders[i];
        run->savedAt[i] = next;
        if ((order->type == sxcOpLiteralToFifo && order->source) ||
            (order->type == sxcOpFifoToApplication && order->sink))
            next += plan->facts[i].bytes;
    }
    return true;
}

bool sxcPrepareJournal(SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    if (!run->journal.path)
        return true;
    SxcJournalHead head = {run->registry.session,
                           {{0}},
                           (uint16_t)run->registry.count,
                           plan->stage,
                           plan->stageSize,
                           0,
                           0};
    if (!run->resumes)
        head.job = fingerprintJob(plan);
    return placeSavedBytes(run) &&
           (run->resumes || sxcDraftJournal(&run->journal, head, &plan->transfers, &run->error));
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
        mark->identity = fingerprintDevice(run, i);
        mark->blockSize = run->plan.devices[i].blockSize;
        /* A refused WRITE SAME may yet turn into the zero token. */
        mark->isMover = sxcIsRouted(run, 1 + i, SXC_NO_DEVICE) ||
                        (run->zeroing[i].mostBytes && sxcOffersTokens(run, i));
        if (run->states[i].isUsedTape && !sxcReadCartridge(run, i, &mark->cartridge))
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
    uint32_t reason;
    if (!run->checkpoint.devices ||
        ((run->command.flags & sxcResume) &&
         !sxcNoteStepDown(&run->report, "not-resumed",
                          "there was no journal yet, so the job ran from its start", &reason)))
        return SXC_NO_MEMORY(&run->error);
    if (!markDevices(run) || !sxcTakeCheckpoint(run, (SxcCursor){0, 0}, 0))
        return false;
    run->started |= run->sinks.files.count > 0;
    return sxcOpenSinks(&run->sinks, run->options.begunFiles, &run->error);
}

static bool refuseTape(SxcRun *run, uint16_t tape, const char *problem)
{
    sxcSetError(&run->error, sxcErrorInvalid, "%s", problem);
    return sxcAddDeviceContext(&run->registry, tape, &run->error);
}

static bool checkBlank(SxcRun *run, uint16_t tape)
{
    uint8_t byte;
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbReadRecord, 0, 0, 1}, &byte, 1,
                   run->registry.timeouts.tape);
    sxcExecute(run->registry.handles[tape].device, &task);
    if (task.outcome != sxcAnswered)
        return sxcDeviceFailed(run, tape, &task, "reading it");
    /* Many another file could pass for a torn record. */
    if (sxcTaskSense(&task).key == sxcKeyBlankCheck &&
        run->registry.handles[tape].extent.length == 0)
        return true;
    return sxcReturnTape(run, tape) &&
           refuseTape(run, tape,
                      "it is not blank from where it stands, and may be the tape that is full; "
                      "--overwrite takes it all the same");
}

static bool takeNextTape(SxcRun *run, uint16_t tape)
{
    uint64_t cartridge;
    if (!sxcReadCartridge(run, tape, &cartridge) || !sxcCheckTape(run, tape))
        return false;
    const SxcDeviceMark *full = &run->checkpoint.devices[tape];
    const SxcHandle *handle = &run->registry.handles[tape];
    bool sameDrive = isSame(fingerprintDevice(run, tape), full->identity);
    if (cartridge ? cartridge == full->cartridge
                  : sameDrive && full->position > 0 &&
                        (run->positions[tape] == full->position || handle->extent.length > 0))
        return refuseTape(run, tape, "it still holds the tape that is full");
    return (run->command.flags & sxcOverwrite) || checkBlank(run, tape);
}

static bool restoreTapes(SxcRun *run)
{
    const SxcCheckpoint *point = &run->checkpoint;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (run->states[tape].isUsedTape &&
            !(tape == point->fullTape ? takeNextTape : sxcCheckCartridge)(run, tape))
            return false;
    }
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (!run->states[tape].isUsedTape || tape == point->fullTape)
            continue;
        run->positions[tape] = point->devices[tape].position;
        if (!sxcReturnTape(run, tape))
            return false;
    }
    return true;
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
        if (use.key >= point->cursor.transfer && use.value < point->firstUncalled &&
            !load(run, use.value, run->plan.facts[use.value].bytes, &literals->buffers[use.value]))
            return false;
    }
    if (!sxcRestoreSinks(&run->sinks, point->sinkPosition, point->deliveredSinks, point->files,
                         &run->error))
        return false;
    for (size_t i = run->sinks.delivered; i < run->sinks.sinks.count; i++) {
        SxcSink *sink = &run->sinks.sinks.items[i];
        if (sink->received > 0 && run->plan.orders[sink->order].sink &&
            !load(run, sink->order, sink->received, &sink->buffer))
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
        return SXC_FAIL(
            &run->error, sxcErrorInvalid,
            "the earlier run may have left a copy running at a mover that this one does "
            "not use; resume with that mover, or stop it and add --mover-is-stopped");
    for (size_t number = 1; number < run->moverCount; number++) {
        SxcMover *mover = &run->movers[number];
        mover->mayBeRunning =
            number <= run->registry.count
                ? point->devices[number - 1].isMover && mover->device
                : point->routers && sxcIsRouted(run, (uint16_t)number, SXC_NO_DEVICE);
        mover->hadOtherSession = point->initiator != hashInitiator(&run->registry);
    }
    return true;
}

static bool resume(SxcRun *run)
{
    SxcCheckpoint *point = &run->checkpoint;
    uint32_t reason;
    if (!restoreCounts(run))
        return false;
    if (isFinished(run))
        return sxcNoteStepDown(
                   &run->report, "finished",
                   "an earlier run had finished the job, so nothing was written or verified",
                   &reason) ||
               SXC_NO_MEMORY(&run->error);
    if (!findOrphans(run) || !sxcStopOrphans(run) || !sxcHoldTapes(run) || !restoreTapes(run) ||
        !restoreFunctions(run) || !markDevices(run))
        return false;
    point->fullTape = SXC_NO_DEVICE;
    return sxcTakeCheckpoint(run, point->cursor, 0) &&
           sxcOpenSinks(&run->sinks, run->options.begunFiles, &run->error);
}

bool sxcStartOrResume(SxcRun *run)
{
    return run->resumes ? resume(run) : startAfresh(run);
}
