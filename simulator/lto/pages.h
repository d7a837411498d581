/* What an LTO drive says of itself beyond an emulated tape: modes, densities and commands. */
#ifndef SXC_SIMULATOR_LTO_PAGES_H
#define SXC_SIMULATOR_LTO_PAGES_H

#include "simulator/lto/cartridge.h"
#include "simulator/lto/partitions.h"

/* Each of these answers the task. */
void sxcSenseLtoModes(const SxcPartitions *partitions, const SxcLtoCartridge *cartridge,
                      SxcTask *task, const SxcCdb *cdb);
void sxcSelectLtoModes(SxcPartitions *partitions, const SxcLtoCartridge *cartridge, SxcTask *task);
void sxcReportLtoDensities(SxcTask *task, const SxcCdb *cdb);
void sxcReportLtoCommands(SxcTask *task, const SxcCdb *cdb);

/* Whether the drive takes the command. */
bool sxcLtoTakes(const SxcCdbForm *form);

#endif
