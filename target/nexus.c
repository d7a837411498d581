#include "target/nexus.h"

#include <stdlib.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "scsi/xcopy.h"
#include "simulator/pipes.h"
#include "target/opcodes.h"
#include "target/persistent.h"
#include "target/reports.h"
#include "target/uses.h"

/* Of a reply whose length the initiator only bounds. Held data is the longest. */
#define LONGEST_REPORT (SXC_MAX_HELD_BYTES + 4)

#define LONGEST_HURRIED (256 * SXC_KIB)

enum {
    writeProtected = 0x80,
    preventBits = 0x03,
    tickMilliseconds = 100
};

static bool isTape(const SxcPort *port)
{
    return port && sxcIsTape(&port->lun->identity);
}

/* An agent has a session for each LUN, so its copy may come by another than holds the reservation.
 */
static bool isReservedByOther(const SxcPort *port, bool forCopy)
{
    const void *reserver = atomic_load(&port->lun->reserver);
    bool isKin =
        forCopy && port->nexus->kin && port->nexus->kin == atomic_load(&port->lun->reserverKin);
    return reserver && reserver != port->nexus && !isKin;
}

static bool wasReservedPersistently(const SxcPort *port)
{
    return sxcWasReservedPersistently(port->lun, port->nexus->initiator);
}

/* With the command lock held. */
static bool isReservedPersistently(const SxcPort *port)
{
    return sxcIsReservedPersistently(port->nexus->target, port->lun, port->nexus->initiator);
}

/* Its key is sxcKeyNoSense if there is none. */
static SxcSense takeAttention(SxcPort *port)
{
    for (SxcAttention i = 0; i < sxcAttentionCount; i++) {
        unsigned arisen = atomic_load(&port->lun->attentions[i]);
        if (atomic_load(&port->told[i]) != arisen &&
            atomic_exchange(&port->told[i], arisen) != arisen)
            return sxcSenseOfAttention(port->lun, i);
    }
    return (SxcSense){0};
}

static SxcSense takeAnyAttention(SxcPort *port)
{
    return !atomic_load(&port->greeted) && !atomic_exchange(&port->greeted, true)
               ? sxcSenseOfAttention(port->lun, sxcAttentionReset)
               : takeAttention(port);
}

static bool reportAttention(SxcTask *task, SxcSense sense)
{
    if (sense.key)
        sxcAnswerSense(task, sense);
    return sense.key;
}

/* To be read before the look for attentions, so that a reset cannot fall between the two. */
static unsigned resetsOf(const SxcPort *port)
{
    return atomic_load(&port->lun->attentions[sxcAttentionReset]);
}

static bool needsCommandLock(const SxcPort *port, SxcAction action)
{
    return sxcIsDrive(port->lun) && action != sxcDoCopy && action != sxcDoCopyResults;
}

/* False if the task is aborted first, and answered so. */
static bool lockForCommand(const SxcPort *port, SxcTask *task, SxcAction action)
{
    while (!sxcAbortWanted(task)) {
        if (!needsCommandLock(port, action) ||
            sxcLockWithin(&port->lun->commandLock, tickMilliseconds))
            return true;
    }
    sxcAnswerStatus(task, sxcScsiTaskAborted);
    return false;
}

static void unlockAfterCommand(const SxcPort *port, SxcAction action)
{
    if (needsCommandLock(port, action))
        pthread_mutex_unlock(&port->lun->commandLock);
}

static void tellOthers(SxcPort *port, SxcAttention attention)
{
    atomic_fetch_add(&port->lun->attentions[attention], 1);
    atomic_fetch_add(&port->told[attention], 1);
}

static void runOnMover(SxcPort *port, SxcTask *task)
{
    sxcForward(port->nexus->mover, task);
    /* The wire carries no more than the sense code of a refusal. */
    if (sxcTaskIsDeclined(task) && task->detail[0])
        sxcLog(port->nexus->target, "%s: %s", port->lun->handle->name, task->detail);
}

/* A command on its way to a port's device. */
typedef struct Delivery {
    SxcPort *port;
    SxcAction action;
    unsigned resets; /* that its sender has heard of */
} Delivery;

static void deliver(void *context, SxcTask *task)
{
    const Delivery *delivery = context;
    SxcPort *port = delivery->port;
    if (delivery->action == sxcDoCopy || delivery->action == sxcDoCopyResults)
        runOnMover(port, task);
    else
        sxcRunOnLun(port->nexus->target, port->lun, task, delivery->resets);
    if (sxcTaskSense(task).deferred && (isTape(port) || !task->parent))
        atomic_store(&port->told[sxcAttentionDeferredError],
                     atomic_load(&port->lun->attentions[sxcAttentionDeferredError]));
}

