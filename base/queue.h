/* A queue of bytes. All zeros is an empty one. */
#ifndef SXC_BASE_QUEUE_H
#define SXC_BASE_QUEUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct SxcQueue {
    uint8_t *storage;
    size_t capacity;
    size_t start;
    size_t length;
} SxcQueue;

static inline uint8_t *sxcQueueFront(const SxcQueue *queue)
{
    return queue->storage + queue->start;
}

/* Room for more bytes at the back, which count once added to length. NULL when memory runs out. */
uint8_t *sxcQueueRoom(SxcQueue *queue, size_t bytes);

void sxcQueueDrop(SxcQueue *queue, size_t bytes);
void sxcFreeQueue(SxcQueue *queue);

/* These two are false when memory runs out. */
bool sxcQueueAppend(SxcQueue *queue, const uint8_t *bytes, size_t length);
bool sxcQueueMove(SxcQueue *from, SxcQueue *to, size_t bytes);

#endif
