#include "backup/encoder.h"

#include "backup/codecs.h"
#include "base/arithmetic.h"
#include "base/thread.h"

enum {
    longestPause = 100 /* milliseconds, after which a cancellation is heeded */
};

static SxcError *errorOf(const SxcEncoder *encoder)
{
    return &encoder->file->account->error;
}

static bool addCodec(SxcEncoder *encoder, SxcTransform transform)
{
    SxcCodec *codec = sxcOpenArchiveCodec(&encoder->job->archive, transform, errorOf(encoder));
    if (!codec)
        return false;
    encoder->codecs[encoder->depth++] = codec;
    return true;
}

bool sxcOpenEncoder(SxcEncoder *encoder, const SxcBackupJob *job, SxcSequentialFile *file,
                    size_t recordSize)
{
    *encoder = (SxcEncoder){job, file, recordSize, .startedAt = sxcMilliseconds()};
    if (job->compresses && !addCodec(encoder, sxcCompress))
        return false;
    return !job->archive.key || addCodec(encoder, sxcEncrypt);
}

/* Waits until the job's rate allows what has been written. */
static bool pace(const SxcEncoder *encoder)
{
    SxcAccount *account = encoder->file->account;
    uint64_t rate = encoder->job->archive.command.bytesPerSecond;
    if (!rate)
        return true;
    double due = 1000.0 * (double)account->counts.bytesWritten / (double)rate;
    for (;;) {
        double early = due - (double)(sxcMilliseconds() - encoder->startedAt);
        if (early < 1)
            return true;
        if (!sxcGoesOn(account))
            return false;
        sxcSleep(early < (double)longestPause ? (unsigned)early : longestPause);
    }
}

static bool writeRecord(SxcEncoder *encoder, SxcQueue *queue)
{
    SxcResult *counts = &encoder->file->account->counts;
    size_t length = sxcMin(queue->length, encoder->recordSize);
    counts->started = true;
    if (!sxcWriteSequential(encoder->file, sxcQueueFront(queue), length))
        return false;
    sxcQueueDrop(queue, length);
    counts->bytesWritten += length;
    counts->hostBytes += length;
    return pace(encoder);
}

/* With ends, the first queue holds the archive's last bytes, and a short record is written too. */
static bool advance(SxcEncoder *encoder, bool ends)
{
    SxcQueue *queues = encoder->queues;
    for (size_t i = 0; i < encoder->depth; i++) {
        if (!sxcPumpCodec(encoder->codecs[i], &queues[i], &queues[i + 1], SIZE_MAX, ends,
                          errorOf(encoder)))
            return false;
    }
    SxcQueue *last = &queues[encoder->depth];
    size_t least = ends ? 1 : encoder->recordSize;
    while (last->length >= least) {
        if (!writeRecord(encoder, last))
            return false;
    }
    return true;
}

bool sxcEncodeArchive(SxcEncoder *encoder, const uint8_t *bytes, size_t length)
{
    if (!sxcQueueAppend(encoder->queues, bytes, length))
        return SXC_NO_MEMORY(errorOf(encoder));
    return advance(encoder, false);
}

/* Only a job that states a record size gets zeros: a reader that stops at tar's end would close its
 * pipe before them. */
static bool padLastRecord(SxcEncoder *encoder)
{
    SxcQueue *queue = encoder->queues;
    size_t gap = sxcGapTo(queue->length, encoder->recordSize);
    if (encoder->depth > 0 || !encoder->job->recordSize || gap == 0)
        return true;
    uint8_t *room = sxcQueueRoom(queue, gap);
    if (!room)
        return SXC_NO_MEMORY(errorOf(encoder));
    memset(room, 0, gap);
    queue->length += gap;
    return true;
}

bool sxcFinishEncoding(SxcEncoder *encoder)
{
    if (!padLastRecord(encoder) || !advance(encoder, true))
        return false;
    bool isDurable;
    if (!sxcFlushSequential(encoder->file, &isDurable))
        return false;
    SxcResult *counts = &encoder->file->account->counts;
    counts->durableBytes = isDurable ? counts->bytesWritten : 0;
    return true;
}

void sxcCloseEncoder(SxcEncoder *encoder)
{
    for (size_t i = 0; i < encoder->depth; i++)
        sxcCloseCodec(encoder->codecs[i]);
    for (size_t i = 0; i < SXC_COUNT(encoder->queues); i++)
        sxcFreeQueue(&encoder->queues[i]);
    *encoder = (SxcEncoder){0};
}
