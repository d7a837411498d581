/* Sorting in linear time, which keeps planning in proportion to the number of orders. */
#ifndef SXC_BASE_SORT_H
#define SXC_BASE_SORT_H

#include "base/vector.h"

typedef struct __attribute__((packed, aligned(4))) SxcKeyed {
    uint64_t key;
    uint32_t value;
} SxcKeyed;

typedef SXC_VECTOR(SxcKeyed) SxcKeyedList;

/* Sorts by key, and keeps equal keys in their order. False when memory runs out. */
bool sxcSortKeyed(SxcKeyedList *list);

/* Sorts, and keeps one item for each key. */
bool sxcSortUnique(SxcKeyedList *list);

/* In a sorted list, the index of the first key above this one. */
size_t sxcFirstAbove(const SxcKeyedList *list, uint64_t key);

/* Appends an item. False when memory runs out. */
static inline bool sxcPushKeyed(SxcKeyedList *list, uint64_t key, size_t value)
{
    return SXC_PUSH(list, ((SxcKeyed){key, (uint32_t)value}));
}

#endif
