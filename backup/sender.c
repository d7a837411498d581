#include "backup/sender.h"

#include "base/number.h"
#include "base/thread.h"

enum {
    tickMilliseconds = 100
};

static SxcOrder writeOrder(const SxcSender *sender, const char *fifo, uint32_t flags)
{
    if (sender->isOnTape)
        return (SxcOrder){sxcOpFifoToTape, flags,
                          .recordSize = (uint32_t)sender->index->head.recordSize, .fifo = fifo};
    return (SxcOrder){sxcOpFifoToDiskBytes, flags & sxcOrderAll, .fifo = fifo,
                      .offset = sender->job->archive.seek + sender->handed};
}

static bool adoptFailure(SxcSender *sender, SxcResult *result)
{
    sxcForgetOrder(result);
    return sender->account->error.status == sxcOk &&
           SXC_FAIL(&sender->account->error, result->status, "%s", result->message);
}

static void keepCode(void *context, const SxcFallback *fallback)
{
    if (fallback->hostBytes > 0)
        *(const char **)context = fallback->code;
}

static bool planSome(SxcSender *sender, const char **code, SxcResult *result)
{
    const SxcHandle *disk = &sender->medium.registry.handles[sxcSourceDevice];
    uint64_t bytes =
        sxcMin(sxcRoundUp(sender->index->head.recordSize, 64 * SXC_KIB), sxcGeometryOf(disk).size);
    if (!sender->isOnTape)
        bytes = sxcMin(bytes, sender->diskRoom);
    SxcOrder orders[] = {
        {sxcOpDiskBytesToFifo, .device = sxcSourceDevice, .fifo = SXC_ARCHIVE_FIFO, .bytes = bytes},
        writeOrder(sender, SXC_ARCHIVE_FIFO, sxcOrderAll)};
    SxcCommand command = {.orders = orders,
                          .orderCount = SXC_COUNT(orders),
                          .result = result,
                          .mover = sender->mover,
                          .context = code,
                          .onFallback = keepCode};
    return sxcRunOnMedium(&sender->medium, command, sxcGoalPlan) == sxcOk ||
           adoptFailure(sender, result);
}

bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE])
{
    const SxcHandle *tape = sxcArchiveHandle(&sender->medium);
    SxcResult result = {.size = sizeof result};
    if (!planSome(sender, code, &result))
        return false;
    /* Only a mover that is named is asked whether it serves an image. */
    sender->asksTape = result.offloadedBytes == 0 &&
                       (!sender->mover || strcmp(sender->mover, "auto") == 0) && !tape->fileKey &&
                       !tape->isScsiNode &&
                       sender->medium.registry.handles[sxcSourceDevice].fileKey;
    sender->mover = sender->asksTape ? sender->job->archive.tape : sender->mover;
    if (sender->asksTape && !planSome(sender, code, &result))
        return false;
    sxcFormat(reason, SXC_MESSAGE_SIZE, "%s", result.offloadedBytes ? "" : result.hostReason);
    return true;
}

static void addCounts(SxcSender *sender, const SxcResult *result)
{
    SxcResult *totals = &sender->account->report.totals;
    totals->started |= result->started;
    totals->bytesWritten += result->bytesWritten;
    totals->offloadedBytes += result->offloadedBytes;
    totals->hostBytes += result->hostBytes;
    totals->commands += result->commands;
    totals->segments += result->segments;
    totals->durableBytes += result->durableBytes;
    totals->verifiedBytes += result->verifiedBytes;
    totals->verifyHostBytes += result->verifyHostBytes;
}

