#include "simulator/lto/drive.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "scsi/tape.h"
#include "simulator/lto/accessorder.h"
#include "simulator/lto/memory.h"
#include "simulator/lto/pages.h"
#include "simulator/lto/registration.h"

enum {
    /* A real drive takes a thousand times as long, or more. */
    loadMilliseconds = 60,
    calibrationMilliseconds = 250,
    cleaningMilliseconds = 250,
    transfersBeforeCleaning = 5,

    loadBit = 0x01,
    accessOrderAction = 0x1D,
    noEndOfData = 0x1403,
    incompatibleMedium = 0x3000,
    wormOverwrite = 0x300C
};

typedef struct Lto {
    SxcDevice device;
    SxcIdentity identity;
    SxcLtoCartridge cartridge;

    pthread_mutex_t lock; /* guards all below */
    bool isUnloaded;
    bool isLoading; /* and so owes a unit attention */
    bool isCalibrating;
    uint64_t readyAt;
    unsigned transfers; /* since the load */
    bool wasChanged;    /* since the load */
    unsigned earlyWarnings;
    SxcPartitions partitions;
    SxcCartridgeMemory memory;
    SxcDriveEncryption encryption;
    SxcRegistration registration;
    SxcAccessOrder accessOrder;
} Lto;

static SxcTapeGauge gauge(const Lto *drive)
{
    return sxcGaugeTape(sxcCurrentPartition(&drive->partitions));
}

static SxcKeyStretches *keysOf(Lto *drive)
{
    return &drive->partitions.keys[drive->partitions.current];
}

static bool suitsDrive(const SxcLtoCartridge *cartridge)
{
    return cartridge->density == sxcDensityLto8 || cartridge->density == sxcDensityLto9;
}

static void startLoading(Lto *drive)
{
    bool isNew = drive->memory.loads == 0 && gauge(drive).usedBytes == 0;
    drive->isCalibrating = isNew && drive->cartridge.density == sxcDensityLto9;
    drive->readyAt = sxcMilliseconds();
    drive->readyAt += drive->isCalibrating ? calibrationMilliseconds : loadMilliseconds;
    drive->isUnloaded = drive->wasChanged = false;
    drive->isLoading = true;
    drive->transfers = 0;
    drive->memory.loads++;
    if (drive->cartridge.isForCleaning) {
        drive->readyAt += cleaningMilliseconds;
        sxcRaiseTapeAlert(&drive->memory, sxcAlertCleaningCartridge);
    } else if (!suitsDrive(&drive->cartridge)) {
        sxcRaiseTapeAlert(&drive->memory, sxcAlertUnsupportedFormat);
    }
}

/* Its key is sxcKeyNoSense if the tape can be used. */
static SxcSense findObstacle(Lto *drive)
{
    bool cleans = drive->cartridge.isForCleaning;
    if (drive->isUnloaded)
        return (SxcSense){.key = sxcKeyNotReady, .code = sxcAscLoadNeeded};
    if (sxcMilliseconds() < drive->readyAt)
        return (SxcSense){.key = sxcKeyNotReady,
                          .code = cleans ? sxcAscCleaningCartridge : sxcAscBecomingReady};
    /* A cleaning cartridge is ejected when it has done its work. */
    if (cleans)
        return (SxcSense){.key = sxcKeyNotReady, .code = sxcAscNoMedium};
    if (!suitsDrive(&drive->cartridge))
        return (SxcSense){.key = sxcKeyMediumError, .code = incompatibleMedium};
    if (!drive->isLoading)
        return (SxcSense){0};
    drive->isLoading = false;
    return (SxcSense){.key = sxcKeyUnitAttention, .code = sxcAscMediumChanged};
}

static void loadOrUnload(Lto *drive, SxcTask *task, const SxcCdb *cdb)
{
    if (drive->isCalibrating && sxcMilliseconds() < drive->readyAt) {
        sxcAnswerSense(task, findObstacle(drive));
        return;
    }
    if (!sxcEnterPartition(&drive->partitions, 0, task))
        return;
    if (!(cdb->address & loadBit)) {
        drive->isUnloaded = true;
        sxcNoteUnloadForEncryption(&drive->encryption);
        return;
    }
    if (!drive->isUnloaded)
        return;
    startLoading(drive);
    if (cdb->mode & sxcImmediate)
        return;
    sxcSleep((unsigned)(drive->readyAt - sxcMin(sxcMilliseconds(), drive->readyAt)));
    drive->isLoading = false;
}

