/*
 * Any drive may lack LOCATE. tgt's also spaces over filemarks without stopping, cannot tell the
 * beginning of the tape when it goes back (and then may never return), reports no position, and
 * loses data on a read of the wrong length. But every drive rewinds, and tells a record from a
 * filemark when it reads one, so all motion can be made of those two.
 */
#include "scsi/quirks.h"

#include <stdlib.h>
#include <string.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/sort.h"
#include "scsi/opcodes.h"
#include "scsi/tape.h"

typedef struct Drive {
    SxcDevice device;
    SxcDevice *real;
    atomic_bool isKnown;
    atomic_bool isTgt;
} Drive;

typedef enum Object {
    aRecord,
    aFilemark,
    theEnd,
    aFailure /* with which the task has been answered */
} Object;

static bool send(const Drive *drive, SxcTask *task, SxcCdb cdb, uint8_t *data, size_t length)
{
    SxcTask part;
    sxcPrepareTask(&part, cdb, data, length, task->timeoutSeconds);
    part.parent = task;
    if (sxcAbortWanted(task))
        sxcAnswerStatus(&part, sxcScsiTaskAborted);
    else
        sxcExecute(drive->real, &part);
    sxcAdoptOutcome(task, &part);
    return sxcTaskIsGood(task);
}

static Object passObject(const Drive *drive, SxcTask *task)
{
    uint8_t byte;
    send(drive, task, sxcReadRecordCdb(1), &byte, 1);
    task->transferred = 0;
    switch (sxcTapeAnswerOf(task)) {
    case sxcTapeDone:
    case sxcTapeWrongLength:
        return aRecord;
    case sxcTapeFilemark:
        return aFilemark;
    case sxcTapeEndOfData:
        return theEnd;
    default:
        return aFailure;
    }
}

static void answerObstacle(SxcTask *task, Object object, uint64_t residue)
{
    if (object != aFailure)
        sxcAnswerSense(task, (SxcSense){.key = object == theEnd ? sxcKeyBlankCheck : sxcKeyNoSense,
                                        .code = object == theEnd ? sxcAscEndOfData : sxcAscFilemark,
                                        .filemark = object == aFilemark,
                                        .hasInformation = true,
                                        .information = (int64_t)residue});
}

static bool rewindTape(const Drive *drive, SxcTask *task)
{
    return send(drive, task, sxcLocateCdb(0), NULL, 0);
}

static bool locate(const Drive *drive, SxcTask *task, uint64_t position)
{
    if (!rewindTape(drive, task))
        return false;
    for (; position > 0; position--) {
        Object object = passObject(drive, task);
        if (object >= theEnd) {
            answerObstacle(task, object, position);
            return false;
        }
    }
    sxcAnswerGood(task, 0);
    return true;
}

static void spaceForward(const Drive *drive, SxcTask *task, Object counted, uint64_t count)
{
    while (count > 0) {
        Object object = passObject(drive, task);
        if (object > counted) {
            answerObstacle(task, object, count);
            return;
        }
        count -= object == counted;
    }
    sxcAnswerGood(task, 0);
}

/* Goes to the end, counting objects, and listing the filemarks among them. */
static bool survey(const Drive *drive, SxcTask *task, uint64_t *count, SxcKeyedList *filemarks)
{
    Object object;
    filemarks->count = 0;
    for (*count = 0; (object = passObject(drive, task)) < theEnd; ++*count) {
        if (object == aFilemark && !sxcPushKeyed(filemarks, *count, 0)) {
            sxcLeaveUnanswered(task, sxcUnknown, "out of memory");
            return false;
        }
    }
    return object == theEnd;
}

/* Where spacing back from a position ends. The sense has a code if it ends short. */
static uint64_t reckonBack(const SxcKeyedList *filemarks, uint64_t position, Object counted,
                           uint64_t count, SxcSense *sense)
{
    size_t behind = position && filemarks->items ? sxcFirstAbove(filemarks, position - 1) : 0;
    uint64_t fileStart = behind ? filemarks->items[behind - 1].key + 1 : 0;
    uint64_t passable = counted == aFilemark ? behind : position - fileStart;
    if (count <= passable)
        return counted == aFilemark && behind > 0 ? filemarks->items[behind - count].key
                                                  : position - count;
    bool atFilemark = counted == aRecord && behind > 0;
    *sense = (SxcSense){.code = atFilemark ? sxcAscFilemark : sxcAscBeginningOfTape,
                        .filemark = atFilemark,
                        .endOfMedium = !atFilemark,
                        .hasInformation = true,
                        .information = (int64_t)(count - passable)};
    return atFilemark ? fileStart - 1 : 0;
}

/* Where the tape stood, and all its filemarks. It is left at the end. */
static bool findPosition(const Drive *drive, SxcTask *task, uint64_t *position,
                         SxcKeyedList *filemarks)
{
    uint64_t ahead;
    uint64_t all;
    if (!survey(drive, task, &ahead, filemarks) || !rewindTape(drive, task) ||
        !survey(drive, task, &all, filemarks))
        return false;
    *position = all - sxcMin(ahead, all);
    return true;
}

static void spaceBack(const Drive *drive, SxcTask *task, Object counted, uint64_t count)
{
    SxcKeyedList filemarks = {0};
    SxcSense sense = {0};
    uint64_t position;
    if (findPosition(drive, task, &position, &filemarks) &&
        locate(drive, task, reckonBack(&filemarks, position, counted, count, &sense)) && sense.code)
        sxcAnswerSense(task, sense);
    free(filemarks.items);
}

