/* What each side of a transfer is told of its failure. Only the manager learns everything. */
#ifndef SXC_MANAGER_DISCLOSURE_H
#define SXC_MANAGER_DISCLOSURE_H

#include "manager/failure.h"
#include "manager/grants.h"

typedef struct SxcJoinFailure {
    SxcFlowFailure flow;
    SxcSide goneSide; /* that abandoned the transfer, or SXC_NO_SIDE */
} SxcJoinFailure;

/* The error for this side, which says nothing of another side's devices or orders. */
SxcError sxcDiscloseFailure(const SxcJoinFailure *failure, const SxcRights *rights, SxcSide side);

#endif
