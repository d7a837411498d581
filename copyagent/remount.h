/* Taking up a run's tapes at its last checkpoint, after its hold on their drives was broken. */
#ifndef SXC_COPYAGENT_REMOUNT_H
#define SXC_COPYAGENT_REMOUNT_H

#include "copyagent/run.h"

/*
 * Checks that each drive holds the right cartridge, and that nobody has added to it meanwhile, and
 * moves it to the checkpoint's position. In place of a full tape it takes a blank one.
 */
bool sxcRestoreTapes(SxcRun *run);

#endif
