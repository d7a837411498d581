#include "scsi/commands.h"

#include <scsi/sg_lib.h>

#include "base/arithmetic.h"
#include "scsi/opcodes.h"

enum {
    /* Old devices read only the low byte of an allocation length. */
    shortReply = 252,
    longReply = 4096 + shortReply
};

typedef struct Question {
    SxcDevice *device;
    unsigned timeoutSeconds;
    unsigned readySeconds;
    bool takesNotReady;
    const SxcWaiter *waiter;
    SxcTask task;
    uint8_t reply[longReply];
} Question;

static bool ask(Question *question, SxcCdb cdb, size_t length)
{
    sxcPrepareTask(&question->task, cdb, question->reply, length, question->timeoutSeconds);
    question->task.expectsReset = true;
    question->task.readySeconds = question->readySeconds;
    question->task.takesNotReady = question->takesNotReady;
    question->task.waiter = question->waiter;
    return sxcExecute(question->device, &question->task);
}

typedef bool (*Decoder)(const uint8_t *bytes, size_t length, SxcIdentity *identity);

static bool learn(Question *question, SxcCdb cdb, size_t length, Decoder decode,
                  SxcIdentity *identity)
{
    return ask(question, cdb, length) &&
           decode(question->reply, question->task.transferred, identity);
}

static bool unanswered(const Question *question, const char *command, SxcError *error)
{
    if (sxcTaskIsGood(&question->task))
        return SXC_FAIL(error, sxcErrorNotReady, "its reply to %s is malformed", command);
    if (question->task.outcome == sxcAnswered &&
        question->task.status == sxcScsiReservationConflict)
        return SXC_FAIL(error, sxcErrorInUse, "another initiator has reserved it");
    sxcTaskFailed(&question->task, command, error);
    if (error->status != sxcErrorCancelled)
        error->status = sxcErrorNotReady;
    return false;
}

/* A device may lack a page, but a failure to deliver one would hide who it is. */
static bool learnPage(Question *question, uint8_t page, Decoder decode, SxcIdentity *identity,
                      SxcError *error)
{
    uint32_t length = page == sxcVpdIdentification ? longReply : shortReply;
    learn(question, (SxcCdb){sxcCdbInquiry, sxcInquiryVpd, page, length}, length, decode, identity);
    return sxcTaskIsGood(&question->task) ||
           sxcTaskSense(&question->task).key == sxcKeyIllegalRequest ||
           unanswered(question, "INQUIRY", error);
}

static bool learnCapacity(Question *question, SxcIdentity *identity, SxcError *error)
{
    SxcCdb wide = {sxcCdbServiceActionIn, sxcActionReadCapacity16, 0, 32};
    return learn(question, wide, wide.length, sxcDecodeCapacity16, identity) ||
           (sxcTaskSense(&question->task).key == sxcKeyIllegalRequest &&
            learn(question, (SxcCdb){.opcode = sxcCdbReadCapacity10}, 8, sxcDecodeCapacity10,
                  identity)) ||
           unanswered(question, "READ CAPACITY", error);
}

/* A drive need state neither. */
static bool learnDriveLimits(Question *question, SxcIdentity *identity, SxcError *error)
{
    learn(question, (SxcCdb){.opcode = sxcCdbReadBlockLimits}, 6, sxcDecodeRecordLimits, identity);
    if (question->task.outcome != sxcAnswered)
        return unanswered(question, "READ BLOCK LIMITS", error);
    if (ask(question, sxcListCommandsCdb(true), SXC_LONGEST_COMMAND_LIST))
        sxcDecodeDriveTimes(question->reply, question->task.transferred, identity);
    return question->task.outcome == sxcAnswered ||
           unanswered(question, "REPORT SUPPORTED OPERATION CODES", error);
}

bool sxcLearnDriveLimits(SxcDevice *drive, const SxcTimeouts *timeouts, SxcIdentity *identity,
                         SxcError *error)
{
    Question question = {.device = drive, .timeoutSeconds = timeouts->quick};
    return learnDriveLimits(&question, identity, error);
}

static bool learnType(Question *question, SxcIdentity *identity, SxcError *error)
{
    SxcCdb inquiry = {.opcode = sxcCdbInquiry, .length = sxcShortestInquiry};
    bool answered = learn(question, inquiry, inquiry.length, sxcDecodeInquiry, identity);
    if (identity->peripheral >> 5 || sxcTaskSense(&question->task).code == sxcAscNoSuchLun)
        return SXC_FAIL(error, sxcErrorNotReady, "the target has no such LUN");
    if (!answered)
        return unanswered(question, "INQUIRY", error);
    if (identity->peripheral == sxcPeripheralDisk || sxcIsTape(identity))
        return true;
    char type[64];
    return SXC_FAIL(error, sxcErrorNotReady,
                    "it is neither a disk nor a tape, but of the type \"%s\"",
                    sg_get_pdt_str(identity->peripheral, sizeof type, type));
}

static bool identifyDisk(Question *question, SxcIdentity *identity, SxcError *error)
{
    if (!ask(question, (SxcCdb){.opcode = sxcCdbTestUnitReady}, 0))
        return unanswered(question, "TEST UNIT READY", error);
    if (!learnPage(question, sxcVpdIdentification, sxcDecodeIdentification, identity, error))
        return false;
    return learnCapacity(question, identity, error) &&
           learnPage(question, sxcVpdBlockLimits, sxcDecodeBlockLimits, identity, error);
}

