#include "simulator/ahead.h"

#include <stdlib.h>

#include "base/thread.h"
#include "scsi/tape.h"
#include "simulator/endpoint.h"

enum {
    slotCount = 8
};

struct SxcReadAhead {
    pthread_t thread;
    /* The thread's own, until it has failed or ended. */
    SxcCopy copy;
    SxcTask task;
    uint64_t left;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t change;
    SxcCopyBuffers slots[slotCount]; /* those from taken up to filled are the copy's */
    uint64_t filled;
    uint64_t taken;
    bool hasFailed;
    bool isEnding;
};

static void *readPieces(void *context)
{
    SxcReadAhead *ahead = context;
    pthread_mutex_lock(&ahead->lock);
    while (ahead->left > 0 && !ahead->hasFailed && !ahead->isEnding) {
        if (ahead->filled - ahead->taken == slotCount) {
            pthread_cond_wait(&ahead->change, &ahead->lock);
            continue;
        }
        ahead->copy.buffers = &ahead->slots[ahead->filled % slotCount];
        pthread_mutex_unlock(&ahead->lock);
        uint64_t length = sxcNextPiece(&ahead->copy.source, ahead->left);
        bool good = sxcReadSource(&ahead->copy, length);
        ahead->left -= length;
        pthread_mutex_lock(&ahead->lock);
        ahead->filled += good;
        ahead->hasFailed = !good;
        pthread_cond_signal(&ahead->change);
    }
    pthread_mutex_unlock(&ahead->lock);
    return NULL;
}

SxcReadAhead *sxcStartReadAhead(const SxcCopy *copy, uint64_t bytes)
{
    SxcReadAhead *ahead = malloc(sizeof *ahead);
    if (!ahead)
        return NULL;
    *ahead = (SxcReadAhead){.copy = *copy,
                            .task.parent = copy->task,
                            .left = bytes,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .change = PTHREAD_COND_INITIALIZER};
    ahead->copy.task = &ahead->task;
    if (sxcStartThread(&ahead->thread, readPieces, ahead))
        return ahead;
    free(ahead);
    return NULL;
}

static void adoptFailure(const SxcReadAhead *ahead, SxcCopy *copy)
{
    SxcSense sense = sxcTaskSense(&ahead->task);
    sxcAdoptOutcome(copy->task, &ahead->task);
    if (sense.key != sxcKeyCopyAborted)
        return;
    sxcSetResidue(copy, &sense);
    copy->task->senseLength = sxcEncodeSense(&sense, copy->task->sense);
}

/* Buffers change places, unless that would leave one as large as a record in every slot. */
static bool handOver(SxcQueue *slot, SxcQueue *source, uint64_t length)
{
    if (source->capacity <= 2 * SXC_PIECE_BYTES)
        return sxcQueueMove(slot, source, length);
    bool good = sxcQueueAppend(source, sxcQueueFront(slot), length);
    sxcQueueDrop(slot, length);
    return good;
}

bool sxcTakeReadAhead(SxcReadAhead *ahead, SxcCopy *copy, uint64_t length)
{
    pthread_mutex_lock(&ahead->lock);
    while (ahead->taken == ahead->filled && !ahead->hasFailed)
        pthread_cond_wait(&ahead->change, &ahead->lock);
    bool isThere = ahead->taken < ahead->filled;
    pthread_mutex_unlock(&ahead->lock);
    if (!isThere) {
        adoptFailure(ahead, copy);
        return false;
    }
    if (!handOver(&ahead->slots[ahead->taken % slotCount].source, &copy->buffers->source, length))
        return sxcAbortCopyForMemory(copy);
    copy->source.position += length;
    pthread_mutex_lock(&ahead->lock);
    ahead->taken++;
    /* Waking the thread for each piece would cost as much as the overlap gains. */
    if (ahead->filled - ahead->taken <= slotCount / 2)
        pthread_cond_signal(&ahead->change);
    pthread_mutex_unlock(&ahead->lock);
    return true;
}

void sxcEndReadAhead(SxcReadAhead *ahead, SxcCopy *copy)
{
    pthread_mutex_lock(&ahead->lock);
    ahead->isEnding = true;
    pthread_cond_signal(&ahead->change);
    pthread_mutex_unlock(&ahead->lock);
    pthread_join(ahead->thread, NULL);
    /* A drive repeats its early warning, but a disk tells only once of a reset or a lost write. */
    if (ahead->hasFailed && sxcForwardedTapeAnswer(copy->task) == sxcTapeEarlyWarning)
        adoptFailure(ahead, copy);
    for (size_t i = 0; i < slotCount; i++)
        sxcFreeQueue(&ahead->slots[i].source);
    pthread_cond_destroy(&ahead->change);
    pthread_mutex_destroy(&ahead->lock);
    free(ahead);
}
