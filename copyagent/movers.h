/* The run's table of movers, and the limits that each states. */
#ifndef SXC_COPYAGENT_MOVERS_H
#define SXC_COPYAGENT_MOVERS_H

#include "copyagent/run.h"

/* What the command's mover option asks for. */
typedef enum SxcMoverChoice {
    sxcChooseAutomatically,
    sxcChooseEmbedded,
    sxcChooseTokens,
    sxcChooseNamed
} SxcMoverChoice;

SxcMoverChoice sxcMoverChoice(const SxcCommand *command);

/* Whether the site file registers any mover. */
bool sxcHasSiteMovers(const SxcSite *site);

/*
 * Goes through the movers that are not a device's own: the one that the command names, or else the
 * site's. Start next at 0. False after the last. The handle is yet to be discovered.
 */
bool sxcNextMover(const SxcRegistry *registry, const SxcCommand *command, size_t *next,
                  SxcHandle *mover);

/* Makes the table. It logs in to a mover that the command names, and to no other yet. */
bool sxcListMovers(SxcRun *run);

/* Reads a mover's limits, unless that has been done. Its state says whether it can be used. */
bool sxcAskMover(SxcRun *run, uint16_t number);

/* The number of the first mover that is not the copy manager of one of the run's devices. */
static inline uint16_t sxcFirstRegisteredMover(const SxcRun *run)
{
    return (uint16_t)(1 + run->registry.count);
}

/* Whether the mover is sxc, as far as its limits tell. */
static inline bool sxcIsOurMover(const SxcRun *run, size_t number)
{
    return sxcAreOurLimits(&run->limits[number]);
}

#endif
