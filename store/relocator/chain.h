/* A chain: objects on their way to tape as one pax archive, whose headers alone start on the host.
 */
#ifndef SXC_STORE_RELOCATOR_CHAIN_H
#define SXC_STORE_RELOCATOR_CHAIN_H

#include "store/catalogue/locks.h"
#include "store/pool/copies.h"
#include "store/relocator/copy.h"

/* An object that is to get a new copy. Its backup is the generation that it had then. */
typedef struct SxcCandidate {
    uint64_t object;
    uint64_t backup;
} SxcCandidate;

typedef struct SxcChainMember {
    SxcTapeCopy copy;
    size_t headerEnd;
    size_t sourceEnd;
    bool isLast; /* of its object */
} SxcChainMember;

typedef struct SxcChain {
    SxcDiskSet devices;
    uint64_t position;
    uint64_t capacity; /* of its tape, or 0 if that is not known */
    uint64_t bytes;
    SXC_VECTOR(SxcChainMember) members;
    SxcBytes headers;
    SxcChecks sources;
    SxcLock *holds;
    size_t settled; /* the candidates that are in it to their end, or need no place in it */
} SxcChain;

/*
 * Fills a chain that has its tape and position, with no more than so many bytes. Its sources are
 * held until it is freed. An object is cut in parts only if that is allowed, or has begun.
 */
void sxcComposeChain(SxcWork *work, SxcChain *chain, const SxcCandidate *candidates, size_t count,
                     uint64_t most, bool mayCut);

/* For a tape that stands at its position, all but its filemark. Returns the position after that. */
uint64_t sxcOrderChain(const SxcChain *chain, SxcReservedCopy *copy);

void sxcFreeChain(SxcChain *chain);

#endif
