#include "backup/sender.h"

#include <assert.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/thread.h"

enum {
    tickMilliseconds = 100
};

static SxcOrder writeOrder(const SxcSender *sender, const char *fifo, uint32_t flags)
{
    if (sender->volumes.isOnTape)
        return (SxcOrder){sxcOpFifoToTape, flags,
                          .recordSize = (uint32_t)sender->volumes.index->head.recordSize,
                          .fifo = fifo};
    return (SxcOrder){sxcOpFifoToDiskBytes, flags & sxcOrderAll, .fifo = fifo,
                      .offset = sender->volumes.job->archive.seek + sender->handed};
}

/* An error of the backup's own says more than the transfer's, which follows from it. Always false.
 */
static bool adoptFailure(SxcSender *sender, const SxcResult *result)
{
    SxcError *error = &sender->volumes.account->error;
    if (error->status == sxcOk)
        sxcAdoptResult(error, result);
    return false;
}

static void keepCode(void *context, const SxcFallback *fallback)
{
    if (fallback->hostBytes > 0)
        *(const char **)context = fallback->code;
}

static bool planSome(SxcSender *sender, const char **code, SxcResult *result)
{
    const SxcVolumes *volumes = &sender->volumes;
    SxcAgent *agent = volumes->devices.agent;
    uint64_t diskSize = sxcGeometryOf(&agent->devices.handles[sxcSourceDevice]).size;
    uint64_t bytes = sxcMin(sxcRoundUp(volumes->index->head.recordSize, 64 * SXC_KIB), diskSize);
    if (!volumes->isOnTape)
        bytes = sxcMin(bytes, volumes->diskRoom);
    SxcOrder orders[] = {
        {sxcOpDiskBytesToFifo, .device = sxcSourceDevice, .fifo = SXC_ARCHIVE_FIFO, .bytes = bytes},
        writeOrder(sender, SXC_ARCHIVE_FIFO, sxcOrderAll)};
    SxcCommand command = {.size = sizeof command,
                          .orders = orders,
                          .orderCount = SXC_COUNT(orders),
                          .result = result,
                          .mover = volumes->mover,
                          .context = code,
                          .onFallback = keepCode};
    return sxcAgentPlan(agent, &command) == sxcOk || adoptFailure(sender, result);
}

/* Only a mover that is named is asked whether it serves an image, and the tape's may do so. */
static bool mayServeSource(const SxcVolumes *volumes)
{
    const SxcHandle *tape = sxcArchiveHandle(&volumes->devices);
    const SxcHandle *source = &volumes->devices.agent->devices.handles[sxcSourceDevice];
    bool isAutomatic = !volumes->mover || strcmp(volumes->mover, "auto") == 0;
    return isAutomatic && !tape->fileKey && !tape->isScsiNode && source->fileKey;
}

bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE])
{
    SxcVolumes *volumes = &sender->volumes;
    SxcResult result = {.size = sizeof result};
    if (!planSome(sender, code, &result))
        return false;
    volumes->tapeIsMover = result.offloadedBytes == 0 && mayServeSource(volumes);
    if (volumes->tapeIsMover) {
        volumes->mover = volumes->job->archive.tape;
        if (!planSome(sender, code, &result))
            return false;
    }
    sxcFormat(reason, SXC_MESSAGE_SIZE, "%s", result.offloadedBytes ? "" : result.hostReason);
    return true;
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    SxcSender *sender = context;
    if (strcmp(fallback->code, "literal") == 0 || strcmp(fallback->code, "transform-input") == 0)
        sender->literalBytes += fallback->hostBytes;
    else
        (void)sxcTallyFallback(&sender->fallbacks, fallback); /* the counts are right without it */
}

static void onProgress(void *context, const SxcProgress *progress)
{
    ((SxcSender *)context)->doneBytes = progress->doneBytes;
}

