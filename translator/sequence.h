/* The scheduler's output: transfers in running order, and the staging space that they use. */
#ifndef SXC_TRANSLATOR_SEQUENCE_H
#define SXC_TRANSLATOR_SEQUENCE_H

#include "translator/passes.h"

typedef struct SxcParked {
    uint64_t start;
    uint64_t end;
    size_t readers; /* that have yet to fetch it */
} SxcParked;

typedef struct SxcSequence {
    SxcPlan *plan;
    SxcTransfers transfers;
    SXC_VECTOR(SxcParked) parked; /* a stack, by address */
    SxcError *error;
} SxcSequence;

/* These two are false with the error set. */
bool sxcEmit(SxcSequence *sequence, const SxcTransfer *transfer);

/* Emits a copy of the transfer's source to staging space. */
bool sxcPark(SxcSequence *sequence, const SxcTransfer *transfer);

/* Makes the transfer fetch its bytes from where the last sxcPark put them. */
void sxcFetchParked(SxcSequence *sequence, SxcTransfer *transfer);

#endif
