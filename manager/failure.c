#include "manager/failure.h"

#include "aco/order.h"

bool sxcAddFailedOrder(SxcFlowFailure *failure, SxcOrderId order)
{
    failure->owner = order.side;
    failure->orderSide = order.side;
    if (order.index != SXC_NONE)
        sxcAddOrderContextAt(&failure->error, &(SxcOrder){.type = order.type}, order.index);
    return false;
}

bool sxcAddFailedOrderPrivately(SxcFlowFailure *failure, SxcOrderId order)
{
    sxcAddFailedOrder(failure, order);
    failure->owner = SXC_NO_SIDE;
    return false;
}