static void onDeviceNotice(void *context, const SxcDeviceNotice *notice)
{
    const SxcCommand *settings = &((const SxcSender *)context)->volumes.job->archive.command;
    if (settings->onDeviceNotice)
        settings->onDeviceNotice(settings->context, notice);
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

static bool onTapeFull(void *context, SxcTapeChange *change)
{
    SxcSender *sender = context;
    pthread_mutex_lock(&sender->lock);
    sender->wantedChange = change;
    pthread_cond_broadcast(&sender->changed);
    while (sender->wantedChange)
        pthread_cond_wait(&sender->changed, &sender->lock);
    bool hasChangedTape = sender->hasChangedTape;
    pthread_mutex_unlock(&sender->lock);
    return hasChangedTape;
}

static void onEnd(void *context)
{
    SxcSender *sender = context;
    pthread_mutex_lock(&sender->lock);
    sender->hasEnded = true;
    pthread_cond_broadcast(&sender->changed);
    pthread_mutex_unlock(&sender->lock);
}

static void heedCaller(SxcSender *sender)
{
    const SxcCommand *settings = &sender->volumes.job->archive.command;
    if (settings->isCancelled && settings->isCancelled(settings->context))
        sender->cancelled = true;
    uint64_t done = sender->doneBytes;
    sxcShowProgress(sender->volumes.account, done, sxcMax(sender->volumes.expected, done));
}

static bool changeTape(SxcSender *sender, SxcTapeChange *change)
{
    if (sender->cancelled ||
        !sxcChangeTape(&sender->volumes, change->bytesWritten, change->message))
        return false;
    change->mover = sender->volumes.mover;
    return true;
}

/* Serves the transfer until the flag is set or the transfer has ended. Returns the flag. */
static bool attend(SxcSender *sender, const bool *flag)
{
    pthread_mutex_lock(&sender->lock);
    while (!*flag && !sender->hasEnded) {
        SxcTapeChange *change = sender->wantedChange;
        if (!change)
            sxcWaitAtMost(&sender->changed, &sender->lock, tickMilliseconds);
        pthread_mutex_unlock(&sender->lock);
        heedCaller(sender);
        bool hasChangedTape = change && changeTape(sender, change);
        pthread_mutex_lock(&sender->lock);
        if (change) {
            sender->hasChangedTape = hasChangedTape;
            sender->wantedChange = NULL;
            pthread_cond_broadcast(&sender->changed);
        }
    }
    bool isSet = *flag;
    pthread_mutex_unlock(&sender->lock);
    return isSet;
}

static bool refuseLength(SxcSender *sender)
{
    return SXC_FAIL(&sender->volumes.account->error, sxcErrorLimit,
                    "%s: the archive does not fit in its %s%s",
                    sxcShownUrl(sender->volumes.job->archive.tape).text,
                    sxcSizeText(sender->volumes.diskRoom).text,
                    sender->volumes.job->overwrites ? "" : " that were found blank");
}

static bool endTransfer(SxcSender *sender)
{
    attend(sender, &sender->hasEnded);
    sxcCloseJoin(sender->join);
    sender->join = NULL;
    pthread_cond_destroy(&sender->changed);
    pthread_mutex_destroy(&sender->lock);
    sxcAddCounts(&sender->volumes.account->counts, &sender->result);
    if (!sender->volumes.isOnTape && sender->result.status == sxcErrorInvalid &&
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
    const char *key = sender->volumes.job->archive.key;
    SxcOrder steps[] = {{sxcOpFifoTransform, sxcOrderAll, .transform = sxcCompress, .fifo = "out",
                         .toFifo = key ? "compressed" : "in"},
                        {sxcOpFifoTransform, sxcOrderAll, .transform = sxcEncrypt,
                         .fifo = sender->volumes.job->compresses ? "compressed" : "out",
                         .toFifo = "in", .key = key}};
    /* Zeros after its end would trouble zstd, so the last record is short. */
    SxcOrder write = writeOrder(sender, "in", sxcOrderAll);
    return add(sender, sxcGlue, steps + !sender->volumes.job->compresses,
               (size_t)sender->volumes.job->compresses + (key != NULL), true) &&
           add(sender, sxcConsumer, &write, 1, true);
}

static bool openTransfer(SxcSender *sender, bool readsDisk)
{
    const SxcCommand *settings = &sender->volumes.job->archive.command;
    uint64_t blocks = sender->volumes.isOnTape
                          ? 0
                          : (sender->volumes.job->archive.seek + sender->volumes.diskRoom) /
                                sxcArchiveHandle(&sender->volumes.devices)->identity.blockSize;
    const SxcGrant grants[] = {{sizeof(SxcGrant), sxcConsumer, sxcArchiveDevice, 0, blocks, true},
                               {sizeof(SxcGrant), sxcSupplier, .device = sxcSourceDevice}};
    sender->result = (SxcResult){.size = sizeof sender->result};
    sender->command = (SxcCommand){.size = sizeof sender->command,
                                   .result = &sender->result,
                                   .flags = settings->flags & (sxcVerify | sxcRequireOffload),
                                   .mover = sender->volumes.mover,
                                   .context = sender,
                                   .onProgress = onProgress,
                                   .onFallback = onFallback,
                                   .isCancelled = isCancelled,
                                   .bytesPerSecond = settings->bytesPerSecond,
                                   .keyFolder = settings->keyFolder,
                                   .onDeviceNotice = onDeviceNotice};
    pthread_mutex_init(&sender->lock, NULL);
    pthread_cond_init(&sender->changed, NULL);
    sender->isHandedSent = true;
    SxcJoinSpec spec = {.size = sizeof spec,
                        .command = &sender->command,
                        .grants = grants,
                        .grantCount = readsDisk ? 2 : 1,
                        .onMarker = onMarker,
                        .hasGlue = sxcIsTransformed(sender->volumes.job),
                        .agent = sender->volumes.devices.agent,
                        .onEnd = onEnd,
                        .onTapeFull = onTapeFull,
                        .markersStopAtTransforms = true};
    sender->join = sxcOpenJoin(&spec);
    if (!sender->join)
        return adoptFailure(sender, &sender->result);
    return !sxcIsTransformed(sender->volumes.job) || addGlue(sender);
}

static bool isSequential(const SxcSender *sender)
{
    return sxcIsOnSequential(&sender->volumes.devices);
}

bool sxcOpenSender(SxcSender *sender, bool readsDisk)
{
    SxcVolumes *volumes = &sender->volumes;
    if (!isSequential(sender))
        return openTransfer(sender, readsDisk);
    return sxcOpenEncoder(&sender->encoder, volumes->job, &volumes->devices.sequential,
                          volumes->index->head.recordSize);
}

/* Every order is a literal, since the host reads all files for a sequential file. */
static bool encodeOrders(SxcSender *sender, const SxcOrder *orders, size_t count, bool areLast)
{
    SxcAccount *account = sender->volumes.account;
    bool good = true;
    for (size_t i = 0; good && i < count; i++) {
        assert(orders[i].type == sxcOpLiteralToFifo);
        good = sxcEncodeArchive(&sender->encoder, orders[i].data, orders[i].bytes);
        sender->handed += orders[i].bytes;
    }
    if (good && areLast)
        good = sxcFinishEncoding(&sender->encoder);
    sender->sent = sender->handed;
    sender->literalInput = sender->handed;
    sender->literalBytes = account->counts.hostBytes;
    sxcShowProgress(account, sender->sent, sxcMax(sender->volumes.expected, sender->sent));
    return good;
}

bool sxcAwaitSent(SxcSender *sender)
{
    if (isSequential(sender))
        return true;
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
    write.count = bytes / sender->volumes.index->head.recordSize;
    if (!sender->volumes.isOnTape && sender->handed + bytes > sender->volumes.diskRoom)
        return refuseLength(sender);
    return add(sender, sxcConsumer, &write, 1, areLast);
}

bool sxcHandOver(SxcSender *sender, SxcOrder *orders, size_t count, uint64_t bytes, bool areLast)
{
    if (isSequential(sender))
        return encodeOrders(sender, orders, count, areLast);
    if (!sxcAwaitSent(sender))
        return false;
    if (!sxcIsTransformed(sender->volumes.job) && !consume(sender, bytes, areLast))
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
    if (isSequential(sender))
        return true;
    if (!endTransfer(sender))
        return false;
    return !sender->volumes.isOnTape || sxcEndArchivePart(&sender->volumes);
}

void sxcCloseSender(SxcSender *sender)
{
    sender->cancelled = true;
    if (sender->join)
        endTransfer(sender);
    sxcCloseEncoder(&sender->encoder);
    sxcCloseArchiveDevices(&sender->volumes.devices);
}
