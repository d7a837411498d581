/* Where the bytes of fifo-to-application orders go: to sink functions, or to files. */
#ifndef SXC_COPYAGENT_SINKS_H
#define SXC_COPYAGENT_SINKS_H

#include "base/names.h"
#include "translator/plan.h"

typedef struct SxcSink {
    uint32_t order;
    uint32_t file; /* if it has a path */
    uint64_t received;
    uint8_t *buffer; /* if it has a function */
} SxcSink;

typedef struct SxcSinkFile {
    uint32_t firstOrder;
    bool isNew;   /* its folder has yet to be flushed */
    bool isPlain; /* else it stays open throughout, as the reader of a pipe expects */
    bool unsynced;
    uint64_t length; /* so far, with what an earlier run has written */
    int fd;
} SxcSinkFile;

/* The files that the commands on one device set have begun. Each later command adds to them. All
 * zeros is none. */
typedef struct SxcBegunFiles {
    SxcNames keys;
    SXC_VECTOR(int) pipes; /* kept open, or their readers would stop */
} SxcBegunFiles;

/* Frees them, and closes the pipes. */
void sxcFreeBegunFiles(SxcBegunFiles *begun);

typedef struct SxcSinks {
    const SxcPlan *plan;
    SXC_VECTOR(SxcSink) sinks;
    SxcNames fileKeys;
    SXC_VECTOR(SxcSinkFile) files; /* numbered as their keys */
    SxcSinkFile *lastWritten;
    uint64_t position; /* all output before it has been taken */
    size_t receiving;
    size_t delivered;
    uint64_t identities; /* a sum over the files that have bytes */
} SxcSinks;

/* Checks that the files could be written, but touches none. Free the sinks even if this fails. */
bool sxcIndexSinks(SxcSinks *sinks, const SxcPlan *plan, SxcError *error);

/* Goes on from a checkpoint, except for the buffers of functions. It checks the files, but changes
 * none. */
bool sxcRestoreSinks(SxcSinks *sinks, uint64_t position, size_t delivered, uint64_t identities,
                     SxcError *error);

/* Creates the files, or cuts them back to what an earlier run has written. begun may be NULL. */
bool sxcOpenSinks(SxcSinks *sinks, SxcBegunFiles *begun, SxcError *error);

/* An SxcBacking's write. The plan writes in sequence, from one command at a time.
 * Bytes that come a second time are dropped. */
int sxcWriteSinks(void *context, const void *buffer, size_t length, uint64_t position);

/* Calls the functions whose bytes are complete, up to this order. Only while none is written. */
bool sxcDeliverSinks(SxcSinks *sinks, size_t lastOrder, SxcError *error);

/* Makes durable what the files have got so far. */
bool sxcSyncSinks(SxcSinks *sinks, SxcError *error);

/* Delivers the rest, and makes the files durable. */
bool sxcFinishSinks(SxcSinks *sinks, SxcError *error);

/* Frees them, and closes the files without flushing. */
void sxcFreeSinks(SxcSinks *sinks);

#endif
