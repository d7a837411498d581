/* A batch as onStep sees it, and its segments in words. */
#ifndef SXC_COPYAGENT_SHOW_H
#define SXC_COPYAGENT_SHOW_H

#include "copyagent/run.h"

/* Calls onStep, which must be set. Fails if that asks to stop. */
bool sxcShowBatch(SxcRun *run, const SxcBatch *batch, const SxcBytes *list);

#endif
