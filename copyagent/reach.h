/* Finds which devices a mover reaches. Nothing that a device reports says so, and so we send
 * segments that name them and move nothing. That makes a plan true, and lets a refusal come before
 * any write. */
#ifndef SXC_COPYAGENT_REACH_H
#define SXC_COPYAGENT_REACH_H

#include "copyagent/run.h"

/* Whether the mover can copy from source to target. If not, its answer is in task. It sets no
 * error. */
bool sxcMoverReaches(SxcRun *run, uint16_t mover, uint16_t source, uint16_t target, SxcTask *task);

#endif
