/* What a device says of itself: INQUIRY data, VPD pages and capacity. */
#ifndef SXC_SCSI_INQUIRY_H
#define SXC_SCSI_INQUIRY_H

#include <stddef.h>
#include <stdint.h>

#include <sxc/device.h>

#define SXC_MAX_DESIGNATOR 20   /* all that a copy command can carry */
#define SXC_DESIGNATION_SIZE 24 /* the same, with its header */
#define SXC_IDENTITY_REPLY 96   /* room for any reply that is encoded here */

enum {
    sxcPeripheralDisk = 0x00,
    sxcPeripheralTape = 0x01,
    sxcShortestInquiry = 36,
    sxcVpdPages = 0x00,
    sxcVpdSerialNumber = 0x80,
    sxcVpdIdentification = 0x83,
    sxcVpdThirdPartyCopy = 0x8F,
    sxcVpdBlockLimits = 0xB0,
    sxcVpdCharacteristics = 0xB1,
    sxcVpdProvisioning = 0xB2,
    sxcCodeSetBinary = 1,
    sxcAssociationTarget = 2,
    sxcDesignatorVendor = 1,
    sxcDesignatorNaa = 3
};

typedef struct SxcDesignator {
    uint8_t codeSet;
    uint8_t association; /* 0: the logical unit */
    uint8_t type;
    uint8_t length; /* 0 for none */
    uint8_t value[SXC_MAX_DESIGNATOR];
} SxcDesignator;

/* The kinds of command for which a tape drive needs different times. */
typedef enum SxcDriveWork {
    sxcWorkQuestion,
    sxcWorkRewind,
    sxcWorkLoad,
    sxcWorkWrite,
    sxcWorkRead,
    sxcWorkSeek,
    sxcWorkFormat,
    sxcWorkErase, /* or anything else that runs over the whole tape */
    sxcDriveWorkCount
} SxcDriveWork;

typedef struct SxcIdentity {
    uint8_t peripheral; /* qualifier and type */
    bool offersCopy;
    char vendor[9];
    char product[17];
    char revision[5];
    SxcDesignator designator;
    uint32_t blockSize; /* 0 for a tape */
    uint64_t blockCount;
    bool isThin;                /* it has unmapped blocks, which read as zeros */
    bool takesFua;              /* known to; many a real disk does not */
    bool isFile;                /* an image */
    bool sharesBlocks;          /* its file system may have reflinks; see SxcReflinkRange */
    uint32_t maxSameBlocks;     /* of a WRITE SAME; 0 if it does not say that it has one */
    uint32_t maxTransferBlocks; /* each of these three is 0 for no limit */
    uint32_t maxRecordBytes;
    uint32_t maxCommandBytes; /* the limit of the way from this host to it */
    /* Of a tape drive. */
    uint32_t statedSeconds[sxcDriveWorkCount]; /* 0 where it states none */
    SxcCartridgeState cartridge;               /* when it was identified */
} SxcIdentity;

static inline bool sxcIsTape(const SxcIdentity *identity)
{
    return identity->peripheral == sxcPeripheralTape;
}

bool sxcSameDesignator(const SxcDesignator *a, const SxcDesignator *b);

/* The form that VPD 0x83 and copy commands share. Decoding fails if the value is too long. */
void sxcEncodeDesignation(const SxcDesignator *designator, uint8_t bytes[SXC_DESIGNATION_SIZE]);
bool sxcDecodeDesignation(const uint8_t *bytes, SxcDesignator *designator);

/* Each encoder returns the length. Each decoder fills its own fields, or fails on a bad reply. */
size_t sxcEncodeInquiry(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY]);
bool sxcDecodeInquiry(const uint8_t *bytes, size_t length, SxcIdentity *identity);

/* Decoding picks the designator that movers are likeliest to accept. */
size_t sxcEncodeIdentification(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY]);
bool sxcDecodeIdentification(const uint8_t *bytes, size_t length, SxcIdentity *identity);

size_t sxcEncodeCapacity16(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY]);
bool sxcDecodeCapacity16(const uint8_t *bytes, size_t length, SxcIdentity *identity);
size_t sxcEncodeCapacity10(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY]);
bool sxcDecodeCapacity10(const uint8_t *bytes, size_t length, SxcIdentity *identity);

bool sxcDecodeBlockLimits(const uint8_t *bytes, size_t length, SxcIdentity *identity);

size_t sxcEncodeRecordLimits(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY]);
bool sxcDecodeRecordLimits(const uint8_t *bytes, size_t length, SxcIdentity *identity);

/* Fills in the header of a VPD page that has so many bytes in all. Returns that length. */
size_t sxcFinishVpdPage(const SxcIdentity *identity, uint8_t page, uint8_t *bytes, size_t length);

#endif
