#include "base/queue.h"

#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/vector.h"

static size_t alignedStart(const SxcQueue *queue)
{
    return sxcGapTo((uintptr_t)queue->storage, sxcBufferAlignment);
}

uint8_t *sxcQueueRoom(SxcQueue *queue, size_t bytes)
{
    size_t wanted = queue->length + bytes;
    if (!queue->storage || queue->start + wanted > queue->capacity) {
        if (wanted + sxcBufferAlignment > queue->capacity)
            queue->storage =
                sxcGrow(queue->storage, &queue->capacity, wanted + sxcBufferAlignment, 1);
        if (!queue->storage || wanted + sxcBufferAlignment > queue->capacity)
            return NULL;
        memmove(queue->storage + alignedStart(queue), sxcQueueFront(queue), queue->length);
        queue->start = alignedStart(queue);
    }
    return sxcQueueFront(queue) + queue->length;
}

void sxcQueueDrop(SxcQueue *queue, size_t bytes)
{
    queue->length -= bytes;
    queue->start = queue->length ? queue->start + bytes : alignedStart(queue);
}

void sxcFreeQueue(SxcQueue *queue)
{
    free(queue->storage);
    *queue = (SxcQueue){0};
}

bool sxcQueueAppend(SxcQueue *queue, const uint8_t *bytes, size_t length)
{
    uint8_t *room = sxcQueueRoom(queue, length);
    if (!room)
        return false;
    memcpy(room, bytes, length);
    queue->length += length;
    return true;
}

bool sxcQueueMove(SxcQueue *from, SxcQueue *to, size_t bytes)
{
    if (to->length == 0 && bytes == from->length) {
        SxcQueue empty = *to;
        *to = *from;
        *from = empty;
        return true;
    }
    if (!sxcQueueAppend(to, sxcQueueFront(from), bytes))
        return false;
    sxcQueueDrop(from, bytes);
    return true;
}