/* A copy goes on after a request for cleaning, so the next command of an initiator brings that. */
static void relayCleaningRequest(SxcPort *port, SxcTask *task, SxcAction action)
{
    SxcLun *lun = port->lun;
    SxcSense sense = sxcTaskSense(task);
    bool mayBringIt = action == sxcDoRead || action == sxcDoWrite || action == sxcDoWriteFilemarks;
    bool isPlainlyGood = task->outcome == sxcAnswered && task->status == sxcScsiGood;
    if (sxcAsksForCleaning(&sense)) {
        sxcLog(port->nexus->target, "%s asks to be cleaned", lun->handle->name);
        lun->owesCleaningRequest = task->parent != NULL;
    } else if (mayBringIt && isPlainlyGood && !task->parent &&
               atomic_exchange(&lun->owesCleaningRequest, false)) {
        sxcAddSense(task, (SxcSense){.code = sxcAscCleaningRequested});
    }
}

static void runOnDevice(SxcPort *port, SxcTask *task, SxcAction action, unsigned resets)
{
    const SxcFaults *faults = &port->nexus->target->settings->faults;
    const SxcFault *fault = sxcDrawFault(faults, port->grant.lun, action);
    sxcRunWithFault(fault, task, deliver, &(Delivery){port, action, resets});
    if (isTape(port))
        relayCleaningRequest(port, task, action);
}

/* A copy hears what may have moved a tape. What concerns a disk is left for the initiator to hear.
 */
static void submitForCopy(SxcDevice *device, SxcTask *task)
{
    SxcPort *port = (SxcPort *)device;
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, isTape(port), &cdb)->action;
    if (isReservedByOther(port, true)) {
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    } else if (lockForCommand(port, task, action)) {
        unsigned resets = resetsOf(port);
        if (isReservedByOther(port, true) || isReservedPersistently(port))
            sxcAnswerStatus(task, sxcScsiReservationConflict);
        else if (!isTape(port) || !reportAttention(task, takeAttention(port)))
            runOnDevice(port, task, action, resets);
        unlockAfterCommand(port, action);
    }
    task->done(task);
}

static uint8_t claimForCopy(void *context, const SxcTask *copy, size_t unit)
{
    SxcNexus *nexus = context;
    const SxcPort *port = &nexus->ports[unit];
    if (isReservedByOther(port, true) || wasReservedPersistently(port))
        return sxcScsiReservationConflict;
    return sxcClaimLun(nexus->target, copy, port->grant.lun) ? sxcScsiGood : sxcScsiBusy;
}

/* A real device is reserved too, against those who reach it by another way. */
static void passReservation(SxcPort *port, SxcTask *task)
{
    if (!port->lun->isEmulated)
        sxcRunOnLun(port->nexus->target, port->lun, task, resetsOf(port));
    if (port->lun->isEmulated || sxcTaskSense(task).code == sxcAscInvalidOpcode)
        sxcAnswerGood(task, 0);
}

static void reserve(SxcPort *port, SxcTask *task)
{
    const void *holder = NULL;
    if (!atomic_compare_exchange_strong(&port->lun->reserver, &holder, port->nexus) &&
        holder != port->nexus) {
        sxcAnswerStatus(task, sxcScsiReservationConflict);
        return;
    }
    atomic_store(&port->lun->reserverKin, port->nexus->kin);
    if (sxcLockLun(port->lun))
        passReservation(port, task);
    else
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    if (holder || sxcTaskIsGood(task))
        return;
    const void *own = port->nexus;
    sxcUnlockLun(port->lun);
    atomic_compare_exchange_strong(&port->lun->reserver, &own, NULL);
}

static void release(SxcPort *port, const void *holder)
{
    if (!holder || atomic_load(&port->lun->reserver) != holder)
        return;
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbRelease}, NULL, 0,
                   port->nexus->target->registry.timeouts.quick);
    passReservation(port, &task);
    if (sxcTaskSense(&task).key == sxcKeyUnitAttention)
        passReservation(port, &task);
    sxcUnlockLun(port->lun);
    atomic_compare_exchange_strong(&port->lun->reserver, &holder, NULL);
}

static bool passesReservation(SxcAction action)
{
    return action == sxcDoRelease || action == sxcDoReportOpcodes || action == sxcDoCopyResults ||
           action == sxcDoBlockLimits || action == sxcDoCapacity || action == sxcDoReport;
}

