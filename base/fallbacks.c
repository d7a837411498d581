#include "base/fallbacks.h"

#include <stdlib.h>
#include <string.h>

#include "base/error.h"

enum {
    mostSentences = 32 /* past it, those with one code go under one sentence */
};

bool sxcTallyFallback(SxcFallbacks *kept, const SxcFallback *fallback)
{
    for (size_t i = 0; i < kept->count; i++) {
        SxcKeptFallback *known = &kept->items[i];
        bool saysTheSame = strcmp(known->sentence, fallback->sentence) == 0;
        if (strcmp(known->code, fallback->code) == 0 &&
            (saysTheSame || kept->count >= mostSentences)) {
            known->hostBytes += fallback->hostBytes;
            return true;
        }
    }
    SxcKeptFallback added = {.hostBytes = fallback->hostBytes, .isNotice = !fallback->hostBytes};
    sxcFormat(added.code, sizeof added.code, "%s", fallback->code);
    sxcFormat(added.sentence, sizeof added.sentence, "%s", fallback->sentence);
    return SXC_PUSH(kept, added);
}

void sxcReportFallbacks(SxcFallbacks *kept, SxcResult *result,
                        void (*onFallback)(void *context, const SxcFallback *fallback),
                        void *context)
{
    uint64_t most = 0;
    for (size_t i = 0; i < kept->count; i++) {
        const SxcKeptFallback *reason = &kept->items[i];
        if (reason->hostBytes > most) {
            most = reason->hostBytes;
            memcpy(result->hostReason, reason->sentence, sizeof result->hostReason);
        }
        if (onFallback && (reason->isNotice || reason->hostBytes > 0))
            onFallback(context, &(SxcFallback){reason->code, reason->sentence, reason->hostBytes});
    }
    free(kept->items);
    *kept = (SxcFallbacks){0};
}
