#include "base/vector.h"

#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"

void *sxcGrow(void *items, size_t *capacity, size_t wanted, size_t itemSize)
{
    size_t larger = sxcMax(wanted, *capacity + *capacity / 2 + 8);
    void *moved = reallocarray(items, larger, itemSize);
    if (!moved)
        return items;
    *capacity = larger;
    return moved;
}

void *sxcAllocate(size_t count, size_t itemSize)
{
    return calloc(count ? count : 1, itemSize);
}

bool sxcAppend(SxcBytes *bytes, const void *more, size_t length)
{
    if (length == 0)
        return true;
    if (!SXC_RESERVE(bytes, bytes->count + length) || !bytes->items)
        return false;
    if (more)
        memcpy(bytes->items + bytes->count, more, length);
    else
        memset(bytes->items + bytes->count, 0, length);
    bytes->count += length;
    return true;
}
