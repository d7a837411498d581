/* The parts of sxcMakePlan. */
#ifndef SXC_TRANSLATOR_PASSES_H
#define SXC_TRANSLATOR_PASSES_H

#include "translator/transfers.h"

/* A literal up to this size may travel inside the parameter list, past bytes held from a tape. */
#define SXC_SMALL_LITERAL (64 * SXC_KIB)

/* Fills origins and markers, and transfers in list order. */
bool sxcResolve(SxcPlan *plan, size_t fifoCount, SxcError *error);

/* Checks a concrete order. carried says whether the order before leaves bytes in the mover. */
bool sxcResolveConcrete(const SxcPlan *plan, size_t index, bool carried, SxcTransfer *transfer,
                        SxcError *error);

/* Cuts the transfers wherever that could spare staging or bound its space. */
bool sxcRefine(SxcPlan *plan, SxcError *error);

typedef enum SxcScheduled {
    sxcScheduled,
    sxcNeedsStaging, /* the transfers are as they were; refine them and allow it */
    sxcScheduleFailed
} SxcScheduled;

/* Puts the transfers into an order that can run. */
SxcScheduled sxcSchedule(SxcPlan *plan, bool mayStage, bool cutsAllSlides, SxcError *error);

#endif
