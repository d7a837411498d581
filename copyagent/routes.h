/* The choice of movers for each pair of devices: the destination's copy manager, the source's, a
 * registered one. */
#ifndef SXC_COPYAGENT_ROUTES_H
#define SXC_COPYAGENT_ROUTES_H

#include "copyagent/run.h"

/* Finds the movers for every pair of devices that the plan copies between. */
bool sxcFindRoutes(SxcRun *run);

/* Whether the mover is on a route of the device, or for SXC_NO_DEVICE on any route. */
bool sxcIsRouted(const SxcRun *run, uint16_t mover, uint16_t device);

/*
 * Probes the movers of the device's routes again, or for SXC_NO_DEVICE of all routes. False with
 * the answer in task, and no error set.
 */
bool sxcProbeRoutes(SxcRun *run, uint16_t device, SxcTask *task);

#endif
