/* Command descriptor blocks, and what each command is like. */
#ifndef SXC_SCSI_CDB_H
#define SXC_SCSI_CDB_H

#include <stddef.h>

#include "scsi/field.h"

#define SXC_MAX_CDB 16

/* Those that we send, or tell apart from their siblings. */
typedef enum SxcOpcode {
    sxcCdbTestUnitReady = 0x00,
    sxcCdbRewind = 0x01,
    sxcCdbFormatMedium = 0x04,
    sxcCdbReadBlockLimits = 0x05,
    sxcCdbReadRecord = 0x08,
    sxcCdbWriteRecord = 0x0A,
    sxcCdbWriteFilemarks = 0x10,
    sxcCdbSpace = 0x11,
    sxcCdbInquiry = 0x12,
    sxcCdbReserve = 0x16,
    sxcCdbRelease = 0x17,
    sxcCdbErase = 0x19,
    sxcCdbModeSense = 0x1A,
    sxcCdbLoadUnload = 0x1B,
    sxcCdbReadCapacity10 = 0x25,
    sxcCdbRead10 = 0x28,
    sxcCdbWrite10 = 0x2A,
    sxcCdbLocate = 0x2B,
    sxcCdbReadPosition = 0x34,
    sxcCdbSynchronizeCache = 0x35,
    sxcCdbReportDensities = 0x44,
    sxcCdbLogSense = 0x4D,
    sxcCdbPersistentReserveIn = 0x5E,
    sxcCdbPersistentReserveOut = 0x5F,
    sxcCdbExtendedCopy = 0x83,
    sxcCdbReceiveCopyResults = 0x84,
    sxcCdbRead16 = 0x88,
    sxcCdbWrite16 = 0x8A,
    sxcCdbReadAttribute = 0x8C,
    sxcCdbWriteAttribute = 0x8D,
    sxcCdbSpace16 = 0x91,
    sxcCdbLocate16 = 0x92,
    sxcCdbWriteSame16 = 0x93,
    sxcCdbServiceActionIn = 0x9E,
    sxcCdbReportLuns = 0xA0,
    sxcCdbSecurityIn = 0xA2,
    sxcCdbMaintenanceIn = 0xA3,
    sxcCdbMaintenanceOut = 0xA4,
    sxcCdbSecurityOut = 0xB5
} SxcOpcode;

/* Values of SxcCdb.mode, by command. */
enum {
    sxcInquiryVpd = 0x01,
    sxcRecordFixed = 0x01,
    sxcRecordAnyLength = 0x02,
    sxcImmediate = 0x01,
    sxcForceUnitAccess = 0x08,
    sxcSpaceRecords = 0x00,
    sxcSpaceFilemarks = 0x01,
    sxcSpaceToEnd = 0x03,
    sxcCompareBlocks = 0x02,
    sxcCompareMask = 0x06, /* both bits: compare each block with one */
    sxcSameWithoutData = 0x01,
    sxcSameUnmaps = 0x08,
    sxcActionMask = 0x1F,
    sxcActionReadCapacity16 = 0x10,
    sxcActionLbaStatus = 0x12,
    sxcActionLongPosition = 0x06,
    sxcActionReportOpcodes = 0x0C,
    sxcActionCopyLid1 = 0x00,
    sxcActionCopyLid4 = 0x01,
    sxcActionPopulateToken = 0x10,
    sxcActionWriteUsingToken = 0x11,
    sxcActionAbortCopy = 0x1C,
    sxcActionCopyStatus = 0x00,
    sxcActionHeldData = 0x01,
    sxcActionOperatingParameters = 0x03,
    sxcActionFailedSegment = 0x04,
    sxcActionLid4Status = 0x05,
    sxcActionLid4Data = 0x06,
    sxcActionTokenInformation = 0x07
};

typedef struct SxcCdb {
    SxcOpcode opcode;
    uint8_t mode;     /* byte 1: flags, a code or a service action */
    uint64_t address; /* an LBA, a tape position, a page or a list identifier */
    uint32_t length;  /* blocks, bytes or a count */
} SxcCdb;

