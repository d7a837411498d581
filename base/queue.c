#include "base/queue.h"

#include <stdlib.h>
#include <string.h>

#include "base/vector.h"

uint8_t *sxcQueueRoom(SxcQueue *queue, size_t bytes)
{
    size_t wanted = queue->length + bytes;
    if (queue->start > 0 && queue->start + wanted > queue->capacity) {
        memmove(queue->storage, sxcQueueFront(queue), queue->length);
        queue->start = 0;
    }
    if (wanted > queue->capacity || !queue->storage)
        queue->storage = sxcGrow(queue->storage, &queue->capacity, wanted, 1);
    return queue->storage && wanted <= queue->capacity ? sxcQueueFront(queue) + queue->length
                                                       : NULL;
}

void sxcQueueDrop(SxcQueue *queue, size_t bytes)
{
    queue->length -= bytes;
    queue->start = queue->length ? queue->start + bytes : 0;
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
