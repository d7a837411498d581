/* Makes pending orders of the sides' batches: finds each order its FIFOs and ordering queues. */
#ifndef SXC_MANAGER_INTAKE_H
#define SXC_MANAGER_INTAKE_H

#include "manager/fifos.h"
#include "manager/hazards.h"

/* A marker on a side's inbound FIFO that comes before any order that takes from it. */
typedef struct SxcEarlyMarker {
    SxcOrderBatch *batch;
    size_t number; /* in the batch */
} SxcEarlyMarker;

typedef struct SxcSideIntake {
    SxcNames names;
    SXC_VECTOR(SxcFifo *) fifos; /* by name */
    SxcFifo *inbound;            /* the link from the side before; NULL for the first */
    SXC_VECTOR(SxcEarlyMarker) earlyMarkers;
    SxcOrderingQueue callbacks; /* orders with a source, and those for the application */
    SxcOrderingQueue *media;    /* by medium */
} SxcSideIntake;

/* Each function here that fails returns false, with the FIFOs' failure set. */
typedef struct SxcIntake {
    SxcFifoSet *fifos;
    SxcHazards *hazards;
    SxcSideIntake sides[sxcSideCount];
    uint64_t suppliedBytes; /* by the orders so far, where their lengths are known */
} SxcIntake;

/* Makes the FIFOs that link the sides. Free the intake even if this fails. */
bool sxcInitIntake(SxcIntake *intake, SxcFifoSet *fifos, SxcHazards *hazards);

/* Also takes an intake that is all zeros. */
void sxcFreeIntake(SxcIntake *intake);

/* Enters a batch whose orders have passed sxcAdmitOrders. */
bool sxcEnterOrderBatch(SxcIntake *intake, SxcOrderBatch *batch);

#endif