/* What a command does, whichever its size. */
typedef enum SxcAction {
    sxcDoUnknown,
    sxcDoTestUnitReady,
    sxcDoRequestSense,
    sxcDoInquiry,
    sxcDoReportLuns,
    sxcDoReportOpcodes,
    sxcDoModeSense,
    sxcDoModeSelect,
    sxcDoReserve,
    sxcDoRelease,
    sxcDoPreventRemoval,
    sxcDoStartOrLoad,
    sxcDoCopy,
    sxcDoCopyResults,
    sxcDoRead,
    sxcDoWrite,
    sxcDoBlockLimits,
    sxcDoRewind,
    sxcDoWriteFilemarks,
    sxcDoSpace,
    sxcDoLocate,
    sxcDoReadPosition,
    sxcDoErase,
    sxcDoCapacity,
    sxcDoVerify,
    sxcDoWriteAndVerify,
    sxcDoCompareAndWrite,
    sxcDoPrefetch,
    sxcDoFlush,
    sxcDoWriteSame,
    sxcDoUnmap,
    sxcDoLbaStatus,
    /* Only a real device takes the rest, or the imitation of a real drive. */
    sxcDoReport,  /* a question */
    sxcDoSetting, /* of the drive or its cartridge, such as an attribute or a key */
    sxcDoFormat,
    sxcDoReservePersistently
} SxcAction;

enum {
    sxcForDisks = 1 << 0,
    sxcForTapes = 1 << 1,
    sxcHasServiceAction = 1 << 2,
    sxcSendsData = 1 << 3,
    sxcReceivesData = 1 << 4,
    sxcChangesMedium = 1 << 5,
    sxcOnlyAsks = 1 << 6 /* it need not wait for its turn at a tape */
};

typedef struct SxcCdbForm {
    uint8_t opcode;
    uint8_t mode; /* its service action, or else the bits of byte 1 that our devices take */
    uint8_t size;
    uint8_t action;
    uint8_t traits;
    SxcField address;
    SxcField length;
} SxcCdbForm;

/* Ends with a size of 0. */
extern const SxcCdbForm sxcCdbForms[];

static inline bool sxcFormSuits(const SxcCdbForm *form, bool isTape)
{
    return form->traits & (isTape ? sxcForTapes : sxcForDisks);
}

/* Where an opcode means one thing to a tape and another to a disk, this gives the tape's. */
const SxcCdbForm *sxcEncodeCdb(const SxcCdb *cdb, uint8_t bytes[SXC_MAX_CDB]);

/* Never NULL. Of a command that is unknown, the size is 0 unless only its service action is. */
const SxcCdbForm *sxcDecodeCdb(const uint8_t bytes[SXC_MAX_CDB], bool isTape, SxcCdb *cdb);

/*
 * The bytes that the command moves, or at most moves. For a tape, the block size is that of its
 * fixed mode.
 */
uint64_t sxcDataLength(const SxcCdbForm *form, const SxcCdb *cdb, bool isTape, uint32_t blockSize);

/* READ or WRITE, in the 10-byte form where that will do, since old disks know no other. */
SxcCdb sxcBlocksCdb(bool write, uint64_t lba, uint32_t blocks);

/* Whether only a real device, or the imitation of a real drive, takes the command. */
static inline bool sxcNeedsRealDevice(const SxcCdbForm *form, bool isTape)
{
    bool isOnlyOfRealTape = form->action == sxcDoVerify || (form->action == sxcDoReadPosition &&
                                                            form->mode > sxcActionLongPosition);
    return form->action >= sxcDoReport || (isTape && isOnlyOfRealTape);
}

/* SPACE counts are 24 bits of two's complement. */
static inline int32_t sxcSpaceCount(uint32_t field)
{
    return (int32_t)(field & 0x7FFFFF) - (int32_t)(field & 0x800000);
}

/* The count of a SPACE of either size. */
static inline int64_t sxcSpaceDistance(const SxcCdb *space)
{
    return space->opcode == sxcCdbSpace16 ? (int64_t)space->address : sxcSpaceCount(space->length);
}

#endif
