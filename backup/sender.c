#include "backup/sender.h"

#include <errno.h>
#include <time.h>

#include "base/thread.h"

enum {
    tickNanoseconds = 100000000
};

SxcOrder sxcWriteOrder(const SxcSender *sender, uint32_t flags)
{
    if (sxcIsOnTape(&sender->medium))
        return (SxcOrder){sxcOpFifoToTape, sxcOrderAll | flags,
                          .recordSize = (uint32_t)sender->index->head.recordSize,
                          .fifo = SXC_ARCHIVE_FIFO};
    return (SxcOrder){sxcOpFifoToDiskBytes, sxcOrderAll, .fifo = SXC_ARCHIVE_FIFO,
                      .offset = sender->job->archive.seek + sender->sent};
}

/* Literals alone are quicker written than sent to a mover. */
static void compose(SxcSender *sender, const SxcOrder *orders, size_t count)
{
    const SxcCommand *settings = &sender->job->archive.command;
    bool readsDisk = false;
    for (size_t i = 0; i < count; i++)
        readsDisk |= orders[i].type == sxcOpDiskBytesToFifo;
    sender->result = (SxcResult){.size = sizeof sender->result};
    sender->command =
        (SxcCommand){.orders = orders,
                     .orderCount = count,
                     .result = &sender->result,
                     .flags = settings->flags & (sxcVerify | (readsDisk ? sxcRequireOffload : 0)),
                     .mover = readsDisk ? sender->mover : "embedded",
                     .bytesPerSecond = settings->bytesPerSecond,
                     .context = sender};
}

static bool adoptFailure(SxcSender *sender)
{
    return SXC_FAIL(&sender->account->error, sender->result.status, "%s", sender->result.message);
}

static void keepCode(void *context, const SxcFallback *fallback)
{
    if (fallback->hostBytes > 0)
        *(const char **)context = fallback->code;
}

static bool planSome(SxcSender *sender, const char **code)
{
    const SxcHandle *disk = &sender->medium.registry.handles[sxcSourceDevice];
    uint64_t bytes =
        sxcMin(sxcRoundUp(sender->index->head.recordSize, 64 * SXC_KIB), sxcGeometryOf(disk).size);
    if (!sxcIsOnTape(&sender->medium))
        bytes = sxcMin(bytes, sxcDiskSize(&sender->medium) - sender->job->archive.seek);
    SxcOrder orders[] = {
        {sxcOpDiskBytesToFifo, .device = sxcSourceDevice, .fifo = SXC_ARCHIVE_FIFO, .bytes = bytes},
        sxcWriteOrder(sender, 0)};
    compose(sender, orders, SXC_COUNT(orders));
    SxcCommand command = sender->command;
    sender->command = (SxcCommand){0};
    command.flags = 0;
    command.context = code;
    command.onFallback = keepCode;
    return sxcRunOnMedium(&sender->medium, command, sxcGoalPlan, false) == sxcOk ||
           adoptFailure(sender);
}

bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE])
{
    const SxcHandle *tape = sxcArchiveHandle(&sender->medium);
    const SxcResult *result = &sender->result;
    sender->mover = sender->job->archive.command.mover;
    if (!planSome(sender, code))
        return false;
    /* Only a mover that is named is asked whether it serves an image. */
    sender->asksTape = result->offloadedBytes == 0 &&
                       (!sender->mover || strcmp(sender->mover, "auto") == 0) && !tape->fileKey &&
                       !tape->isScsiNode &&
                       sender->medium.registry.handles[sxcSourceDevice].fileKey;
    sender->mover = sender->asksTape ? sender->job->archive.tape : sender->mover;
    if (sender->asksTape && !planSome(sender, code))
        return false;
    sxcFormat(reason, SXC_MESSAGE_SIZE, "%s", result->offloadedBytes ? "" : result->hostReason);
    return true;
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    SxcSender *sender = context;
    uint32_t reason;
    if (strcmp(fallback->code, "literal") == 0 || strcmp(fallback->code, "embedded") == 0)
        sender->literalBytes += fallback->hostBytes;
    else if (sxcAddReason(&sender->fallbacks, fallback->code, fallback->sentence, &reason))
        sender->fallbacks.reasons.items[reason].hostBytes += fallback->hostBytes;
}

