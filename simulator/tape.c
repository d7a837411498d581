#include "simulator/tape.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "simulator/modes.h"
#include "simulator/simh.h"

#define ENDLESS INT64_MAX

enum {
    loadBit = 0x01,
    changesPartition = 0x02,
    atBeginning = 0x80,
    pastEarlyWarning = 0x40,
    positionOverflows = 0x02
};

typedef struct Tape {
    SxcDevice device;
    SxcIdentity identity;
    uint64_t capacity;
    pthread_mutex_t lock; /* guards all below */
    SxcSimh image;
    SxcModes modes;
    bool unloaded;
    bool unsynced;
    atomic_int syncFailure;
} Tape;

/* Each int here is 0 or an errno value. */

static int syncImage(Tape *tape)
{
    int problem = tape->unsynced ? sxcSyncUnit(tape->image.fd, &tape->syncFailure) : 0;
    tape->unsynced = problem != 0;
    return problem;
}

static bool isPastEarlyWarning(const Tape *tape)
{
    return tape->image.offset > tape->capacity - sxcMin(tape->capacity / 8, 64 * SXC_MIB);
}

/* Reports the object that ended a read or a move early. */
static void answerObstacle(const Tape *tape, SxcTask *task, const SxcTapeObject *object,
                           bool forward, int64_t residue)
{
    SxcSense sense = {.hasInformation = true, .information = residue};
    if (object->kind == sxcObjectFilemark) {
        sense.filemark = true;
        sense.code = sxcAscFilemark;
    } else if (object->kind == sxcObjectTorn || (object->kind == sxcObjectEnd && forward)) {
        sense.key = sxcKeyBlankCheck;
        sense.code = sxcAscEndOfData;
    } else if (object->kind == sxcObjectEnd) {
        sense.endOfMedium = true;
        sense.code = sxcAscBeginningOfTape;
    } else {
        sense.key = sxcKeyMediumError;
        sense.code =
            object->kind == sxcObjectDamage ? sxcAscMediumFormatCorrupted : sxcAscReadError;
    }
    sxcAnswerSense(task, sense);
    if (object->kind == sxcObjectDamage || object->kind == sxcObjectTorn)
        sxcFormat(task->detail, sizeof task->detail, "the image %s at byte %" PRIu64,
                  object->kind == sxcObjectTorn ? "ends in a torn record" : "is damaged",
                  tape->image.offset);
}

static void answerWrongLength(SxcTask *task, int64_t residue)
{
    sxcAnswerSense(task,
                   (SxcSense){.wrongLength = true, .hasInformation = true, .information = residue});
}

static int readRecord(Tape *tape, SxcTask *task, bool anyLength)
{
    SxcTapeObject object;
    int problem = sxcSimhForward(&tape->image, &object);
    if (problem)
        return problem;
    if (object.kind != sxcObjectRecord) {
        answerObstacle(tape, task, &object, true, (int64_t)task->length);
        return 0;
    }
    if (anyLength ? object.length > task->length && tape->modes.blockSize
                  : object.length != task->length)
        answerWrongLength(task, (int64_t)task->length - object.length);
    task->transferred = sxcMin(task->length, object.length);
    return sxcReadAt(tape->image.fd, task->data, task->transferred, object.dataOffset);
}

static int readFixed(Tape *tape, SxcTask *task, uint32_t count)
{
    size_t size = tape->modes.blockSize;
    int problem = 0;
    for (uint32_t done = 0; !problem && done < count; done++) {
        SxcTapeObject object;
        if ((problem = sxcSimhForward(&tape->image, &object)))
            break;
        if (object.kind != sxcObjectRecord || object.length != size) {
            if (object.kind == sxcObjectRecord)
                answerWrongLength(task, count - done);
            else
                answerObstacle(tape, task, &object, true, count - done);
            task->transferred = done * size;
            break;
        }
        problem = sxcReadAt(tape->image.fd, task->data + done * size, size, object.dataOffset);
    }
    return problem;
}

/* After a write. With a residue, the rest did not fit. */
static void reportRoom(const Tape *tape, SxcTask *task, uint32_t residue, size_t transferred)
{
    if (residue > 0 || isPastEarlyWarning(tape))
        sxcAnswerSense(task, (SxcSense){.key = residue ? sxcKeyVolumeOverflow : sxcKeyNoSense,
                                        .code = sxcAscEndOfTape,
                                        .endOfMedium = true,
                                        .hasInformation = true,
                                        .information = residue});
    task->transferred = transferred;
}

