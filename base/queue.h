/* A queue of bytes. All zeros is an empty one. */
#ifndef SXC_BASE_QUEUE_H
#define SXC_BASE_QUEUE_H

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

/* Removes bytes from the front. The queue must hold that many. */
void sxcQueueDrop(SxcQueue *queue, size_t bytes);

/* Frees its memory, and leaves it empty. */
void sxcFreeQueue(SxcQueue *queue);

/* Adds a copy of the bytes at the back. False when memory runs out. */
bool sxcQueueAppend(SxcQueue *queue, const uint8_t *bytes, size_t length);

/* Moves bytes from one queue's front to another's back. False when memory runs out. */
bool sxcQueueMove(SxcQueue *from, SxcQueue *to, size_t bytes);

#endif
