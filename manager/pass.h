/* One pass of a flow: takes each ready order as far as its bytes allow, and runs what results. */
#ifndef SXC_MANAGER_PASS_H
#define SXC_MANAGER_PASS_H

#include "manager/output.h"
#include "manager/streams.h"

/* Set the first four, and leave the rest as zeros. It serves one pass after another. */
typedef struct SxcPass {
    SxcFifoSet *fifos;
    SxcHazards *hazards;
    SxcPipeStreams *streams;
    SxcPassOutput *output;
    SXC_VECTOR(SxcMarkerRef *) reachedMarkers; /* which wait for the end of the pass */
    atomic_size_t sourceBytes;                 /* from source functions, and not yet written */
    bool mayExceedSourceLimit;                 /* for the next source only */
} SxcPass;

/* Sets whether there was anything to do. False with the FIFOs' failure set. */
bool sxcRunPass(SxcPass *pass, bool *advanced);

/* If a source function waits for memory, lets it go past the limit, and returns true. */
bool sxcUnblockSource(SxcPass *pass);

/* Frees what a failed pass has left. */
void sxcFreePass(SxcPass *pass);

#endif