/* With the command lock held, if the command needs that. */
static bool meetsReservation(const SxcPort *port, const SxcCdbForm *form, const SxcCdb *cdb)
{
    if (passesReservation(form->action))
        return false;
    if (isReservedByOther(port, form->action == sxcDoCopy))
        return true;
    if (!needsCommandLock(port, form->action))
        return wasReservedPersistently(port);
    if (form->action != sxcDoReservePersistently)
        return isReservedPersistently(port);
    return !sxcMayChangeRegistration(port->nexus->target, port->lun, port->nexus->initiator,
                                     cdb->mode & sxcActionMask);
}

static void answerProtected(SxcTask *task)
{
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyDataProtect, .code = sxcAscWriteProtected});
}

/* Reading a tape takes moving it, keeping others off, and setting its block size, but no mode page.
 */
static bool needsWriteAccess(const SxcPort *port, const SxcCdbForm *form, const SxcCdb *cdb,
                             const SxcTask *task)
{
    size_t header = form->size == 6 ? 4 : 8;
    if (form->action == sxcDoModeSelect && isTape(port))
        return task->length > header && task->length > header + task->data[header - 1];
    /* It would outlast the session, and can take the drive from a writer. */
    if (form->action == sxcDoReservePersistently)
        return true;
    if (form->action == sxcDoReserve || form->action == sxcDoPreventRemoval)
        return !isTape(port) && (form->action == sxcDoReserve || (cdb->address & preventBits));
    return (form->traits & sxcChangesMedium) &&
           !(form->action == sxcDoWriteFilemarks && cdb->length == 0);
}

/* False if the task is answered instead. */
static bool permit(SxcPort *port, SxcTask *task, const SxcCdbForm *form, const SxcCdb *cdb)
{
    bool unloads = isTape(port) && form->action == sxcDoStartOrLoad && !(cdb->address & 1);
    bool usesTape = isTape(port) && !(form->traits & sxcOnlyAsks) && form->action != sxcDoCopy;
    if (reportAttention(task, takeAnyAttention(port)))
        return false;
    if (form->action == sxcDoUnknown)
        sxcAnswerIllegal(task, form->size ? sxcAscInvalidCdbField : sxcAscInvalidOpcode);
    else if (meetsReservation(port, form, cdb))
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    else if (port->grant.readOnly && needsWriteAccess(port, form, cdb, task))
        answerProtected(task);
    else if (unloads && atomic_load(&port->lun->preventers) > 0)
        sxcAnswerIllegal(task, sxcAscRemovalPrevented);
    else if (usesTape && !sxcClaimLun(port->nexus->target, task, port->grant.lun))
        sxcAnswerStatus(task, sxcScsiBusy);
    else
        return true;
    return false;
}

static void amendOutcome(SxcPort *port, SxcTask *task, const SxcCdbForm *form)
{
    size_t deviceByte = form->size == 6 ? 2 : 3;
    if (!sxcTaskIsGood(task)) {
        /* Only a tape gives data with a complaint. */
        task->transferred = isTape(port) ? task->transferred : 0;
    } else if (form->action == sxcDoModeSense && port->grant.readOnly &&
               task->transferred > deviceByte)
        task->data[deviceByte] |= writeProtected;
    else if (form->action == sxcDoModeSelect)
        tellOthers(port, sxcAttentionModes);
    else if (form->action == sxcDoStartOrLoad && isTape(port))
        tellOthers(port, sxcAttentionMedium);
    else if (form->action == sxcDoReservePersistently)
        sxcNoteRegistration(port->nexus->target, port->lun, port->nexus->initiator, task);
}

/* Returns whether anyone prevents it now. */
static bool preventRemoval(SxcPort *port, bool prevents)
{
    if (atomic_exchange(&port->preventsRemoval, prevents) != prevents)
        atomic_fetch_add(&port->lun->preventers, prevents ? 1U : -1U);
    return atomic_load(&port->lun->preventers) > 0;
}

static void execute(SxcPort *port, SxcTask *task, const SxcCdbForm *form, const SxcCdb *cdb)
{
    bool ofReservation = form->action == sxcDoReserve || form->action == sxcDoRelease;
    unsigned resets = resetsOf(port);
    if (!permit(port, task, form, cdb))
        return;
    if (form->action == sxcDoPreventRemoval)
        task->cdb[4] = preventRemoval(port, cdb->address & preventBits);
    if (ofReservation && cdb->mode) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField); /* for a third party, or of extents */
    } else if (form->action == sxcDoReserve) {
        reserve(port, task);
    } else if (form->action == sxcDoRelease) {
        release(port, port->nexus);
        sxcAnswerGood(task, 0);
    } else if (form->action == sxcDoReportOpcodes) {
        sxcReportOpcodes(port, task, cdb, resets);
    } else {
        runOnDevice(port, task, form->action, resets);
        amendOutcome(port, task, form);
    }
}

