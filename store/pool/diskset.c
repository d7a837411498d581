#include "store/pool/diskset.h"

#include <sxc/result.h>

size_t sxcPlaceInDiskSet(const SxcDiskSet *set, uint64_t disk)
{
    for (size_t i = 0; i < set->count; i++) {
        if (set->ids[i] == disk)
            return i;
    }
    return SXC_NONE;
}

bool sxcAddToDiskSet(SxcDiskSet *set, uint64_t disk)
{
    if (sxcPlaceInDiskSet(set, disk) != SXC_NONE)
        return true;
    if (set->count == sxcMostDisksInSet)
        return false;
    size_t at = set->count++;
    for (; at > 0 && set->ids[at - 1] > disk; at--)
        set->ids[at] = set->ids[at - 1];
    set->ids[at] = disk;
    return true;
}