bool sxcWriteMarks(SxcSender *sender, const SxcOrder *orders, size_t count, bool mustFit)
{
    const SxcRegistry *registry = &sender->medium.registry;
    SxcError *error = &sender->account->error;
    SxcResult result = {.size = sizeof result};
    if (!sxcResumeTape(registry, sxcArchiveDevice, &sender->position, error))
        return false;
    sxcRunOnMedium(&sender->medium,
                   (SxcCommand){.orders = orders,
                                .orderCount = count,
                                .result = &result,
                                .flags = sender->job->archive.command.flags & sxcVerify,
                                .mover = "embedded"},
                   sxcGoalPerform);
    addCounts(sender, &result);
    sender->literalInput += result.hostBytes;
    sender->literalBytes += result.hostBytes;
    sender->isFull = result.status == sxcErrorEndOfTape;
    if (result.status == sxcOk)
        return sxcTellPosition(registry, sxcArchiveDevice, &sender->position, error);
    return (sender->isFull && !mustFit) || adoptFailure(sender, &result);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    SxcSender *sender = context;
    uint32_t reason;
    if (strcmp(fallback->code, "literal") == 0 || strcmp(fallback->code, "transform-input") == 0)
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

static void onMarker(void *context, SxcSide side, const char *name, size_t order)
{
    (void)side, (void)name, (void)order;
    SxcSender *sender = context;
    pthread_mutex_lock(&sender->lock);
    sender->isHandedSent = true;
    pthread_cond_broadcast(&sender->changed);
    pthread_mutex_unlock(&sender->lock);
}

static bool askForTape(void *context, uint64_t written, const char **mover, SxcError *error)
{
    SxcSender *sender = context;
    pthread_mutex_lock(&sender->lock);
    sender->stored = written;
    sender->fullTape = error;
    pthread_cond_broadcast(&sender->changed);
    while (sender->fullTape)
        pthread_cond_wait(&sender->changed, &sender->lock);
    *mover = sender->mover;
    pthread_mutex_unlock(&sender->lock);
    return error->status == sxcOk;
}

static void onEnd(void *context)
{
    SxcSender *sender = context;
    pthread_mutex_lock(&sender->lock);
    sender->hasEnded = true;
    pthread_cond_broadcast(&sender->changed);
    pthread_mutex_unlock(&sender->lock);
}

/* Serves the manager until the flag is set or the transfer has ended. Returns the flag. */
static bool attend(SxcSender *sender, const bool *flag)
{
    const SxcCommand *settings = &sender->job->archive.command;
    pthread_mutex_lock(&sender->lock);
    while (!*flag && !sender->hasEnded) {
        SxcError *full = sender->fullTape;
        if (!full)
            sxcWaitAtMost(&sender->changed, &sender->lock, tickMilliseconds);
        pthread_mutex_unlock(&sender->lock);
        if (settings->isCancelled && settings->isCancelled(settings->context))
            sender->cancelled = true;
        uint64_t done = sender->doneBytes;
        sxcShowProgress(sender->account, done, sxcMax(sender->expected, done));
        sender->position = SXC_NO_POSITION;
        if (full && !sender->cancelled && sxcChangeTape(sender, full->message))
            full->status = sxcOk;
        pthread_mutex_lock(&sender->lock);
        sender->fullTape = full ? NULL : sender->fullTape;
        pthread_cond_broadcast(&sender->changed);
    }
    bool isSet = *flag;
    pthread_mutex_unlock(&sender->lock);
    return isSet;
}

static bool refuseLength(SxcSender *sender)
{
    return SXC_FAIL(&sender->account->error, sxcErrorLimit,
                    "%s: the archive does not fit in its %s%s",
                    sxcShownUrl(sender->job->archive.tape).text, sxcSizeText(sender->diskRoom).text,
                    sender->job->overwrites ? "" : " that were found blank");
}

static bool endTransfer(SxcSender *sender)
{
    attend(sender, &sender->hasEnded);
    sxcCloseJoin(sender->join);
    sender->join = NULL;
    sender->position = SXC_NO_POSITION;
    pthread_cond_destroy(&sender->changed);
    pthread_mutex_destroy(&sender->lock);
    addCounts(sender, &sender->result);
    if (!sender->isOnTape && sender->result.status == sxcErrorInvalid &&
        sender->result.device == sxcArchiveDevice)
        return refuseLength(sender);
    return sender->result.status == sxcOk || adoptFailure(sender, &sender->result);
}

static bool add(SxcSender *sender, SxcSide side, const SxcOrder *orders, size_t count, bool areLast)
{
    return sxcAddOrders(sender->join, side, orders, count, areLast, NULL) == sxcOk ||
           endTransfer(sender);
}

static bool addGlue(SxcSender *sender)
{
    const char *key = sender->job->archive.key;
    SxcOrder steps[] = {{sxcOpFifoTransform, sxcOrderAll, .transform = sxcCompress, .fifo = "out",
                         .toFifo = key ? "compressed" : "in"},
                        {sxcOpFifoTransform, sxcOrderAll, .transform = sxcEncrypt,
                         .fifo = sender->job->compresses ? "compressed" : "out", .toFifo = "in",
                         .key = key}};
    /* Zeros after its end would trouble zstd, so the last record is short. */
    SxcOrder write = writeOrder(sender, "in", sxcOrderAll);
    return add(sender, sxcGlue, steps + !sender->job->compresses,
               (size_t)sender->job->compresses + (key != NULL), true) &&
           add(sender, sxcConsumer, &write, 1, true);
}

bool sxcOpenSender(SxcSender *sender, bool readsDisk)
{
    const SxcCommand *settings = &sender->job->archive.command;
    uint64_t blocks = sender->isOnTape ? 0
                                       : (sender->job->archive.seek + sender->diskRoom) /
                                             sxcArchiveHandle(&sender->medium)->identity.blockSize;
    const SxcGrant grants[] = {{sizeof(SxcGrant), sxcConsumer, sxcArchiveDevice, 0, blocks, true},
                               {sizeof(SxcGrant), sxcSupplier, .device = sxcSourceDevice}};
    sender->result = (SxcResult){.size = sizeof sender->result};
    sender->command = (SxcCommand){.size = sizeof sender->command,
                                   .result = &sender->result,
                                   .flags = settings->flags & (sxcVerify | sxcRequireOffload),
                                   .mover = sender->mover,
                                   .context = sender,
                                   .onProgress = onProgress,
                                   .onFallback = onFallback,
                                   .isCancelled = isCancelled,
                                   .bytesPerSecond = settings->bytesPerSecond,
                                   .keyFolder = settings->keyFolder};
    pthread_mutex_init(&sender->lock, NULL);
    pthread_cond_init(&sender->changed, NULL);
    sender->isHandedSent = true;
    sender->join =
        sxcOpenJoinWith(&(SxcJoinSpec){sizeof(SxcJoinSpec), &sender->command, grants,
                                       1U + readsDisk, onMarker, sxcIsTransformed(sender->job)},
                        &(SxcJoinExtras){.registry = &sender->medium.registry,
                                         .onEnd = onEnd,
                                         .markersStopAtPipes = true,
                                         .changeTape = askForTape});
    if (!sender->join)
        return adoptFailure(sender, &sender->result);
    return !sxcIsTransformed(sender->job) || addGlue(sender);
}

bool sxcAwaitSent(SxcSender *sender)
{
    if (!attend(sender, &sender->isHandedSent))
        return endTransfer(sender);
    sender->sent = sender->handed;
    return true;
}

/* An order for each hand-over, so that no part of a disk's block is kept waiting for the next. */
static bool consume(SxcSender *sender, uint64_t bytes, bool areLast)
{
    SxcOrder write = writeOrder(sender, "in", areLast ? sxcOrderAll | sxcOrderPad : 0);
    write.bytes = bytes;
    write.count = bytes / sender->index->head.recordSize;
    if (!sender->isOnTape && sender->handed + bytes > sender->diskRoom)
        return refuseLength(sender);
    return add(sender, sxcConsumer, &write, 1, areLast);
}

bool sxcHandOver(SxcSender *sender, SxcOrder *orders, size_t count, uint64_t bytes, bool areLast)
{
    if ((sender->handed == 0 && !sxcResumeTape(&sender->medium.registry, sxcArchiveDevice,
                                               &sender->position, &sender->account->error)) ||
        !sxcAwaitSent(sender) ||
        (!sxcIsTransformed(sender->job) && !consume(sender, bytes, areLast)))
        return false;
    for (size_t i = 0; i < count; i++)
        sender->literalInput += orders[i].type == sxcOpLiteralToFifo ? orders[i].bytes : 0;
    orders[count] = (SxcOrder){sxcOpMarker, .fifo = SXC_ARCHIVE_FIFO, .name = "sent"};
    sender->handed += bytes;
    sender->isHandedSent = false;
    return add(sender, sxcSupplier, orders, count + 1, areLast);
}

/* Where only the filemark does not fit, the archive is whole without it. */
bool sxcFinishSending(SxcSender *sender)
{
    return endTransfer(sender) &&
           (!sender->isOnTape ||
            sxcWriteMarks(sender, &(SxcOrder){sxcOpWriteFilemarks, .count = 1}, 1, false));
}

void sxcCloseSender(SxcSender *sender)
{
    sender->cancelled = true;
    if (sender->join)
        endTransfer(sender);
    sxcCloseMedium(&sender->medium);
}
