/* What a device says of itself: INQUIRY data, VPD pages and capacity. */
#ifndef SXC_SCSI_INQUIRY_H
#define SXC_SCSI_INQUIRY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SXC_MAX_DESIGNATOR 20   /* all that a copy command can carry */
#define SXC_DESIGNATION_SIZE 24 /* the same, with its header */
#define SXC_IDENTITY_REPLY 36   /* room for any reply that is encoded here */

enum {
    sxcPeripheralDisk = 0x00,
    sxcPeripheralTape = 0x01,
    sxcVpdIdentification = 0x83,
    sxcVpdBlockLimits = 0xB0,
    sxcCodeSetBinary = 1,
    sxcDesignatorVendor = 1,
    sxcDesignatorEui64 = 2,
    sxcDesignatorNaa = 3
};

typedef struct SxcDesignator {
    uint8_t codeSet;
    uint8_t association; /* 0: the logical unit */
    uint8_t type;
    uint8_t length; /* 0 for none */
    uint8_t value[SXC_MAX_DESIGNATOR];
} SxcDesignator;

typedef struct SxcIdentity {
    uint8_t peripheral; /* qualifier and type */
    bool offersCopy;
    char vendor[9];
    char product[17];
    char revision[5];
    SxcDesignator designator;
    uint32_t blockSize; /* 0 for a tape */
    uint64_t blockCount;
    uint32_t maxTransferBlocks; /* 0 for no limit */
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
bool sxcDecodeCapacity10(const uint8_t *bytes, size_t length, SxcIdentity *identity);

bool sxcDecodeBlockLimits(const uint8_t *bytes, size_t length, SxcIdentity *identity);

#endif
