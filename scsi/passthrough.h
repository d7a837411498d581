/* Devices reached through the kernel's SCSI pass-through. */
#ifndef SXC_SCSI_PASSTHROUGH_H
#define SXC_SCSI_PASSTHROUGH_H

#include <scsi/sg.h>

#include "scsi/device.h"

/* For an sg, disk or tape node, which must outlast the device. NULL when memory runs out. */
SxcDevice *sxcOpenSg(int fd, bool isSgNode);

/* Sets the outcome of a task whose request came back. */
void sxcReadSgReply(const sg_io_hdr_t *reply, SxcTask *task);

#endif
