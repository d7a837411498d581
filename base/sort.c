#include "base/sort.h"

#include <stdlib.h>

enum {
    digitBits = 11,
    digitValues = 1 << digitBits
};

static void sortByDigit(const SxcKeyed *from, SxcKeyed *to, size_t count, int shift)
{
    size_t next[digitValues] = {0};
    for (size_t i = 0; i < count; i++)
        next[(from[i].key >> shift) % digitValues]++;
    size_t start = 0;
    for (size_t digit = 0; digit < digitValues; digit++) {
        size_t size = next[digit];
        next[digit] = start;
        start += size;
    }
    for (size_t i = 0; i < count; i++)
        to[next[(from[i].key >> shift) % digitValues]++] = from[i];
}

bool sxcSortKeyed(SxcKeyedList *list)
{
    uint64_t differing = 0;
    bool sorted = true;
    for (size_t i = 1; i < list->count; i++) {
        differing |= list->items[i].key ^ list->items[0].key;
        sorted = sorted && list->items[i - 1].key <= list->items[i].key;
    }
    if (sorted)
        return true;

    SxcKeyed *spare = sxcAllocate(list->count, sizeof *spare);
    if (!spare)
        return false;
    while (differing) {
        int shift = __builtin_ctzll(differing);
        differing &= ~((uint64_t)(digitValues - 1) << shift);
        sortByDigit(list->items, spare, list->count, shift);
        SxcKeyed *emptied = list->items;
        list->items = spare;
        spare = emptied;
    }
    list->capacity = list->count;
    free(spare);
    return true;
}

bool sxcSortUnique(SxcKeyedList *list)
{
    if (!sxcSortKeyed(list))
        return false;
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (kept == 0 || list->items[kept - 1].key != list->items[i].key)
            list->items[kept++] = list->items[i];
    }
    list->count = kept;
    return true;
}

size_t sxcFirstAbove(const SxcKeyedList *list, uint64_t key)
{
    size_t low = 0;
    size_t high = list->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (list->items[middle].key <= key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
