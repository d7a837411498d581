#include "scsi/threaded.h"

#include <stdlib.h>

#include "base/thread.h"

typedef struct Threaded {
    SxcDevice device;
    SxcDevice *blocking;
    size_t mostThreads;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t changed;
    bool closing;
    SxcTask *queue;
    SxcTask **queueEnd;
    size_t queued;
    size_t idle; /* threads that are not running a task */
    size_t threadCount;
    pthread_t threads[];
} Threaded;

static void *work(void *argument)
{
    Threaded *threaded = argument;
    pthread_mutex_lock(&threaded->lock);
    while (!threaded->closing) {
        SxcTask *task = threaded->queue;
        if (!task) {
            pthread_cond_wait(&threaded->changed, &threaded->lock);
            continue;
        }
        if (!(threaded->queue = task->next))
            threaded->queueEnd = &threaded->queue;
        threaded->queued--;
        threaded->idle--;
        pthread_mutex_unlock(&threaded->lock);
        threaded->blocking->submit(threaded->blocking, task);
        pthread_mutex_lock(&threaded->lock);
        threaded->idle++;
    }
    pthread_mutex_unlock(&threaded->lock);
    return NULL;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Threaded *threaded = (Threaded *)device;
    pthread_mutex_lock(&threaded->lock);
    if (threaded->idle <= threaded->queued && threaded->threadCount < threaded->mostThreads &&
        sxcStartThread(&threaded->threads[threaded->threadCount], work, threaded)) {
        threaded->threadCount++;
        threaded->idle++;
    }
    bool accepted = threaded->threadCount > 0;
    if (accepted) {
        task->next = NULL;
        *threaded->queueEnd = task;
        threaded->queueEnd = &task->next;
        threaded->queued++;
        pthread_cond_signal(&threaded->changed);
    }
    pthread_mutex_unlock(&threaded->lock);
    if (!accepted) {
        sxcLeaveUnanswered(task, sxcNotSent, "cannot start a thread");
        task->done(task);
    }
}

static void closeThreaded(SxcDevice *device)
{
    Threaded *threaded = (Threaded *)device;
    pthread_mutex_lock(&threaded->lock);
    threaded->closing = true;
    pthread_cond_broadcast(&threaded->changed);
    pthread_mutex_unlock(&threaded->lock);
    for (size_t i = 0; i < threaded->threadCount; i++)
        pthread_join(threaded->threads[i], NULL);
    sxcCloseDevice(threaded->blocking);
    pthread_cond_destroy(&threaded->changed);
    pthread_mutex_destroy(&threaded->lock);
    free(threaded);
}

SxcDevice *sxcOpenThreaded(SxcDevice *blocking, size_t mostThreads)
{
    Threaded *threaded =
        blocking ? malloc(sizeof *threaded + mostThreads * sizeof(pthread_t)) : NULL;
    if (!threaded) {
        sxcCloseDevice(blocking);
        return NULL;
    }
    *threaded = (Threaded){.device = {submit, closeThreaded},
                           .blocking = blocking,
                           .mostThreads = mostThreads,
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .changed = PTHREAD_COND_INITIALIZER,
                           .queueEnd = &threaded->queue};
    return &threaded->device;
}
