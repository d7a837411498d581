/* libsxc: copies on SCSI storage that do not pass through the host. See docs/library.md. */
#ifndef SXC_SXC_H
#define SXC_SXC_H

#include <sxc/agent.h>
#include <sxc/copy.h>
#include <sxc/device.h>
#include <sxc/job.h>
#include <sxc/join.h>
#include <sxc/order.h>
#include <sxc/result.h>

#endif
