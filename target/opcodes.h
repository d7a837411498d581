/* REPORT SUPPORTED OPERATION CODES: what a LUN takes, the target and its device together. */
#ifndef SXC_TARGET_OPCODES_H
#define SXC_TARGET_OPCODES_H

#include "target/nexus.h"

/* The resets are those that the initiator has heard of. */
void sxcReportOpcodes(const SxcPort *port, SxcTask *task, const SxcCdb *cdb, unsigned resets);

#endif
