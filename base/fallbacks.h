/* The fallbacks of many commands, added up for one report. */
#ifndef SXC_BASE_FALLBACKS_H
#define SXC_BASE_FALLBACKS_H

#include <sxc/copy.h>

#include "base/vector.h"

typedef struct SxcKeptFallback {
    char code[32];
    char sentence[SXC_MESSAGE_SIZE];
    uint64_t hostBytes;
    bool isNotice; /* it is reported even if it has cost no bytes */
} SxcKeptFallback;

/* All zeros is an empty list. */
typedef SXC_VECTOR(SxcKeptFallback) SxcFallbacks;

/* Copies the fallback, or adds its bytes to the same one. False when memory runs out. */
bool sxcTallyFallback(SxcFallbacks *kept, const SxcFallback *fallback);

/* Sets the result's hostReason, tells onFallback of each unless that is NULL, and frees the list.
 */
void sxcReportFallbacks(SxcFallbacks *kept, SxcResult *result,
                        void (*onFallback)(void *context, const SxcFallback *fallback),
                        void *context);

#endif
