/* A drive in an array, opened as an agent opens it, with a tape that a test describes. */
#ifndef SXC_TESTS_DRIVES_H
#define SXC_TESTS_DRIVES_H

#include "manager/agent.h"
#include "media/drive.h"
#include "tests/support/array.h"

/* Loads a record of so many bytes for each digit times 100, and a filemark for each '|'. A record
 * is filled with its position. */
void loadLayout(Lun *tape, const char *layout);

/* Whether the tape's image holds records and filemarks of those lengths. */
bool hasLayout(const Lun *tape, const char *layout);

/* An agent with all of the array's devices, each writable. NULL with the array's result set. */
SxcAgent *openAgentOn(Array *array);

/* Runs the orders with the array's settings, into its result and fallbacks. */
SxcStatus runAgent(SxcAgent *agent, Array *array, const SxcOrder *orders, size_t count);

/* Moves the tape behind everybody's back, as an initiator that ignores reservations would. */
void moveTape(Lun *tape, uint64_t position);

#endif
