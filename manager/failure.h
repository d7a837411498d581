/* Why a flow has failed, and which side may know. */
#ifndef SXC_MANAGER_FAILURE_H
#define SXC_MANAGER_FAILURE_H

#include <sxc/join.h>

#include "base/error.h"

#define SXC_NO_SIDE ((SxcSide)(sxcConsumer + 1))

/* Identifies an order in messages, even after its batch has been freed. */
typedef struct SxcOrderId {
    SxcSide side;
    SxcOrderType type;
    size_t index; /* SXC_NONE for an order that the flow has added itself */
} SxcOrderId;

typedef struct SxcFlowFailure {
    SxcError error;
    SxcSide owner;          /* who may read the message, besides the manager; may be SXC_NO_SIDE */
    SxcSide orderSide;      /* whose order the message names */
    bool countsDiffer;      /* the owner takes more or less than it is given */
    bool mayHaveLostWrites; /* so a final flush would prove nothing */
} SxcFlowFailure;

#define SXC_NO_FLOW_FAILURE ((SxcFlowFailure){SXC_NO_ERROR, .owner = SXC_NO_SIDE})

/* Names the order in an error that says nothing of another side, so that the order's side may read
 * it. Always false. */
bool sxcAddFailedOrder(SxcFlowFailure *failure, SxcOrderId order);

/* Names the order in an error for the manager alone: it may name a mover, which may be another
 * side's device. Always false. */
bool sxcAddFailedOrderPrivately(SxcFlowFailure *failure, SxcOrderId order);

#endif
