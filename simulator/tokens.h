/* Token copy in the mover. A token stands for ranges of a disk, and holds none of their bytes. */
#ifndef SXC_SIMULATOR_TOKENS_H
#define SXC_SIMULATOR_TOKENS_H

#include "scsi/token.h"
#include "simulator/executor.h"

/* Opens the table of tokens that the movers of this target share. NULL when memory runs out. */
SxcTokens *sxcOpenTokens(SxcDesignator target);

/* It takes NULL too. */
void sxcCloseTokens(SxcTokens *tokens);

/* Before any command runs on a disk: revokes the tokens whose bytes it may change. */
void sxcGuardTokens(SxcTokens *tokens, const SxcIdentity *disk, const SxcTask *task);

typedef struct SxcTokenOutcome {
    SxcOperationState state; /* if the command ends well */
    uint64_t blocks;
    bool hasToken;
    uint8_t token[sxcRodTokenSize];
} SxcTokenOutcome;

/* POPULATE TOKEN or WRITE USING TOKEN. Answers the task, but does not call task->done. */
void sxcExecuteTokenCommand(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                            SxcCopyOutput *output, SxcTokenOutcome *outcome);

#endif