static bool identifyDrive(Question *question, bool isOnlyMover, SxcIdentity *identity,
                          SxcError *error)
{
    question->takesNotReady = true;
    bool isReady = ask(question, (SxcCdb){.opcode = sxcCdbTestUnitReady}, 0);
    bool isReserved = sxcMetReservation(&question->task);
    SxcSense sense = sxcTaskSense(&question->task);
    bool tellsOfCartridge = sense.key == sxcKeyNotReady || sense.key == sxcKeyMediumError;
    if (tellsOfCartridge && !sense.deferred) {
        identity->cartridge = sxcCartridgeStateOf(&question->task);
    } else if (!isReady && !(isReserved && isOnlyMover)) {
        unanswered(question, "TEST UNIT READY", error);
        sxcSetRemedy(error, isReserved ? sxcRemedyWait : sxcRemedyNone);
        return false;
    }
    if (!learnPage(question, sxcVpdIdentification, sxcDecodeIdentification, identity, error))
        return false;
    /* A drive that is another's may answer only when its rewind has ended. */
    return isReserved || learnDriveLimits(question, identity, error);
}

bool sxcIdentify(SxcDevice *device, const SxcEnquiry *enquiry, SxcIdentity *identity,
                 SxcError *error)
{
    Question question = {.device = device,
                         .timeoutSeconds = enquiry->timeouts->quick,
                         .readySeconds = enquiry->timeouts->disk,
                         .waiter = enquiry->waiter};
    *identity = (SxcIdentity){0};
    if (!learnType(&question, identity, error))
        return false;
    if (sxcIsTape(identity))
        return identifyDrive(&question, enquiry->isOnlyMover, identity, error);
    return identifyDisk(&question, identity, error);
}

bool sxcAskCopyLimitsWithAnswer(SxcDevice *device, const SxcTimeouts *timeouts,
                                SxcCopyLimits *limits, SxcTask *answer)
{
    Question question = {.device = device, .timeoutSeconds = timeouts->quick};
    SxcCdb cdb = {sxcCdbReceiveCopyResults, sxcActionOperatingParameters, 0, SXC_MAX_RESULTS};
    bool hasLimits =
        ask(&question, cdb, cdb.length) &&
        sxcDecodeOperatingParameters(question.reply, question.task.transferred, limits);
    cdb = (SxcCdb){sxcCdbInquiry, sxcInquiryVpd, sxcVpdThirdPartyCopy, longReply};
    hasLimits |= question.task.outcome == sxcAnswered && !sxcTaskHasLateError(&question.task) &&
                 ask(&question, cdb, cdb.length) &&
                 sxcDecodeCopyPage(question.reply, question.task.transferred, hasLimits, limits);
    sxcAdoptOutcome(answer, &question.task);
    return hasLimits;
}

bool sxcAskCopyLimits(SxcDevice *device, const SxcTimeouts *timeouts, SxcCopyLimits *limits)
{
    SxcTask answer;
    return sxcAskCopyLimitsWithAnswer(device, timeouts, limits, &answer);
}

bool sxcAskCopyStatus(SxcDevice *device, const SxcTimeouts *timeouts, uint8_t listId,
                      SxcCopyStatus *status)
{
    Question question = {.device = device, .timeoutSeconds = timeouts->quick};
    SxcCdb cdb = {sxcCdbReceiveCopyResults, sxcActionCopyStatus, listId, SXC_MAX_RESULTS};
    return ask(&question, cdb, cdb.length) &&
           sxcDecodeCopyStatus(question.reply, question.task.transferred, status);
}

bool sxcFlush(SxcDevice *device, const SxcTimeouts *timeouts, bool isTape, SxcTask *task)
{
    if (isTape)
        return sxcFlushTape(device, timeouts->tape, task);
    sxcPrepareTask(task, (SxcCdb){.opcode = sxcCdbSynchronizeCache}, NULL, 0, timeouts->disk);
    if (sxcExecute(device, task))
        return true;
    /* A disk without the command has no cache. */
    return sxcTaskIsDeclined(task) && sxcTaskSense(task).code == sxcAscInvalidOpcode;
}

bool sxcTransferBlocks(SxcDevice *disk, const SxcIdentity *identity, const SxcTimeouts *timeouts,
                       const SxcBlockTransfer *transfer, SxcTask *task)
{
    uint64_t mostBlocks = sxcMax(SXC_MIB / identity->blockSize, 1);
    if (identity->maxTransferBlocks)
        mostBlocks = sxcMin(mostBlocks, identity->maxTransferBlocks);
    for (size_t done = 0; done < transfer->length;) {
        size_t some = sxcMin(transfer->length - done, mostBlocks * identity->blockSize);
        SxcCdb cdb = sxcBlocksCdb(transfer->writes, (transfer->start + done) / identity->blockSize,
                                  (uint32_t)(some / identity->blockSize));
        if (transfer->passesCache && identity->takesFua)
            cdb.mode = sxcForceUnitAccess;
        sxcPrepareTask(task, cdb, (uint8_t *)transfer->buffer + done, some, timeouts->disk);
        if (!sxcExecute(disk, task) || task->transferred != some)
            return false;
        done += some;
    }
    return true;
}
