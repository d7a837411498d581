/* What one command may hold. docs/limits.md states the same figures. */
#ifndef SXC_ACO_LIMITS_H
#define SXC_ACO_LIMITS_H

#include <stdint.h>

#define SXC_MAX_ORDERS (UINT32_C(1) << 24)
#define SXC_MAX_PIECES (UINT32_C(1) << 25)
#define SXC_MAX_DEVICES 1000
#define SXC_MAX_MOVED_BYTES (UINT64_C(1) << 50) /* written, handed over and read from tape */
#define SXC_MAX_DISK_BYTES (UINT64_C(1) << 53)
#define SXC_MAX_BUFFER_BYTES (UINT64_C(1) << 30) /* a literal in memory, or a sink's buffer */

/* These come from the widths of fields in SCSI commands. */
#define SXC_MAX_BLOCK_SIZE 65536
#define SXC_MAX_RECORD_SIZE 0xFFFFFF
#define SXC_MAX_FILEMARKS 0xFFFFFF
#define SXC_MAX_SPACE 0x7FFFFF
#define SXC_MAX_POSITION INT64_MAX

#endif
