/* Command descriptor blocks. */
#ifndef SXC_SCSI_CDB_H
#define SXC_SCSI_CDB_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SXC_MAX_CDB 16

typedef enum SxcOpcode {
    sxcCdbTestUnitReady = 0x00,
    sxcCdbRewind = 0x01,
    sxcCdbReadRecord = 0x08,
    sxcCdbWriteRecord = 0x0A,
    sxcCdbWriteFilemarks = 0x10,
    sxcCdbSpace = 0x11,
    sxcCdbInquiry = 0x12,
    sxcCdbReadCapacity10 = 0x25,
    sxcCdbRead10 = 0x28,
    sxcCdbWrite10 = 0x2A,
    sxcCdbLocate = 0x2B,
    sxcCdbSynchronizeCache = 0x35,
    sxcCdbExtendedCopy = 0x83,
    sxcCdbReceiveCopyResults = 0x84,
    sxcCdbRead16 = 0x88,
    sxcCdbWrite16 = 0x8A,
    sxcCdbServiceActionIn = 0x9E
} SxcOpcode;

/* Values of SxcCdb.mode, by command. */
enum {
    sxcInquiryVpd = 0x01,
    sxcRecordFixed = 0x01,
    sxcSpaceRecords = 0x00,
    sxcSpaceFilemarks = 0x01,
    sxcActionReadCapacity16 = 0x10,
    sxcActionCopyLid1 = 0x00,
    sxcActionCopyStatus = 0x00,
    sxcActionOperatingParameters = 0x03
};

typedef struct SxcCdb {
    SxcOpcode opcode;
    uint8_t mode;     /* byte 1: flags, a code or a service action */
    uint64_t address; /* an LBA, a tape position, a VPD page or a list identifier */
    uint32_t length;  /* blocks, bytes or a count */
} SxcCdb;

/* Returns the size. */
size_t sxcEncodeCdb(const SxcCdb *cdb, uint8_t bytes[SXC_MAX_CDB]);

/* False for an opcode that is not listed above. */
bool sxcDecodeCdb(const uint8_t bytes[SXC_MAX_CDB], SxcCdb *cdb);

/* READ or WRITE, in the 10-byte form where that will do, since old disks know no other. */
SxcCdb sxcBlocksCdb(bool write, uint64_t lba, uint32_t blocks);

/* SPACE counts are 24 bits of two's complement. */
static inline int32_t sxcSpaceCount(uint32_t field)
{
    return (int32_t)(field & 0x7FFFFF) - (int32_t)(field & 0x800000);
}

#endif
