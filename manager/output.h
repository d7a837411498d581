/* Gathers what one pass writes to devices and gives to the application, as two commands. */
#ifndef SXC_MANAGER_OUTPUT_H
#define SXC_MANAGER_OUTPUT_H

#include "manager/fifos.h"
#include "manager/hazards.h"
#include "manager/runner.h"

/* A part of what a sink function is to be given. */
typedef struct SxcSinkPart {
    SxcOrderBatch *batch;
    const SxcOrder *order; /* in the batch */
    SxcOrderId id;
    bool isLast;
} SxcSinkPart;

/* Each function here that fails returns false, with the FIFOs' failure set. */
typedef struct SxcPassOutput {
    SxcFifoSet *fifos;
    const SxcHazards *hazards;
    SxcPendingCommand writes;
    SxcPendingCommand deliveries;
    bool *isMediumUsed; /* by medium: the writes have an order for it */
    SXC_VECTOR(SxcSinkPart) sinkParts;
    size_t deliveredParts;
    SxcBytes sinkBytes[sxcSideCount]; /* what each side's first sink has been brought so far */
} SxcPassOutput;

/* Starts with nothing gathered. Free the output even if this fails. */
bool sxcInitPassOutput(SxcPassOutput *output, SxcFifoSet *fifos, const SxcHazards *hazards);

/* Also takes an output that is all zeros. */
void sxcFreePassOutput(SxcPassOutput *output);

/* For an order that takes bytes to a device or the application: gathers as many as it can. */
bool sxcAdvanceOutputOrder(SxcPassOutput *output, SxcPendingOrder *pending);

/* For an order that names a device and no FIFO, such as a flush: gathers and finishes it. */
bool sxcAdvanceDeviceOrder(SxcPassOutput *output, SxcPendingOrder *pending);

/* Whether a read of the device has to wait until the gathered writes have run. */
bool sxcHasGatheredOrders(const SxcPassOutput *output, uint32_t device);

/* Runs both commands, and leaves nothing gathered. Sets advanced if they had any orders. */
bool sxcRunPassOutput(SxcPassOutput *output, SxcCommandRunner *runner, bool *advanced);

#endif