static int writeRecords(Tape *tape, SxcTask *task, const SxcCdb *cdb)
{
    bool fixed = cdb->mode & sxcRecordFixed;
    uint32_t size = fixed ? tape->modes.blockSize : cdb->length;
    size_t done = 0;
    uint64_t start = tape->image.offset;
    tape->unsynced = true;
    for (; done < task->length && sxcFits(tape->image.offset, sxcSimhExtent(size), tape->capacity);
         done += size) {
        int problem = sxcSimhWriteRecord(&tape->image, task->data + done, size);
        if (problem)
            return problem;
    }
    sxcWriteBehind(tape->image.fd, start, tape->image.offset);
    reportRoom(tape, task, (uint32_t)((task->length - done) / (fixed ? size : 1)), done);
    /* As a drive does, so that a writer who stops at the warning has lost nothing. */
    return tape->modes.unbuffered || isPastEarlyWarning(tape) ? syncImage(tape) : 0;
}

static int transfer(Tape *tape, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    bool fixed = cdb->mode & sxcRecordFixed;
    if (fixed && (tape->modes.blockSize == 0 || (cdb->mode & sxcRecordAnyLength))) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return 0;
    }
    if (cdb->length == 0)
        return 0;
    if (action == sxcDoWrite)
        return writeRecords(tape, task, cdb);
    return fixed ? readFixed(tape, task, cdb->length)
                 : readRecord(tape, task, cdb->mode & sxcRecordAnyLength);
}

static int writeFilemarks(Tape *tape, SxcTask *task, const SxcCdb *cdb)
{
    uint64_t room = tape->capacity - sxcMin(tape->image.offset, tape->capacity);
    uint32_t count = (uint32_t)sxcMin(cdb->length, room / sxcSimhExtent(0));
    tape->unsynced |= count > 0;
    int problem = sxcSimhWriteFilemarks(&tape->image, count);
    if (cdb->length > 0)
        reportRoom(tape, task, cdb->length - count, 0);
    return problem || (cdb->mode & sxcImmediate) ? problem : syncImage(tape);
}

static int step(Tape *tape, const SxcTask *task, bool forward, SxcTapeObject *object)
{
    if (sxcAbortWanted(task))
        return ECANCELED;
    return forward ? sxcSimhForward(&tape->image, object) : sxcSimhBack(&tape->image, object);
}

static bool blocksTheWay(const SxcTapeObject *object)
{
    return object->kind >= sxcObjectEnd;
}

static int space(Tape *tape, SxcTask *task, bool filemarks, int64_t count)
{
    bool forward = count > 0;
    for (uint64_t left = forward ? (uint64_t)count : -(uint64_t)count; left > 0;) {
        SxcTapeObject object;
        int problem = step(tape, task, forward, &object);
        if (problem)
            return problem;
        bool isFilemark = object.kind == sxcObjectFilemark;
        if (blocksTheWay(&object) || (isFilemark && !filemarks)) {
            answerObstacle(tape, task, &object, forward, (int64_t)left);
            break;
        }
        left -= isFilemark == filemarks;
    }
    return 0;
}

/* With toEnd, the end of the data is the goal and no obstacle. */
static int locate(Tape *tape, SxcTask *task, uint64_t position, bool toEnd)
{
    SxcSimh *image = &tape->image;
    if (position <= image->position / 2)
        image->offset = image->position = image->filemarks = 0;
    while (image->position != position) {
        bool forward = image->position < position;
        SxcTapeObject object;
        int problem = step(tape, task, forward, &object);
        if (problem)
            return problem;
        if (!blocksTheWay(&object))
            continue;
        if (!toEnd || object.kind == sxcObjectDamage)
            answerObstacle(tape, task, &object, forward,
                           toEnd ? 0 : (int64_t)(position - image->position));
        break;
    }
    return 0;
}

static int move(Tape *tape, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    uint8_t partition = task->cdb[cdb->opcode == sxcCdbLocate ? 8 : 3];
    if (action == sxcDoSpace && cdb->mode <= sxcSpaceFilemarks)
        return space(tape, task, cdb->mode == sxcSpaceFilemarks, sxcSpaceDistance(cdb));
    if (action == sxcDoSpace && cdb->mode == sxcSpaceToEnd)
        return locate(tape, task, UINT64_MAX, true);
    if (action == sxcDoSpace ||
        (action == sxcDoLocate && (cdb->mode & changesPartition) && partition)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return 0;
    }
    if (action == sxcDoStartOrLoad)
        tape->unloaded = !(cdb->address & loadBit);
    return locate(tape, task, action == sxcDoLocate ? cdb->address : 0, false);
}