static void answerPosition(const Drive *drive, SxcTask *task)
{
    SxcKeyedList filemarks = {0};
    uint64_t position;
    if (findPosition(drive, task, &position, &filemarks) && locate(drive, task, position)) {
        uint8_t reply[32] = {position ? 0 : 0x80};
        sxcPut64(reply + 8, position);
        sxcPut64(reply + 16, position ? sxcFirstAbove(&filemarks, position - 1) : 0);
        sxcAnswerData(task, reply, sizeof reply, sizeof reply);
    }
    free(filemarks.items);
}

static void readAgain(const Drive *drive, SxcTask *task, uint32_t length)
{
    uint8_t *record = malloc(length);
    if (!record) {
        sxcLeaveUnanswered(task, sxcUnknown, "out of memory");
        return;
    }
    bool good = send(drive, task, sxcSpaceCdb(sxcSpaceRecords, -1), NULL, 0) &&
                send(drive, task, sxcReadRecordCdb(length), record, length);
    size_t given = good ? sxcMin(task->transferred, task->length) : 0;
    memcpy(task->data, record, given);
    free(record);
    if (good && (length > task->length || !(task->cdb[1] & sxcRecordAnyLength)))
        sxcAnswerSense(task, (SxcSense){.wrongLength = true,
                                        .hasInformation = true,
                                        .information = (int64_t)task->length - length});
    task->transferred = given;
}

static void readRecord(const Drive *drive, SxcTask *task)
{
    sxcForward(drive->real, task);
    SxcTapeAnswer answer = sxcTapeAnswerOf(task);
    uint64_t length = sxcRecordLengthOf(task);
    if (answer == sxcTapeEndOfData || answer == sxcTapeFilemark)
        answerObstacle(task, answer == sxcTapeFilemark ? aFilemark : theEnd, task->length);
    else if (answer == sxcTapeWrongLength && length > 0 && length <= SXC_MAX_RECORD_SIZE)
        readAgain(drive, task, (uint32_t)length);
}

/* tgt sends junk in place of the blocks that it could not read. */
static void readBlocks(const Drive *drive, SxcTask *task, uint32_t count)
{
    sxcForward(drive->real, task);
    SxcSense sense = sxcTaskSense(task);
    if (sense.hasInformation && !sense.deferred && (uint64_t)sense.information <= count)
        task->transferred =
            sxcMin(task->transferred, task->length / count * (count - (uint64_t)sense.information));
}

/* tgt's names can be changed, but no other drive lists its commands and has no LOCATE among them.
 */
static bool recognise(Drive *drive, SxcTask *task)
{
    uint8_t list[SXC_LONGEST_COMMAND_LIST];
    if (!send(drive, task, sxcListCommandsCdb(false), list, sizeof list)) {
        drive->isKnown = sxcTaskIsDeclined(task);
        return drive->isKnown;
    }
    size_t length = task->transferred;
    bool isWhole = length > sxcCommandListHeader && sxcGet32(list) > 0 &&
                   sxcGet32(list) <= length - sxcCommandListHeader;
    bool lacksLocate = isWhole;
    SxcListedCommand command;
    for (size_t at = 0; lacksLocate && sxcNextListedCommand(list, length, &at, &command);)
        lacksLocate = command.opcode != sxcCdbLocate;
    drive->isTgt = lacksLocate;
    drive->isKnown = true;
    return true;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Drive *drive = (Drive *)device;
    SxcCdb cdb;
    SxcAction action = sxcDecodeCdb(task->cdb, true, &cdb)->action;
    bool matters = action == sxcDoSpace || action == sxcDoRead ||
                   (action == sxcDoReadPosition && cdb.mode == sxcActionLongPosition);
    if (matters && !drive->isKnown && !recognise(drive, task)) {
        task->transferred = 0;
    } else if (action == sxcDoLocate && cdb.mode <= sxcImmediate) {
        sxcForward(drive->real, task);
        if (sxcTaskIsDeclined(task) && sxcTaskSense(task).code == sxcAscInvalidOpcode)
            locate(drive, task, cdb.address);
    } else if (drive->isTgt && action == sxcDoSpace && cdb.mode <= sxcSpaceFilemarks) {
        int64_t distance = sxcSpaceDistance(&cdb);
        Object counted = cdb.mode ? aFilemark : aRecord;
        if (distance < 0)
            spaceBack(drive, task, counted, -(uint64_t)distance);
        else
            spaceForward(drive, task, counted, (uint64_t)distance);
    } else if (drive->isTgt && action == sxcDoRead && task->length > 0 && cdb.length > 0) {
        if (cdb.mode & sxcRecordFixed)
            readBlocks(drive, task, cdb.length);
        else
            readRecord(drive, task);
    } else if (drive->isTgt && action == sxcDoReadPosition && cdb.mode == sxcActionLongPosition) {
        answerPosition(drive, task);
    } else {
        drive->real->submit(drive->real, task);
        return;
    }
    task->done(task);
}

static void closeDrive(SxcDevice *device)
{
    sxcCloseDevice(((Drive *)device)->real);
    free(device);
}

SxcDevice *sxcApplyDriveQuirks(SxcDevice *drive, const SxcIdentity *identity)
{
    Drive *layer = malloc(sizeof *layer);
    if (!layer) {
        sxcCloseDevice(drive);
        return NULL;
    }
    bool isTgt = strcmp(identity->vendor, "IET") == 0;
    *layer = (Drive){{submit, closeDrive}, drive, isTgt, isTgt};
    return &layer->device;
}
