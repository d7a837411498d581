/* A mover's pipes: transforms that keep their state from one copy to the next. */
#ifndef SXC_SIMULATOR_PIPES_H
#define SXC_SIMULATOR_PIPES_H

#include "simulator/mover.h"

/*
 * NULL when memory runs out. Without a folder there are no keys. spare, unless NULL, counts how
 * many more may be opened, by these and others. Both must outlast the pipes.
 */
SxcPipes *sxcOpenPipes(const char *keyFolder, atomic_int *spare);
void sxcClosePipes(SxcPipes *pipes);

/* An inlet or outlet, or NULL. */
const SxcUnit *sxcFindPipeUnit(const SxcPipes *pipes, const SxcDesignator *designator);

#endif