static void answerPosition(const Tape *tape, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[32] = {0};
    uint64_t position = tape->image.position;
    reply[0] =
        (position == 0 ? atBeginning : 0) | (isPastEarlyWarning(tape) ? pastEarlyWarning : 0);
    if (cdb->mode == sxcActionLongPosition) {
        sxcPut64(reply + 8, position);
        sxcPut64(reply + 16, tape->image.filemarks);
    } else {
        reply[0] |= position > UINT32_MAX ? positionOverflows : 0;
        sxcPut32(reply + 4, (uint32_t)position);
        sxcPut32(reply + 8, (uint32_t)position);
    }
    sxcAnswerData(task, reply, cdb->mode == sxcActionLongPosition ? 32 : 20, SIZE_MAX);
}

static int useMedium(Tape *tape, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    int problem;
    if (tape->unloaded && action != sxcDoStartOrLoad) {
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyNotReady, .code = sxcAscNoMedium});
        return 0;
    }
    switch (action) {
    case sxcDoTestUnitReady:
        return 0;
    case sxcDoRead:
    case sxcDoWrite:
        return transfer(tape, task, action, cdb);
    case sxcDoWriteFilemarks:
        return writeFilemarks(tape, task, cdb);
    case sxcDoErase:
        tape->unsynced = true;
        problem = sxcSimhErase(&tape->image);
        return problem ? problem : syncImage(tape);
    case sxcDoReadPosition:
        answerPosition(tape, task, cdb);
        return 0;
    case sxcDoRewind:
    case sxcDoSpace:
    case sxcDoLocate:
    case sxcDoStartOrLoad:
        problem = syncImage(tape);
        return problem ? problem : move(tape, task, action, cdb);
    default:
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
        return 0;
    }
}

static int execute(Tape *tape, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    uint8_t reply[SXC_IDENTITY_REPLY];
    if (action == sxcDoInquiry)
        sxcAnswerInquiry(task, cdb, &tape->identity);
    else if (action == sxcDoBlockLimits)
        sxcAnswerData(task, reply, sxcEncodeRecordLimits(&tape->identity, reply), SIZE_MAX);
    else if (action == sxcDoModeSense)
        sxcAnswerModeSense(task, cdb, &tape->modes);
    else if (action == sxcDoModeSelect)
        sxcAnswerModeSelect(task, &tape->modes);
    else if (action != sxcDoPreventRemoval)
        return useMedium(tape, task, action, cdb);
    return 0;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Tape *tape = (Tape *)device;
    SxcCdb cdb;
    pthread_mutex_lock(&tape->lock);
    const SxcCdbForm *form = sxcAcceptCommand(task, true, tape->modes.blockSize, &cdb);
    int problem = 0;
    if (form && sxcNeedsRealDevice(form, true))
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    else if (form)
        problem = execute(tape, task, form->action, &cdb);
    pthread_mutex_unlock(&tape->lock);
    if (problem)
        sxcAnswerFileError(task, form->traits & sxcChangesMedium, problem);
    task->done(task);
}

static void closeTape(SxcDevice *device)
{
    Tape *tape = (Tape *)device;
    close(tape->image.fd);
    pthread_mutex_destroy(&tape->lock);
    free(tape);
}

SxcDevice *sxcOpenFileTape(const SxcIdentity *identity, int fd, uint64_t fileSize,
                           uint64_t capacity)
{
    Tape *tape = malloc(sizeof *tape);
    if (!tape) {
        close(fd);
        return NULL;
    }
    *tape = (Tape){.device = {submit, closeTape},
                   .identity = *identity,
                   .capacity = capacity ? capacity : ENDLESS,
                   .lock = PTHREAD_MUTEX_INITIALIZER,
                   .image = {.fd = fd, .size = fileSize},
                   .modes.isTape = true};
    return &tape->device;
}

SxcTapeGauge sxcGaugeTape(SxcDevice *device)
{
    Tape *tape = (Tape *)device;
    pthread_mutex_lock(&tape->lock);
    SxcTapeGauge gauge = {tape->image.position, tape->image.offset >= tape->image.size,
                          tape->image.size, tape->capacity == ENDLESS ? 0 : tape->capacity};
    pthread_mutex_unlock(&tape->lock);
    return gauge;
}

void sxcLimitTape(SxcDevice *device, uint64_t capacity)
{
    Tape *tape = (Tape *)device;
    pthread_mutex_lock(&tape->lock);
    tape->capacity = capacity ? capacity : ENDLESS;
    pthread_mutex_unlock(&tape->lock);
}
