#include "scsi/retry.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/arithmetic.h"
#include "base/thread.h"

enum {
    mostAttentions = 16,
    firstDelay = 8, /* these three in milliseconds */
    longestDelay = 1000,
    tick = 100,
    mostDoublings = 7
};

void sxcGiveDeviceNotice(const SxcPatience *patience, const char *code, const char *format, ...)
{
    if (!patience->onNotice)
        return;
    char sentence[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    patience->onNotice(patience->context, &(SxcDeviceNotice){code, sentence});
}

void sxcAnnounceWait(const SxcWaiter *waiter, uint16_t code, uint64_t seconds)
{
    uint8_t sense[SXC_MAX_SENSE];
    size_t length = sxcEncodeSense(&(SxcSense){.key = sxcKeyNotReady, .code = code}, sense);
    char answer[SXC_DETAIL_SIZE];
    if (code == sxcAwaitedBusy)
        snprintf(answer, sizeof answer, "it is busy");
    else
        sxcDescribeStatus(sxcScsiCheckCondition, sense, length, answer, sizeof answer);
    bool isLong = seconds >= 600;
    sxcGiveDeviceNotice(waiter->patience, "waiting", "waiting up to %llu %s for %s: %s",
                        (unsigned long long)(isLong ? seconds / 60 : seconds), isLong ? "min" : "s",
                        waiter->device, answer);
}

bool sxcPause(const SxcPatience *patience, uint64_t milliseconds)
{
    for (uint64_t left = milliseconds; left > 0;) {
        if (patience->isCancelled && patience->isCancelled(patience->context))
            return false;
        uint64_t some = sxcMin(left, tick);
        sxcSleep((unsigned)some);
        left -= some;
    }
    return true;
}

bool sxcIsGettingReady(const SxcSense *sense)
{
    /* Those that Linux retries, and a drive that is running its cleaning cartridge. */
    static const uint16_t codes[] = {
        0x0401, 0x0404, 0x0405, 0x0406, 0x0407, 0x0408, 0x0409,
        0x040A, 0x0411, 0x0414, 0x041A, 0x041B, 0x041D, sxcAscCleaningCartridge};
    if (sense->key != sxcKeyNotReady || sense->deferred)
        return false;
    for (size_t i = 0; i < SXC_COUNT(codes); i++) {
        if (sense->code == codes[i])
            return true;
    }
    return false;
}

static bool isBusy(const SxcTask *task)
{
    return task->status == sxcScsiBusy || task->status == sxcScsiTaskSetFull;
}

static uint64_t secondsToWait(const SxcTask *task)
{
    return task->readySeconds && !isBusy(task) ? task->readySeconds : task->timeoutSeconds;
}

uint16_t sxcAwaitedCode(const SxcTask *task, const SxcRetries *retries)
{
    SxcSense sense = sxcTaskSense(task);
    if (sxcIsGettingReady(&sense))
        return sense.code;
    return isBusy(task) && retries->delays > mostDoublings ? sxcAwaitedBusy : sxcAscNone;
}

int sxcRetryDelay(const SxcTask *task, SxcRetries *retries)
{
    SxcSense sense = sxcTaskSense(task);
    if (task->outcome != sxcAnswered || sense.deferred || sxcAbortWanted(task))
        return -1;
    if (sense.key == sxcKeyUnitAttention) {
        bool isHarmless = task->expectsReset || !sxcReportsReset(&sense);
        retries->attentions++;
        return isHarmless && retries->attentions < mostAttentions ? 0 : -1;
    }
    bool isAwaited = sxcIsGettingReady(&sense) && !task->takesNotReady;
    if (!isBusy(task) && !isAwaited)
        return -1;
    uint64_t now = sxcMilliseconds();
    if (retries->delays == 0)
        retries->firstDelayAt = now;
    if (now - retries->firstDelayAt >= secondsToWait(task) * 1000)
        return -1;
    uint64_t delay = (uint64_t)firstDelay << sxcMin(retries->delays, mostDoublings);
    retries->delays++;
    retries->attentions = 0;
    return (int)sxcMin(delay, longestDelay);
}

/* A part runs on a mover's thread, so the sender of the whole has to find out for itself. */
static void markWholeAwaited(SxcTask *task, uint16_t code)
{
    while (task->parent)
        task = task->parent;
    atomic_store(&task->awaitedCode, code);
}

/* False if the task's waiter cancels. */
static bool waitForDevice(SxcTask *task, const SxcRetries *retries, unsigned milliseconds)
{
    uint16_t code = sxcAwaitedCode(task, retries);
    bool isNews = code != sxcAscNone && atomic_load(&task->awaitedCode) != code;
    if (isNews && task->waiter)
        sxcAnnounceWait(task->waiter, code, secondsToWait(task));
    if (isNews) {
        atomic_store(&task->awaitedCode, code);
        markWholeAwaited(task, code);
    }
    if (task->waiter)
        return sxcPause(task->waiter->patience, milliseconds);
    sxcSleep(milliseconds);
    return true;
}

bool sxcExecute(SxcDevice *device, SxcTask *task)
{
    SxcRetries retries = {0};
    int delay;
    do {
        sxcSubmitAndWait(device, task);
        delay = sxcRetryDelay(task, &retries);
        task->wasCancelled = delay > 0 && !waitForDevice(task, &retries, (unsigned)delay);
    } while (delay >= 0 && !task->wasCancelled);
    if (atomic_load(&task->awaitedCode))
        markWholeAwaited(task, sxcAscNone);
    return sxcTaskIsGood(task);
}
