/* The commands that a run has in flight. */
#ifndef SXC_COPYAGENT_TASKSET_H
#define SXC_COPYAGENT_TASKSET_H

#include "aco/limits.h"
#include "base/thread.h"
#include "copyagent/methods.h"
#include "translator/footprint.h"

typedef struct SxcTaskSet SxcTaskSet;

/* One batch, from its packing to its completion. Its buffers are used again for the next. */
typedef struct SxcCopyTask {
    SxcTaskSet *set;
    SxcBatch batch;
    SxcFootprint footprint;
    SxcBytes list;
    const SxcCopyMethod *method; /* as it was when the batch was packed */
    unsigned revision;           /* of its mover, when the batch was packed */
    bool writesTape;
    SxcTask task;
    SxcRetries retries;
    bool isInFlight;
    bool hasCompleted; /* guarded by the set's lock */
} SxcCopyTask;

struct SxcTaskSet {
    const SxcRun *run;
    SxcCopyTask tasks[SXC_MAX_DEPTH];
    size_t inFlight;
    pthread_mutex_t lock;
    pthread_cond_t completion;
    uint8_t zeros[SXC_MAX_BLOCK_SIZE];
};

/* The set must be all zeros. */
void sxcStartTaskSet(SxcTaskSet *set, const SxcRun *run);

/* Nothing may be in flight. */
void sxcEndTaskSet(SxcTaskSet *set);

/* An entry that is not in flight. There must be one. */
SxcCopyTask *sxcIdleCopyTask(SxcTaskSet *set);

/* The list identifier of the entry's commands. */
uint8_t sxcListIdOf(const SxcCopyTask *copy);

/* Whether the packed entry clashes with none in flight, and there is room for it. */
bool sxcMaySubmit(const SxcCopyTask *next);

/* Sends the entry's command, for the first time or again. */
void sxcSubmitCopyTask(SxcCopyTask *copy);

/* Waits up to so long for a command to complete. NULL if none has. It still counts as in flight. */
SxcCopyTask *sxcAwaitCopyTask(SxcTaskSet *set, unsigned milliseconds);

/* Frees the entry of a command that has completed, and will not be sent again as it is. */
void sxcRetireCopyTask(SxcCopyTask *copy);

#endif