static void answerProtected(SxcTask *task, uint16_t code)
{
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyDataProtect, .code = code});
}

/* False with the task answered. */
static bool prepareChange(Lto *drive, SxcTask *task, SxcAction action)
{
    SxcTapeGauge tape = gauge(drive);
    if (drive->cartridge.isWorm && (action == sxcDoFormat || !tape.isAtEnd)) {
        answerProtected(task, wormOverwrite);
        sxcRaiseTapeAlert(&drive->memory, sxcAlertWormOverwrite);
        return false;
    }
    if (!sxcNoteKeyOfWrite(&drive->encryption, keysOf(drive), tape.position)) {
        sxcAnswerStatus(task, sxcScsiBusy);
        return false;
    }
    drive->memory.changes += !drive->wasChanged;
    drive->wasChanged = true;
    return true;
}

static void readRecords(Lto *drive, SxcTask *task)
{
    SxcDevice *tape = sxcCurrentPartition(&drive->partitions);
    SxcTapeGauge before = gauge(drive);
    sxcForward(tape, task);
    SxcSense sense = sxcTaskSense(task);
    if (sense.key == sxcKeyBlankCheck && before.usedBytes == 0) {
        sense.code = noEndOfData;
        sxcAnswerSense(task, sense);
    }
    uint16_t problem = sxcWhyUnreadable(&drive->encryption, keysOf(drive), before.position);
    if (problem && task->transferred > 0) {
        SxcTask back;
        sxcSendToDrive(tape, sxcLocateCdb(before.position), NULL, 0, task->timeoutSeconds, &back);
        answerProtected(task, problem);
    }
    drive->memory.bytesRead += task->transferred;
}

static void raiseAlerts(Lto *drive, const SxcSense *sense, bool reads)
{
    if (sense->key == sxcKeyDataProtect && sense->code == sxcAscWriteProtected)
        sxcRaiseTapeAlert(&drive->memory, sxcAlertWriteProtected);
    if (sense->key != sxcKeyMediumError)
        return;
    sxcRaiseTapeAlert(&drive->memory, sxcAlertHardError);
    sxcRaiseTapeAlert(&drive->memory, reads ? sxcAlertReadFailure : sxcAlertWriteFailure);
}

/* Gives a read's or a write's answer the forms that surprise programs. */
static void amendTransfer(Lto *drive, SxcTask *task, bool reads)
{
    SxcSense sense = sxcTaskSense(task);
    raiseAlerts(drive, &sense, reads);
    if (sxcTapeAnswerOf(task) == sxcTapeEarlyWarning) {
        sense.key = drive->earlyWarnings % 2 ? sxcKeyNoSense : sxcKeyRecoveredError;
        drive->earlyWarnings++;
        sxcAddSense(task, sense);
    }
    if (task->status != sxcScsiGood)
        return;
    drive->transfers++;
    if (drive->transfers != transfersBeforeCleaning)
        return;
    sxcAddSense(task, (SxcSense){.code = sxcAscCleaningRequested});
    sxcRaiseTapeAlert(&drive->memory, sxcAlertCleanNow);
}

static void changeTape(Lto *drive, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    bool changesNothing = action != sxcDoErase && action != sxcDoFormat && cdb->length == 0;
    if (!changesNothing && !prepareChange(drive, task, action))
        return;
    if (action == sxcDoFormat) {
        sxcFormatPartitions(&drive->partitions, task, cdb);
        return;
    }
    sxcForward(sxcCurrentPartition(&drive->partitions), task);
    drive->memory.bytesWritten += task->transferred;
    if (action != sxcDoErase)
        amendTransfer(drive, task, false);
}

