#include "base/vector.h"

#include <stdlib.h>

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
