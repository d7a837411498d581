/* Sends commands in plan order. One that touches nothing that those in flight do goes at once, and
 * they may end in any order. Every callback is made on the caller's thread. */
#ifndef SXC_COPYAGENT_DISPATCH_H
#define SXC_COPYAGENT_DISPATCH_H

#include "copyagent/run.h"

/* Runs the plan from its last checkpoint, and returns once no command is in flight. */
bool sxcDispatch(SxcRun *run);

#endif
