/* The questions that the target answers itself, whatever device is behind the LUN. */
#ifndef SXC_TARGET_REPORTS_H
#define SXC_TARGET_REPORTS_H

#include "target/nexus.h"

/* The port is NULL for a LUN that the initiator does not see. */
void sxcReportInquiry(const SxcPort *port, SxcTask *task, const SxcCdb *cdb);

void sxcReportLuns(const SxcNexus *nexus, SxcTask *task, const SxcCdb *cdb);

/* The mover's profile, as it applies to the LUN. */
SxcProfile sxcProfileOfPort(const SxcPort *port);

/* The code is of a unit attention, sxcAscNoSuchLun or sxcAscNone. */
void sxcReportSense(SxcTask *task, const SxcCdb *cdb, SxcSense sense);

#endif
