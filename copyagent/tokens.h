/* Token copy, as a device that takes the engine's parameter lists. */
#ifndef SXC_COPYAGENT_TOKENS_H
#define SXC_COPYAGENT_TOKENS_H

#include "nar/registry.h"

/* What one disk states about token copy. */
typedef struct SxcTokenLimits {
    bool wasAsked;
    uint32_t maxRanges; /* 0 if it has no token copy */
    uint64_t maxBlocks; /* 0 if it states no limit */
} SxcTokenLimits;

typedef struct SxcTokenCopy {
    const SxcRegistry *registry;
    SxcTokenLimits *limits; /* by device */
    SxcDevice *copier;      /* NULL until it is opened */
} SxcTokenCopy;

/* Sets up token copy between the registry's disks. It sends nothing yet. */
bool sxcStartTokenCopy(SxcTokenCopy *tokens, const SxcRegistry *registry, SxcError *error);

/* Whether the device offers token copy. It is asked only the first time. */
bool sxcOffersTokens(SxcTokenCopy *tokens, uint16_t device);

/*
 * Opens the copier, unless that has been done. It turns a list of block segments between two disks
 * into token commands, and a WRITE SAME into writes of the zero token to the disk that the task's
 * lun numbers. It runs up to depth tasks at once, each on a thread of its own.
 */
bool sxcOpenTokenCopier(SxcTokenCopy *tokens, unsigned depth, SxcError *error);

/* Closes the copier. All zeros may be ended too. */
void sxcEndTokenCopy(SxcTokenCopy *tokens);

#endif
