#include "scsi/commands.h"

#include <scsi/sg_lib.h>

#include "base/arithmetic.h"

enum {
    /* Old devices read only the low byte of an allocation length. */
    shortReply = 252,
    longReply = 4096 + shortReply
};

typedef struct Question {
    SxcDevice *device;
    unsigned timeoutSeconds;
    SxcTask task;
    uint8_t reply[longReply];
} Question;

SxcTimeouts sxcTimeouts(unsigned seconds)
{
    return seconds ? (SxcTimeouts){seconds, seconds, seconds} : (SxcTimeouts){30, 120, 3600};
}

static bool ask(Question *question, SxcCdb cdb, size_t length)
{
    sxcPrepareTask(&question->task, cdb, question->reply, length, question->timeoutSeconds);
    question->task.expectsReset = true;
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

static bool learnRecordLimits(Question *question, SxcIdentity *identity, SxcError *error)
{
    learn(question, (SxcCdb){.opcode = sxcCdbReadBlockLimits}, 6, sxcDecodeRecordLimits, identity);
    /* A drive need not state them. */
    return question->task.outcome == sxcAnswered ||
           unanswered(question, "READ BLOCK LIMITS", error);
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

static bool checkReady(Question *question, const SxcIdentity *identity, bool isMover,
                       SxcError *error)
{
    if (ask(question, (SxcCdb){.opcode = sxcCdbTestUnitReady}, 0))
        return true;
    bool isReservedDrive = sxcIsTape(identity) && sxcMetReservation(&question->task);
    if (isReservedDrive && isMover)
        return true;
    unanswered(question, "TEST UNIT READY", error);
    if (isReservedDrive)
        sxcSetRemedy(error, sxcRemedyWait);
    return false;
}

static bool identify(SxcDevice *device, const SxcTimeouts *timeouts, bool isMover,
                     SxcIdentity *identity, SxcError *error)
{
    Question question = {.device = device, .timeoutSeconds = timeouts->quick};
    *identity = (SxcIdentity){0};
    if (!learnType(&question, identity, error) || !checkReady(&question, identity, isMover, error))
        return false;
    if (!learnPage(&question, sxcVpdIdentification, sxcDecodeIdentification, identity, error))
        return false;
    if (sxcIsTape(identity))
        return learnRecordLimits(&question, identity, error);
    return learnCapacity(&question, identity, error) &&
           learnPage(&question, sxcVpdBlockLimits, sxcDecodeBlockLimits, identity, error);
}

bool sxcIdentify(SxcDevice *device, const SxcTimeouts *timeouts, SxcIdentity *identity,
                 SxcError *error)
{
    return identify(device, timeouts, false, identity, error);
}

bool sxcIdentifyMover(SxcDevice *device, const SxcTimeouts *timeouts, SxcIdentity *identity,
                      SxcError *error)
{
    return identify(device, timeouts, true, identity, error);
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
