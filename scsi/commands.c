#include "scsi/commands.h"

#include <scsi/sg_lib.h>
#include <xxhash.h>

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
    return question->task.outcome == sxcAnswered ||
           unanswered(question, "READ BLOCK LIMITS", error);
}

bool sxcIdentify(SxcDevice *device, const SxcTimeouts *timeouts, SxcIdentity *identity,
                 SxcError *error)
{
    Question question = {.device = device, .timeoutSeconds = timeouts->quick};
    *identity = (SxcIdentity){0};
    SxcCdb inquiry = {.opcode = sxcCdbInquiry, .length = sxcShortestInquiry};
    bool answered = learn(&question, inquiry, inquiry.length, sxcDecodeInquiry, identity);
    if (identity->peripheral >> 5 || sxcTaskSense(&question.task).code == sxcAscNoSuchLun)
        return SXC_FAIL(error, sxcErrorNotReady, "the target has no such LUN");
    if (!answered)
        return unanswered(&question, "INQUIRY", error);
    if (identity->peripheral != sxcPeripheralDisk && !sxcIsTape(identity)) {
        char type[64];
        return SXC_FAIL(error, sxcErrorNotReady,
                        "it is neither a disk nor a tape, but of the type \"%s\"",
                        sg_get_pdt_str(identity->peripheral, sizeof type, type));
    }
    if (!ask(&question, (SxcCdb){.opcode = sxcCdbTestUnitReady}, 0))
        return unanswered(&question, "TEST UNIT READY", error);
    return learnPage(&question, sxcVpdIdentification, sxcDecodeIdentification, identity, error) &&
           (sxcIsTape(identity) ? learnRecordLimits(&question, identity, error)
                                : learnCapacity(&question, identity, error) &&
                                      learnPage(&question, sxcVpdBlockLimits, sxcDecodeBlockLimits,
                                                identity, error));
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

static bool send(SxcDevice *device, SxcCdb cdb, void *reply, size_t length, unsigned seconds,
                 SxcTask *task)
{
    sxcPrepareTask(task, cdb, reply, length, seconds);
    bool good = sxcExecute(device, task);
    task->data = NULL;
    return good;
}

/* A drive repeats its early warning, though it has done what it was asked. */
static bool onlyWarns(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    return !sense.deferred && sense.key == sxcKeyNoSense && sense.endOfMedium &&
           sense.code != sxcAscBeginningOfTape;
}

bool sxcFlush(SxcDevice *device, const SxcTimeouts *timeouts, bool isTape, SxcTask *task)
{
    /* Writing no filemarks empties a drive's buffer. A disk without the command has no cache. */
    if (isTape)
        return send(device, (SxcCdb){.opcode = sxcCdbWriteFilemarks}, NULL, 0, timeouts->tape,
                    task) ||
               onlyWarns(task);
    return send(device, (SxcCdb){.opcode = sxcCdbSynchronizeCache}, NULL, 0, timeouts->disk,
                task) ||
           (sxcTaskIsDeclined(task) && sxcTaskSense(task).code == sxcAscInvalidOpcode);
}

bool sxcAskPosition(SxcDevice *drive, const SxcTimeouts *timeouts, bool thoroughly,
                    uint64_t *position, SxcTask *task)
{
    const uint8_t unknown = 0x04;
    const uint8_t overflowed = 0x02;
    uint8_t reply[32] = {0};
    *position = SXC_NO_POSITION;
    if (!send(drive, (SxcCdb){.opcode = sxcCdbReadPosition}, reply, 20, timeouts->tape, task) &&
        !sxcTaskIsDeclined(task))
        return false;
    if (sxcTaskIsGood(task) && task->transferred >= 8 && !(reply[0] & (unknown | overflowed))) {
        *position = sxcGet32(reply + 4);
        return true;
    }
    if (!thoroughly)
        return true;
    if (!send(drive, (SxcCdb){sxcCdbReadPosition, sxcActionLongPosition, 0, 0}, reply, sizeof reply,
              timeouts->tape, task))
        return sxcTaskIsDeclined(task);
    if (task->transferred >= 16 && !(reply[0] & unknown))
        *position = sxcGet64(reply + 8);
    return true;
}

bool sxcLocate(SxcDevice *drive, const SxcTimeouts *timeouts, uint64_t position, SxcTask *task)
{
    SxcOpcode opcode = position == 0            ? sxcCdbRewind
                       : position <= UINT32_MAX ? sxcCdbLocate
                                                : sxcCdbLocate16;
    return send(drive, (SxcCdb){opcode, 0, position, 0}, NULL, 0, timeouts->tape, task);
}

bool sxcAskCartridge(SxcDevice *drive, const SxcTimeouts *timeouts, uint64_t *cartridge,
                     SxcTask *task)
{
    const uint16_t serialNumber = 0x0401;
    uint8_t reply[4 + 5 + 32] = {0}; /* a count, the attribute's header, and its value */
    bool good = send(drive, (SxcCdb){sxcCdbReadAttribute, 0, serialNumber, sizeof reply}, reply,
                     sizeof reply, timeouts->quick, task);
    *cartridge = good && task->transferred == sizeof reply && sxcGet16(reply + 4) == serialNumber
                     ? XXH3_64bits(reply + 9, 32)
                     : 0;
    /* A cartridge without a memory gives a medium error. */
    SxcSense sense = sxcTaskSense(task);
    return good || (!sense.deferred &&
                    (sense.key == sxcKeyIllegalRequest || sense.key == sxcKeyMediumError));
}
