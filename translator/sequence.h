/* The scheduler's output: transfers in running order, and the staging space that they use. */
#ifndef SXC_TRANSLATOR_SEQUENCE_H
#define SXC_TRANSLATOR_SEQUENCE_H

#include "translator/passes.h"

#define SXC_SEVERAL (SXC_NO_DEVICE - 1)

typedef struct SxcStagedRange {
    uint64_t start;
    uint64_t end;
    size_t readers; /* that have yet to fetch it */
} SxcStagedRange;

typedef struct SxcSequence {
    SxcPlan *plan;
    SxcTransfers transfers;
    SXC_VECTOR(SxcStagedRange) staged; /* a stack, by address */
    /* A chain is the transfers between two points at which a mover holds nothing. */
    bool holding;       /* part of a record that was read */
    bool joined;        /* the next transfer belongs to the chain of the last */
    bool lastContinues; /* the last transfer is not the first of its chain */
    /* The medium of the disk that the chain reads, SXC_NO_DEVICE or SXC_SEVERAL. */
    uint16_t chainReads;
    SxcError *error;
} SxcSequence;

/* Whether the transfer, emitted next, could overwrite what its own chain reads. That could not be
 * repeated. */
bool sxcEndangersChain(const SxcSequence *sequence, const SxcTransfer *transfer);

/* Appends the transfer. False with the sequence's error set. */
bool sxcEmit(SxcSequence *sequence, const SxcTransfer *transfer);

/* Emits a copy of the transfer's source to staging space. It fails as sxcEmit does. */
bool sxcStageSource(SxcSequence *sequence, const SxcTransfer *transfer);

/* Makes the transfer fetch its bytes from where the last sxcStageSource put them. */
void sxcFetchStaged(SxcSequence *sequence, SxcTransfer *transfer);

#endif
