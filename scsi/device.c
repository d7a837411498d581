#include "scsi/device.h"

#include <errno.h>
#include <semaphore.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/thread.h"

enum {
    maxAttempts = 16,
    longestDelay = 1000
};

void sxcPrepareTask(SxcTask *task, SxcCdb cdb, void *data, size_t length, unsigned timeoutSeconds)
{
    *task = (SxcTask){.data = data, .length = length, .timeoutSeconds = timeoutSeconds};
    task->cdbLength = sxcEncodeCdb(&cdb, task->cdb);
    task->sendsData = cdb.opcode == sxcCdbWrite10 || cdb.opcode == sxcCdbWrite16 ||
                      cdb.opcode == sxcCdbWriteRecord || cdb.opcode == sxcCdbExtendedCopy;
}

SxcSense sxcTaskSense(const SxcTask *task)
{
    SxcSense sense = {0};
    if (task->outcome == sxcAnswered && task->status == sxcScsiCheckCondition)
        sxcDecodeSense(task->sense, task->senseLength, &sense);
    return sense;
}

bool sxcTaskIsGood(const SxcTask *task)
{
    if (task->outcome == sxcAnswered && task->status == sxcScsiGood)
        return true;
    /* A deferred error, even a recovered one, stands in place of running this command. */
    SxcSense sense = sxcTaskSense(task);
    return sense.key == sxcKeyRecoveredError && !sense.deferred && !sense.filemark &&
           !sense.endOfMedium && !sense.wrongLength;
}

/* A new medium, a reset or a new size: a cache, a tape's place or our checks may be gone. */
static bool reportsReset(const SxcSense *sense)
{
    return sense->code >> 8 == sxcAscMediumChanged >> 8 || sense->code >> 8 == sxcAscReset >> 8 ||
           sense->code == sxcAscCapacityChanged;
}

int sxcRetryDelay(const SxcTask *task, unsigned attempt)
{
    if (task->outcome != sxcAnswered || attempt >= maxAttempts)
        return -1;
    SxcSense sense = sxcTaskSense(task);
    if (sense.deferred)
        return -1;
    if (sense.key == sxcKeyUnitAttention)
        return task->expectsReset || !reportsReset(&sense) ? 0 : -1;
    bool later = task->status == sxcScsiBusy || task->status == sxcScsiTaskSetFull ||
                 (sense.key == sxcKeyNotReady && sense.code == sxcAscBecomingReady);
    return later ? (int)sxcMin(UINT64_C(4) << attempt, longestDelay) : -1;
}

static void wake(SxcTask *task)
{
    sem_post(task->owner);
}

bool sxcExecute(SxcDevice *device, SxcTask *task)
{
    sem_t finished;
    sem_init(&finished, 0, 0);
    task->done = wake;
    task->owner = &finished;
    for (unsigned attempt = 1;; attempt++) {
        device->submit(device, task);
        while (sem_wait(&finished) != 0 && errno == EINTR)
            continue;
        int delay = sxcRetryDelay(task, attempt);
        if (delay < 0)
            break;
        sxcSleep((unsigned)delay);
    }
    task->owner = NULL;
    sem_destroy(&finished);
    return sxcTaskIsGood(task);
}

char *sxcDescribeTask(const SxcTask *task, char *text, size_t size)
{
    if (task->outcome == sxcNotSent)
        return sxcFormat(text, size, "%s", task->detail);
    if (task->outcome == sxcUnknown)
        return sxcFormat(text, size, "%s; the command may have run, or still be running",
                         task->detail);
    char status[2 * SXC_DETAIL_SIZE];
    sxcDescribeStatus(task->status, task->sense, task->senseLength, status, sizeof status);
    return task->detail[0] ? sxcFormat(text, size, "%s [%s]", task->detail, status)
                           : sxcFormat(text, size, "%s", status);
}

bool sxcTaskFailed(const SxcTask *task, const char *action, SxcError *error)
{
    char cause[SXC_MESSAGE_SIZE];
    return SXC_FAIL(error, task->outcome == sxcUnknown ? sxcErrorOutcomeUnknown : sxcErrorIo,
                    "%s failed: %s", action, sxcDescribeTask(task, cause, sizeof cause));
}

void sxcAnswerGood(SxcTask *task, size_t transferred)
{
    task->outcome = sxcAnswered;
    task->status = sxcScsiGood;
    task->transferred = transferred;
    task->senseLength = 0;
    task->detail[0] = '\0';
}

void sxcAnswerData(SxcTask *task, const uint8_t *reply, size_t length, size_t allocation)
{
    sxcAnswerGood(task, sxcMin(sxcMin(length, allocation), task->length));
    if (task->transferred)
        memcpy(task->data, reply, task->transferred);
}

void sxcAnswerSense(SxcTask *task, SxcSense sense)
{
    sxcAnswerGood(task, 0);
    task->status = sxcScsiCheckCondition;
    task->senseLength = sxcEncodeSense(&sense, task->sense);
}

void sxcAnswerIllegal(SxcTask *task, uint16_t code)
{
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyIllegalRequest, .code = code});
}

void sxcCloseDevice(SxcDevice *device)
{
    if (device)
        device->close(device);
}
