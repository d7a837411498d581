#include "base/names.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

static uint32_t *slotFor(const SxcNames *names, const char *text)
{
    size_t mask = names->slotCount - 1;
    size_t at = XXH3_64bits(text, strlen(text)) & mask;
    while (names->slots[at] && strcmp(names->texts.items[names->slots[at] - 1], text) != 0)
        at = (at + 1) & mask;
    return &names->slots[at];
}

static bool growSlots(SxcNames *names)
{
    size_t slotCount = names->slotCount ? names->slotCount * 4 : 16;
    uint32_t *slots = sxcAllocate(slotCount, sizeof *slots);
    if (!slots)
        return false;
    free(names->slots);
    names->slots = slots;
    names->slotCount = slotCount;
    for (uint32_t i = 0; i < names->texts.count; i++)
        *slotFor(names, names->texts.items[i]) = i + 1;
    return true;
}

uint32_t sxcNamesAdd(SxcNames *names, const char *text)
{
    if (names->texts.count * 2 >= names->slotCount && !growSlots(names))
        return SXC_NO_NAME;
    uint32_t *slot = slotFor(names, text);
    if (*slot == 0) {
        char *copy = strdup(text);
        if (!copy || !SXC_PUSH(&names->texts, copy)) {
            free(copy);
            return SXC_NO_NAME;
        }
        *slot = (uint32_t)names->texts.count;
    }
    return *slot - 1;
}

uint32_t sxcNamesFind(const SxcNames *names, const char *text)
{
    uint32_t slot = names->slotCount ? *slotFor(names, text) : 0;
    return slot ? slot - 1 : SXC_NO_NAME;
}

void sxcNamesFree(SxcNames *names)
{
    for (size_t i = 0; i < names->texts.count; i++)
        free(names->texts.items[i]);
    free(names->texts.items);
    free(names->slots);
    *names = (SxcNames){0};
}