static void useCartridge(Lto *drive, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    SxcSense obstacle = findObstacle(drive);
    if (obstacle.key != sxcKeyNoSense) {
        sxcAnswerSense(task, obstacle);
    } else if (cdb->opcode == sxcCdbReadAttribute) {
        sxcReadAttributes(&drive->memory, gauge(drive), task, cdb);
    } else if (cdb->opcode == sxcCdbWriteAttribute) {
        sxcWriteAttributes(&drive->memory, task);
    } else if (cdb->opcode == sxcCdbMaintenanceOut) {
        sxcSortAccessOrder(&drive->accessOrder, task, cdb);
    } else if (action == sxcDoRead) {
        readRecords(drive, task);
        amendTransfer(drive, task, true);
    } else if (action == sxcDoLocate) {
        sxcLocateInPartitions(&drive->partitions, task, cdb);
    } else if (action == sxcDoReadPosition) {
        sxcReportPartitionPosition(&drive->partitions, task, cdb);
    } else if (action == sxcDoRewind || action == sxcDoSpace) {
        sxcForward(sxcCurrentPartition(&drive->partitions), task);
    } else if (action != sxcDoTestUnitReady) {
        changeTape(drive, task, action, cdb);
    }
}

/* False for a command that needs the cartridge. */
static bool answerByOpcode(Lto *drive, SxcTask *task, const SxcCdb *cdb)
{
    switch (cdb->opcode) {
    case sxcCdbLogSense:
        sxcAnswerLogSense(&drive->memory, task, cdb);
        return true;
    case sxcCdbReportDensities:
        sxcReportLtoDensities(task, cdb);
        return true;
    case sxcCdbPersistentReserveIn:
        sxcReportRegistration(&drive->registration, task, cdb);
        return true;
    case sxcCdbPersistentReserveOut:
        sxcChangeRegistration(&drive->registration, task, cdb);
        return true;
    case sxcCdbSecurityIn:
        sxcReportDriveEncryption(&drive->encryption, keysOf(drive), gauge(drive).position, task,
                                 cdb);
        return true;
    case sxcCdbSecurityOut:
        sxcSetDriveEncryption(&drive->encryption, task, cdb);
        return true;
    case sxcCdbMaintenanceIn:
        if ((cdb->mode & sxcActionMask) == accessOrderAction)
            sxcReportAccessOrder(&drive->accessOrder, task, cdb);
        else
            sxcReportLtoCommands(task, cdb);
        return true;
    default:
        return false;
    }
}

static void execute(Lto *drive, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    if (action == sxcDoInquiry)
        sxcAnswerInquiry(task, cdb, &drive->identity);
    else if (action == sxcDoBlockLimits || action == sxcDoPreventRemoval)
        sxcForward(sxcCurrentPartition(&drive->partitions), task);
    else if (action == sxcDoModeSense)
        sxcSenseLtoModes(&drive->partitions, &drive->cartridge, task, cdb);
    else if (action == sxcDoModeSelect)
        sxcSelectLtoModes(&drive->partitions, &drive->cartridge, task);
    else if (action == sxcDoStartOrLoad)
        loadOrUnload(drive, task, cdb);
    else if (!answerByOpcode(drive, task, cdb))
        useCartridge(drive, task, action, cdb);
}

/* The target answers these itself. */
static bool isOfTarget(SxcAction action)
{
    return action == sxcDoRequestSense || action == sxcDoReportLuns || action == sxcDoReserve ||
           action == sxcDoRelease;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Lto *drive = (Lto *)device;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, true, &cdb);
    sxcAnswerGood(task, task->sendsData ? task->length : 0);
    pthread_mutex_lock(&drive->lock);
    if (sxcLtoTakes(form) && !isOfTarget(form->action))
        execute(drive, task, form->action, &cdb);
    else
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    pthread_mutex_unlock(&drive->lock);
    task->done(task);
}

static void closeDrive(SxcDevice *device)
{
    Lto *drive = (Lto *)device;
    sxcClosePartitions(&drive->partitions);
    pthread_mutex_destroy(&drive->lock);
    free(drive);
}

SxcDevice *sxcOpenLtoDrive(SxcDevice *tape, const SxcLtoSetup *setup, SxcError *error)
{
    Lto *drive = calloc(1, sizeof *drive);
    if (!drive) {
        sxcCloseDevice(tape);
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    drive->device = (SxcDevice){submit, closeDrive};
    drive->identity = setup->identity;
    sxcFormat(drive->identity.product, sizeof drive->identity.product, "LTO-9 imitation");
    drive->cartridge = sxcCartridgeOfImage(setup->path);
    drive->memory.cartridge = &drive->cartridge;
    drive->memory.drive = &drive->identity;
    pthread_mutex_init(&drive->lock, NULL);
    if (!sxcOpenPartitions(&drive->partitions, tape, setup, error)) {
        closeDrive(&drive->device);
        return NULL;
    }
    startLoading(drive);
    return &drive->device;
}
