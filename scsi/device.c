#include "scsi/device.h"

#include <errno.h>
#include <semaphore.h>
#include <string.h>

#include "base/arithmetic.h"

void sxcPrepareTask(SxcTask *task, SxcCdb cdb, void *data, size_t length, unsigned timeoutSeconds)
{
    *task = (SxcTask){.data = data, .length = length, .timeoutSeconds = timeoutSeconds};
    const SxcCdbForm *form = sxcEncodeCdb(&cdb, task->cdb);
    task->cdbLength = form->size;
    task->sendsData = form->traits & sxcSendsData;
}

bool sxcAbortWanted(const SxcTask *task)
{
    while (task && !atomic_load(&task->abortWanted))
        task = task->parent;
    return task;
}

SxcSense sxcTaskSense(const SxcTask *task)
{
    SxcSense sense = {0};
    if (task->outcome == sxcAnswered && task->status == sxcScsiCheckCondition)
        sxcDecodeSense(task->sense, task->senseLength, &sense);
    return sense;
}

bool sxcAsksForCleaning(const SxcSense *sense)
{
    bool hasCode = sense->code == sxcAscCleaningRequested || sense->code == sxcAscIbmCleaning;
    return hasCode && sense->key <= sxcKeyRecoveredError && !sense->deferred;
}

bool sxcTaskIsGood(const SxcTask *task)
{
    if (task->outcome == sxcAnswered && task->status == sxcScsiGood)
        return true;
    /* A deferred error, even a recovered one, stands in place of running this command. */
    SxcSense sense = sxcTaskSense(task);
    bool wasRecovered = sense.key == sxcKeyRecoveredError && !sense.deferred;
    bool metObstacle = sense.filemark || sense.endOfMedium || sense.wrongLength;
    return (wasRecovered || sxcAsksForCleaning(&sense)) && !metObstacle;
}

bool sxcTaskIsDeclined(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    return !sense.deferred && sense.key == sxcKeyIllegalRequest;
}

bool sxcTaskHasLateError(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    SxcSense own;
    sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own);
    return sense.deferred || own.deferred;
}

bool sxcReportsReset(const SxcSense *sense)
{
    return sense->code >> 8 == sxcAscMediumChanged >> 8 || sense->code >> 8 == sxcAscReset >> 8 ||
           sense->code == sxcAscCapacityChanged;
}

static void wake(SxcTask *task)
{
    sem_post(task->owner);
}

void sxcSubmitAndWait(SxcDevice *device, SxcTask *task)
{
    sem_t finished;
    sem_init(&finished, 0, 0);
    task->done = wake;
    task->owner = &finished;
    device->submit(device, task);
    while (sem_wait(&finished) != 0 && errno == EINTR)
        continue;
    task->owner = NULL;
    sem_destroy(&finished);
}

void sxcAdoptOutcome(SxcTask *task, const SxcTask *part)
{
    task->outcome = part->outcome;
    task->timedOut = part->timedOut;
    task->wasCancelled = part->wasCancelled;
    task->status = part->status;
    task->transferred = part->transferred;
    task->senseLength = part->senseLength;
    memcpy(task->sense, part->sense, part->senseLength);
    memcpy(task->detail, part->detail, strlen(part->detail) + 1);
}

void sxcForward(SxcDevice *device, SxcTask *task)
{
    SxcTask part = {.cdbLength = task->cdbLength,
                    .sendsData = task->sendsData,
                    .data = task->data,
                    .length = task->length,
                    .timeoutSeconds = task->timeoutSeconds,
                    .reflink = task->reflink,
                    .isHurried = task->isHurried,
                    .parent = task,
                    .lun = task->lun};
    memcpy(part.cdb, task->cdb, sizeof part.cdb);
    sxcSubmitAndWait(device, &part);
    sxcAdoptOutcome(task, &part);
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
    if (task->wasCancelled)
        return SXC_FAIL(error, sxcErrorCancelled, "cancelled");
    if (sxcTaskIsGood(task))
        return SXC_FAIL(error, sxcErrorIo, "%s moved too few bytes", action);
    SxcStatus status = sxcErrorIo;
    if (task->outcome == sxcUnknown)
        status = sxcErrorOutcomeUnknown;
    else if (task->outcome == sxcAnswered && task->status == sxcScsiReservationConflict)
        status = sxcErrorInUse;
    return SXC_FAIL(error, status, "%s failed: %s", action,
                    sxcDescribeTask(task, cause, sizeof cause));
}

void sxcAnswerGood(SxcTask *task, size_t transferred)
{
    task->outcome = sxcAnswered;
    task->timedOut = task->wasCancelled = false;
    task->status = sxcScsiGood;
    task->transferred = transferred;
    task->senseLength = 0;
    task->detail[0] = '\0';
}

void sxcAnswerStatus(SxcTask *task, uint8_t status)
{
    sxcAnswerGood(task, 0);
    task->status = status;
}

void sxcAnswerData(SxcTask *task, const uint8_t *reply, size_t length, size_t allocation)
{
    sxcAnswerGood(task, sxcMin(sxcMin(length, allocation), task->length));
    if (task->transferred)
        memcpy(task->data, reply, task->transferred);
}

void sxcAnswerSense(SxcTask *task, SxcSense sense)
{
    sxcAnswerStatus(task, sxcScsiCheckCondition);
    task->senseLength = sxcEncodeSense(&sense, task->sense);
}

void sxcAddSense(SxcTask *task, SxcSense sense)
{
    size_t transferred = task->transferred;
    sxcAnswerSense(task, sense);
    task->transferred = transferred;
}

void sxcAnswerIllegal(SxcTask *task, uint16_t code)
{
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyIllegalRequest, .code = code});
}

void sxcLeaveUnanswered(SxcTask *task, SxcOutcome outcome, const char *cause)
{
    sxcAnswerGood(task, 0);
    task->outcome = outcome;
    sxcFormat(task->detail, sizeof task->detail, "%s", cause);
}

void sxcCloseDevice(SxcDevice *device)
{
    if (device)
        device->close(device);
}
