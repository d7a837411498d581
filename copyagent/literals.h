/* The command's literals, end to end: in memory, in files, or fetched from source functions. */
#ifndef SXC_COPYAGENT_LITERALS_H
#define SXC_COPYAGENT_LITERALS_H

#include "translator/plan.h"

typedef struct SxcLiterals {
    const SxcPlan *plan;
    SxcKeyedList starts;   /* each literal's address, and its order */
    uint8_t **buffers;     /* by order; NULL if there are no source functions */
    SxcKeyedList lastUses; /* each source's last transfer, and its order */
    size_t released;
    uint64_t heldBytes;   /* fetched since buffers were last released */
    size_t firstUncalled; /* an order */
} SxcLiterals;

/* Finds the plan's literals. Free them even if this fails. */
bool sxcIndexLiterals(SxcLiterals *literals, const SxcPlan *plan, SxcError *error);

/* Calls the order's source function, unless that has been done. */
bool sxcCallSource(SxcLiterals *literals, uint32_t index, SxcError *error);

/* An SxcBacking's read. A source that has not been called reads as zeros. */
int sxcReadLiterals(void *context, void *buffer, size_t length, uint64_t offset);

/* Frees the buffers that only transfers before this one use. */
void sxcReleaseLiterals(SxcLiterals *literals, size_t transfer);

void sxcFreeLiterals(SxcLiterals *literals);

#endif
