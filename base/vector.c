#include "base/vector.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/arithmetic.h"

/* Without huge pages, a large plan spends a third of its time on page faults. */
static void *preferHugePages(void *block)
{
    size_t size = malloc_usable_size(block);
    size_t into = (uintptr_t)block % 4096;
    if (size >= 8 * SXC_MIB)
        madvise((char *)block - into, into + size, MADV_HUGEPAGE);
    return block;
}

void *sxcGrow(void *items, size_t *capacity, size_t wanted, size_t itemSize)
{
    size_t larger = sxcMax(wanted, *capacity + *capacity / 2 + 8);
    void *moved = reallocarray(items, larger, itemSize);
    if (!moved)
        return items;
    *capacity = larger;
    return preferHugePages(moved);
}

bool sxcAppendText(SxcBytes *bytes, const char *text)
{
    return sxcAppend(bytes, text, strlen(text) + 1);
}

void *sxcAllocate(size_t count, size_t itemSize)
{
    return preferHugePages(calloc(count ? count : 1, itemSize));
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

void *sxcAllocateBuffer(size_t size)
{
    void *buffer;
    return posix_memalign(&buffer, sxcBufferAlignment, size) == 0 ? buffer : NULL;
}