static void onProgress(void *context, const SxcProgress *progress)
{
    ((SxcSender *)context)->doneBytes = progress->doneBytes;
}

static bool isCancelled(void *context)
{
    return ((SxcSender *)context)->cancelled;
}

static void *send(void *argument)
{
    SxcSender *sender = argument;
    sxcRunOnMedium(&sender->medium, sender->command, sxcGoalPerform, sender->goesOn);
    return NULL;
}

bool sxcStartSending(SxcSender *sender, const SxcOrder *orders, size_t count, bool goesOn)
{
    SxcError *error = &sender->account->error;
    uint64_t position;
    if (!sxcTellPosition(&sender->medium, &position, error) ||
        !sxcReleaseTape(&sender->medium, error))
        return false;
    if (sender->position != SXC_NO_POSITION && position != sender->position)
        return sxcRefuseMedium(&sender->medium, error, sxcErrorIo, "something else has moved it");
    compose(sender, orders, count);
    sender->command.onFallback = onFallback;
    sender->command.onProgress = onProgress;
    sender->command.isCancelled = isCancelled;
    sender->goesOn = goesOn;
    sender->isRunning = sxcStartThread(&sender->thread, send, sender);
    return sender->isRunning || SXC_FAIL(error, sxcErrorResources, "cannot start a thread");
}

void sxcShowSending(const SxcSender *sender)
{
    uint64_t done = sender->sent + sender->doneBytes;
    sxcShowProgress(sender->account, done, sxcMax(sender->expected, done));
}

static void join(SxcSender *sender)
{
    const SxcCommand *settings = &sender->job->archive.command;
    const SxcResult *result = &sender->result;
    struct timespec deadline;
    do {
        sender->cancelled = sender->cancelled ||
                            (settings->isCancelled && settings->isCancelled(settings->context));
        sxcShowSending(sender);
        clock_gettime(CLOCK_REALTIME, &deadline);
        deadline.tv_sec += (deadline.tv_nsec + tickNanoseconds) / 1000000000;
        deadline.tv_nsec = (deadline.tv_nsec + tickNanoseconds) % 1000000000;
    } while (pthread_timedjoin_np(sender->thread, NULL, &deadline) == ETIMEDOUT);
    sender->isRunning = false;
    sender->doneBytes = 0;

    SxcResult *totals = &sender->account->report.totals;
    totals->started |= result->started;
    totals->bytesWritten += result->bytesWritten;
    totals->offloadedBytes += result->offloadedBytes;
    totals->hostBytes += result->hostBytes;
    totals->commands += result->commands;
    totals->segments += result->segments;
    totals->verifiedBytes += result->verifiedBytes;
    totals->verifyHostBytes += result->verifyHostBytes;
    if (result->status == sxcErrorEndOfTape || (result->status == sxcOk && !sender->goesOn))
        totals->durableBytes = totals->bytesWritten;
}

bool sxcEndSending(SxcSender *sender)
{
    join(sender);
    sender->position = SXC_NO_POSITION;
    if (sender->result.status == sxcOk)
        return sxcTellPosition(&sender->medium, &sender->position, &sender->account->error);
    return sender->result.status == sxcErrorEndOfTape || adoptFailure(sender);
}

void sxcCloseSender(SxcSender *sender)
{
    sender->cancelled = true;
    if (sender->isRunning)
        join(sender);
    for (size_t i = 0; i < sender->fallbacks.reasons.count; i++) {
        const SxcFallback *fallback = &sender->fallbacks.reasons.items[i];
        sxcChargeHost(sender->account, fallback->code, fallback->sentence, fallback->hostBytes);
    }
    sxcFreeReport(&sender->fallbacks);
    sxcCloseMedium(&sender->medium);
}
