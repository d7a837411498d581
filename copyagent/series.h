/* Devices that stay open from one command to the next. Each bool is false with the error set. */
#ifndef SXC_COPYAGENT_SERIES_H
#define SXC_COPYAGENT_SERIES_H

#include "copyagent/engine.h"
#include "copyagent/report.h"
#include "simulator/mover.h"

/* Opens the command's devices, and creates none. Close the registry even if this fails. */
bool sxcOpenSeries(SxcRegistry *registry, const SxcCommand *command, SxcGoal goal,
                   SxcRunOptions options, SxcError *error);

/* Creates the missing images, and sets created if there were any. */
bool sxcCompleteSeries(SxcRegistry *registry, bool *created, SxcError *error);

/* Closes the devices, and keeps what is known of them. */
void sxcLetGo(SxcRegistry *registry);
void sxcCloseSeries(SxcRegistry *registry);

bool sxcSeriesFailed(const SxcRegistry *registry, size_t device, const SxcTask *task,
                     const char *action, SxcError *error);

/* A command leaves a tape reserved, which would keep the next one from finding its mover. */
bool sxcReleaseTape(const SxcRegistry *registry, size_t device, SxcError *error);

/* SXC_NO_POSITION if it is not known, as for a disk. */
bool sxcTellPosition(const SxcRegistry *registry, size_t device, uint64_t *position,
                     SxcError *error);

/* Fails unless the tape is where it was left, which may be SXC_NO_POSITION, and releases it. */
bool sxcResumeTape(const SxcRegistry *registry, size_t device, uint64_t *position, SxcError *error);

#endif
