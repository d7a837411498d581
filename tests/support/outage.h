/*
 * Makes one thing go wrong in a run on an array. Its disks and tapes, and the files of the
 * current folder, keep through a loss of power only what was flushed, and a random part of the
 * rest. mishaps/mishaps.h counts the steps, and stands in for the host's memory and files.
 */
#ifndef SXC_TESTS_OUTAGE_H
#define SXC_TESTS_OUTAGE_H

#include "tests/support/array.h"

typedef enum Mishap {
    cancellation,
    failedAllocation, /* or start of a thread */
    failedCommand, /* at a medium, which loses its cache if that was a flush; or a file's write or
                      sync */
    lostReply,     /* after the command has run, or while a copy goes on running */
    rebootedArray, /* at a command to a medium; it comes back when the agent connects again */
    powerCut       /* of host and array, at a command to a medium or a file's write or sync */
} Mishap;

/* All that the array holds now is durable. */
void watchArray(Array *array, uint64_t seed);
void forgetArray(void);

/* Runs the orders, with the mishap at its nth chance, or none for 0. Returns whether it came. */
bool runWithMishap(Mishap mishap, uint64_t nth, const SxcOrder *orders, size_t count);

/* After a power cut, the run that is still unwinding stands for a dead process. */
bool hostIsDead(void);

/* Drops all that is not flushed. */
void cutPower(void);

#endif
