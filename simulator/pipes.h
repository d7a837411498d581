/* A mover's pipes: transforms that keep their state from one copy to the next. */
#ifndef SXC_SIMULATOR_PIPES_H
#define SXC_SIMULATOR_PIPES_H

#include "scsi/xcopy.h"
#include "simulator/mover.h"

typedef struct SxcCopy SxcCopy;

/*
 * NULL when memory runs out. Without a folder there are no keys. spare, unless NULL, counts how
 * many more may be opened, by these and others. Both must outlast the pipes.
 */
SxcPipes *sxcOpenPipes(const char *keyFolder, atomic_int *spare);

/* Ends their streams. It takes NULL too. */
void sxcClosePipes(SxcPipes *pipes);

/* Runs a segment that works a pipe, and holds the reply for the initiator. False with the copy's
 * task answered. */
bool sxcWorkPipe(SxcCopy *copy, const SxcSegment *segment);

/* The inlet or outlet that has the designator, or NULL. */
const SxcUnit *sxcFindPipeUnit(const SxcPipes *pipes, const SxcDesignator *designator);

#endif