/* This is told before the command lock is taken, since the holder's rewind may have it for minutes.
 */
static bool isKeptFromDrive(const SxcPort *port, const SxcCdbForm *form)
{
    return needsCommandLock(port, form->action) && !passesReservation(form->action) &&
           isReservedByOther(port, false);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcNexus *nexus = (SxcNexus *)device;
    SxcPort *port = task->lun == SXC_NO_PORT ? NULL : &nexus->ports[task->lun];
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, isTape(port), &cdb);
    if (form->action == sxcDoInquiry) {
        sxcReportInquiry(port, task, &cdb);
    } else if (form->action == sxcDoReportLuns) {
        sxcReportLuns(nexus, task, &cdb);
    } else if (form->action == sxcDoRequestSense) {
        sxcReportSense(task, &cdb,
                       port ? takeAnyAttention(port)
                            : (SxcSense){.key = sxcKeyIllegalRequest, .code = sxcAscNoSuchLun});
    } else if (!port) {
        sxcAnswerIllegal(task, sxcAscNoSuchLun);
    } else if (isKeptFromDrive(port, form)) {
        sxcAnswerStatus(task, sxcScsiReservationConflict);
    } else {
        SxcUse use;
        sxcBeginUse(nexus->target, &use, task, port->grant.lun, nexus);
        if (lockForCommand(port, task, form->action)) {
            execute(port, task, form, &cdb);
            unlockAfterCommand(port, form->action);
        }
        sxcEndUse(nexus->target, &use);
    }
    task->done(task);
}

static void closeNexus(SxcDevice *device)
{
    SxcNexus *nexus = (SxcNexus *)device;
    for (size_t i = 0; i < nexus->portCount; i++) {
        release(&nexus->ports[i], nexus);
        preventRemoval(&nexus->ports[i], false);
    }
    sxcCloseDevice(nexus->mover);
    sxcClosePipes(nexus->pipes);
    free(nexus->units);
    free(nexus);
}

static void openPort(SxcNexus *nexus, const SxcClient *client, size_t index)
{
    SxcPort *port = &nexus->ports[index];
    port->device.submit = submitForCopy;
    port->nexus = nexus;
    port->grant = client->grants.items[index];
    port->lun = &nexus->target->luns[port->grant.lun];
    port->grant.readOnly |= client->readOnly || port->lun->readOnly;
    for (size_t i = 0; i < sxcAttentionCount; i++)
        atomic_store(&port->told[i], atomic_load(&port->lun->attentions[i]));
    nexus->units[index] = (SxcUnit){&port->device, port->lun->identity, port->grant.readOnly};
    if (sxcHasSilentFault(&nexus->target->settings->faults))
        nexus->units[index].identity.sharesBlocks = false;
}

SxcNexus *sxcOpenNexus(SxcTarget *target, const SxcClient *client, const char *initiator,
                       uint64_t kin)
{
    size_t count = client->grants.count;
    SxcNexus *nexus = calloc(1, sizeof *nexus + count * sizeof(SxcPort));
    if (!nexus)
        return NULL;
    nexus->device = (SxcDevice){submit, closeNexus};
    nexus->target = target;
    nexus->initiator = XXH3_64bits(initiator, strlen(initiator)) | 1;
    nexus->kin = kin;
    nexus->units = sxcAllocate(count, sizeof *nexus->units);
    if (target->settings->profile.limits.offers[sxcSegPipe] &&
        !(nexus->pipes = sxcOpenPipes(client->keyFolder, &target->sparePipes))) {
        closeNexus(&nexus->device);
        return NULL;
    }
    nexus->mover = sxcOpenBlockingMover(
        &(SxcMoverSetup){nexus->units, count, target->settings->profile, target->registry.timeouts,
                         claimForCopy, nexus, nexus->pipes, target->tokens});
    if (!nexus->units || !nexus->mover) {
        closeNexus(&nexus->device);
        return NULL;
    }
    while (nexus->portCount < count)
        openPort(nexus, client, nexus->portCount++);
    return nexus;
}

