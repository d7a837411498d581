#include "simulator/tape.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "simulator/simh.h"

typedef struct Tape {
    SxcDevice device;
    SxcIdentity identity;
    pthread_mutex_t lock;
    SxcSimh image;
} Tape;

/* Reports the object that ended a read or a move early. */
static void answerObstacle(const Tape *tape, SxcTask *task, const SxcTapeObject *object,
                           bool forward, int64_t residue)
{
    SxcSense sense = {.hasInformation = true, .information = residue};
    if (object->kind == sxcObjectFilemark) {
        sense.filemark = true;
        sense.code = sxcAscFilemark;
    } else if (object->kind == sxcObjectEnd && forward) {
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
    if (object->kind == sxcObjectDamage)
        sxcFormat(task->detail, sizeof task->detail,
                  "the image is cut off or damaged at byte %" PRIu64, tape->image.offset);
}

static int readRecord(Tape *tape, SxcTask *task)
{
    SxcTapeObject object;
    int problem = sxcSimhForward(&tape->image, &object);
    if (problem)
        return problem;
    if (object.kind != sxcObjectRecord) {
        answerObstacle(tape, task, &object, true, (int64_t)task->length);
        return 0;
    }
    size_t length = sxcMin(task->length, object.length);
    if (object.length != task->length)
        sxcAnswerSense(task, (SxcSense){.wrongLength = true,
                                        .hasInformation = true,
                                        .information = (int64_t)task->length - object.length});
    task->transferred = length;
    return sxcReadAt(tape->image.fd, task->data, length, object.dataOffset);
}

static int step(Tape *tape, bool forward, SxcTapeObject *object)
{
    return forward ? sxcSimhForward(&tape->image, object) : sxcSimhBack(&tape->image, object);
}

static bool blocksTheWay(const SxcTapeObject *object)
{
    return object->kind == sxcObjectEnd || object->kind == sxcObjectDamage;
}

static int space(Tape *tape, SxcTask *task, bool filemarks, int32_t count)
{
    bool forward = count > 0;
    for (int32_t left = abs(count); left > 0;) {
        SxcTapeObject object;
        int problem = step(tape, forward, &object);
        if (problem)
            return problem;
        bool isFilemark = object.kind == sxcObjectFilemark;
        if (blocksTheWay(&object) || (isFilemark && !filemarks)) {
            answerObstacle(tape, task, &object, forward, left);
            break;
        }
        left -= isFilemark == filemarks;
    }
    return 0;
}

static int locate(Tape *tape, SxcTask *task, uint64_t position)
{
    SxcSimh *image = &tape->image;
    if (position <= image->position / 2)
        image->offset = image->position = 0;
    while (image->position != position) {
        bool forward = image->position < position;
        SxcTapeObject object;
        int problem = step(tape, forward, &object);
        if (problem)
            return problem;
        if (blocksTheWay(&object)) {
            answerObstacle(tape, task, &object, forward, (int64_t)(position - image->position));
            break;
        }
    }
    return 0;
}

static int writeFilemarks(Tape *tape, uint32_t count)
{
    int problem = sxcSimhWriteFilemarks(&tape->image, count);
    return !problem && fdatasync(tape->image.fd) != 0 ? errno : problem;
}

static bool fieldsAreValid(const SxcTask *task, const SxcCdb *cdb)
{
    if (cdb->opcode == sxcCdbReadRecord || cdb->opcode == sxcCdbWriteRecord)
        return cdb->mode == 0 && cdb->length == task->length;
    return cdb->opcode != sxcCdbSpace || cdb->mode <= sxcSpaceFilemarks;
}

/* The task starts as good. Returns 0 or an errno value. */
static int execute(Tape *tape, SxcTask *task, const SxcCdb *cdb)
{
    switch (cdb->opcode) {
    case sxcCdbReadRecord:
        return cdb->length ? readRecord(tape, task) : 0;
    case sxcCdbWriteRecord:
        task->transferred = cdb->length;
        return cdb->length ? sxcSimhWriteRecord(&tape->image, task->data, cdb->length) : 0;
    case sxcCdbWriteFilemarks:
        return writeFilemarks(tape, cdb->length);
    case sxcCdbSpace:
        return space(tape, task, cdb->mode == sxcSpaceFilemarks, sxcSpaceCount(cdb->length));
    case sxcCdbRewind:
    case sxcCdbLocate:
        return locate(tape, task, cdb->address);
    default:
        sxcAnswerCommon(task, cdb, &tape->identity);
        return 0;
    }
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Tape *tape = (Tape *)device;
    SxcCdb cdb;
    sxcDecodeCdb(task->cdb, &cdb);
    if (fieldsAreValid(task, &cdb)) {
        sxcAnswerGood(task, 0);
        pthread_mutex_lock(&tape->lock);
        int problem = execute(tape, task, &cdb);
        pthread_mutex_unlock(&tape->lock);
        if (problem)
            sxcAnswerFileError(
                task, cdb.opcode == sxcCdbWriteRecord || cdb.opcode == sxcCdbWriteFilemarks,
                problem);
    } else {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    }
    task->done(task);
}

static void closeTape(SxcDevice *device)
{
    Tape *tape = (Tape *)device;
    close(tape->image.fd);
    pthread_mutex_destroy(&tape->lock);
    free(tape);
}

SxcDevice *sxcOpenFileTape(const SxcIdentity *identity, int fd, uint64_t fileSize)
{
    Tape *tape = malloc(sizeof *tape);
    if (!tape) {
        close(fd);
        return NULL;
    }
    *tape = (Tape){
        {submit, closeTape}, *identity, PTHREAD_MUTEX_INITIALIZER, {.fd = fd, .size = fileSize}};
    return &tape->device;
}
