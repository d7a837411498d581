/* The tapes of a run that resumes from its journal. */
#ifndef SXC_COPYAGENT_REMOUNT_H
#define SXC_COPYAGENT_REMOUNT_H

#include "copyagent/run.h"

/*
 * Checks that each drive holds the cartridge that the journal records, and returns it to the
 * checkpoint's position. The drive whose tape was full must hold another, blank one.
 */
bool sxcRestoreTapes(SxcRun *run);

#endif