uint16_t sxcFindPort(const SxcNexus *nexus, const uint8_t *field)
{
    const uint64_t flatAddressing = UINT64_C(0x40) << 56;
    uint64_t address = sxcGet64(field) & ~flatAddressing;
    for (size_t i = 0; i < nexus->portCount; i++) {
        if (address == (uint64_t)nexus->ports[i].grant.number << 48)
            return (uint16_t)i;
    }
    return SXC_NO_PORT;
}

/* RFC 7143 lets a write to a disk end well with as many whole blocks as came. */
static bool shortenWrite(SxcTask *task, const SxcCdbForm *form, uint32_t blockSize,
                         uint32_t offered)
{
    if ((form->action != sxcDoWrite && form->action != sxcDoWriteAndVerify) || form->size == 6 ||
        offered % blockSize)
        return false;
    sxcPut(task->cdb, form->length, offered / blockSize);
    task->length = offered;
    return true;
}

SxcShape sxcShapeTask(const SxcNexus *nexus, SxcTask *task, bool sends, bool receives,
                      uint32_t expected)
{
    const SxcPort *port = task->lun == SXC_NO_PORT ? NULL : &nexus->ports[task->lun];
    const SxcTimeouts *timeouts = &nexus->target->registry.timeouts;
    uint32_t blockSize = port ? port->lun->identity.blockSize : 0;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, isTape(port), &cdb);
    SxcShape shape = {.wanted = sxcDataLength(form, &cdb, isTape(port), blockSize),
                      .onlyAsks = form->traits & sxcOnlyAsks,
                      .isCopy = form->action == sxcDoCopy};
    shape.keepsOrder = isTape(port) && !shape.onlyAsks;
    bool readsImage =
        port && form->action == sxcDoRead && !isTape(port) && port->lun->identity.isFile;
    bool mayBeCached = !(cdb.mode & sxcForceUnitAccess) && shape.wanted <= LONGEST_HURRIED;
    shape.mayHurry = readsImage && mayBeCached && nexus->target->settings->faults.count == 0;
    task->cdbLength = form->size;
    task->sendsData = form->traits & sxcSendsData;
    task->timeoutSeconds = isTape(port) ? timeouts->tape : timeouts->disk;
    uint32_t offered = (task->sendsData ? sends : receives) ? expected : 0;

    /* Only the drive knows its fixed block size, and it checks this length against it. */
    if (isTape(port) && (form->action == sxcDoRead || form->action == sxcDoWrite) &&
        (cdb.mode & sxcRecordFixed))
        shape.wanted = offered;
    else if (!task->sendsData && form->action != sxcDoRead)
        shape.wanted = sxcMin(shape.wanted, LONGEST_REPORT);
    task->length = shape.wanted;

    /* Their data would mean something else at another length. */
    bool mustBeExact = form->action == sxcDoWriteSame || form->action == sxcDoCompareAndWrite;
    uint16_t problem = sxcAscNone;
    if (shape.wanted > SXC_MAX_TRANSFER)
        problem = shape.isCopy ? sxcAscListLengthError : sxcAscInvalidCdbField;
    else if ((sends && receives) || (mustBeExact && port && offered != shape.wanted))
        problem = sxcAscInvalidCdbField;
    else if (task->sendsData && offered < shape.wanted &&
             !(blockSize && sends && shortenWrite(task, form, blockSize, offered)))
        problem = sxcAscInvalidUnitField;
    if (problem) {
        if (port && port->grant.readOnly && (form->traits & sxcChangesMedium))
            answerProtected(task);
        else
            sxcAnswerIllegal(task, problem);
        task->length = 0;
        shape.refused = true;
    }
    return shape;
}

void sxcNoteArrival(const SxcNexus *nexus, SxcTask *task)
{
    if (task->lun != SXC_NO_PORT)
        task->clearings = atomic_load(&nexus->ports[task->lun].lun->clearings);
}

void sxcResetPort(SxcNexus *nexus, uint16_t port, bool onlyClears)
{
    SxcPort *reset = &nexus->ports[port];
    if (reset->grant.readOnly) {
        sxcClearLun(nexus->target, reset->grant.lun, nexus);
        return;
    }
    /* First, so that a command that has yet to start hears of it instead. */
    if (!onlyClears)
        atomic_fetch_add(&reset->lun->attentions[sxcAttentionLunReset], 1);
    sxcClearLun(nexus->target, reset->grant.lun, NULL);
    if (!onlyClears)
        release(reset, atomic_load(&reset->lun->reserver));
}
