#include "scsi/inquiry.h"

#include <scsi/sg_lib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "scsi/field.h"

enum {
    inquirySize = SXC_IDENTITY_REPLY,
    thirdPartyCopyBit = 0x08,
    headerSize = 4, /* of a VPD page, and of a designation */
    capacity16Size = 32
};

bool sxcSameDesignator(const SxcDesignator *a, const SxcDesignator *b)
{
    return a->length > 0 && a->length == b->length && a->type == b->type &&
           a->codeSet == b->codeSet && a->association == b->association &&
           memcmp(a->value, b->value, a->length) == 0;
}

void sxcEncodeDesignation(const SxcDesignator *designator, uint8_t bytes[SXC_DESIGNATION_SIZE])
{
    memset(bytes, 0, SXC_DESIGNATION_SIZE);
    bytes[0] = designator->codeSet;
    bytes[1] = (uint8_t)(designator->association << 4 | designator->type);
    bytes[3] = designator->length;
    memcpy(bytes + headerSize, designator->value, designator->length);
}

bool sxcDecodeDesignation(const uint8_t *bytes, SxcDesignator *designator)
{
    if (bytes[3] > SXC_MAX_DESIGNATOR)
        return false;
    *designator = (SxcDesignator){bytes[0] & 0xF, bytes[1] >> 4 & 3, bytes[1] & 0xF, bytes[3], {0}};
    memcpy(designator->value, bytes + headerSize, designator->length);
    return true;
}

static void putText(uint8_t *field, size_t width, const char *text)
{
    memset(field, ' ', width);
    memcpy(field, text, strnlen(text, width));
}

static void getText(const uint8_t *field, size_t width, char *text)
{
    while (width > 0 && field[width - 1] <= ' ')
        width--;
    for (size_t i = 0; i < width; i++)
        text[i] = (char)(field[i] >= ' ' && field[i] <= '~' ? field[i] : '?');
    text[width] = '\0';
}

size_t sxcEncodeInquiry(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY])
{
    memset(bytes, 0, inquirySize);
    bytes[0] = identity->peripheral;
    bytes[1] = sxcIsTape(identity) ? 0x80 : 0; /* removable */
    bytes[2] = 6;                              /* SPC-4 */
    bytes[3] = 2;                              /* the only response format in use */
    bytes[4] = inquirySize - 5;
    bytes[5] = identity->offersCopy ? thirdPartyCopyBit : 0;
    bytes[7] = 0x02; /* it queues commands */
    putText(bytes + 8, 8, identity->vendor);
    putText(bytes + 16, 16, identity->product);
    putText(bytes + 32, 4, identity->revision);
    /* SAM-5, iSCSI, SPC-4, and SSC-3 or SBC-3. */
    const uint16_t standards[] = {0x00A0, 0x0960, 0x0460, sxcIsTape(identity) ? 0x0400 : 0x04C0};
    for (size_t i = 0; i < SXC_COUNT(standards); i++)
        sxcPut16(bytes + 58 + 2 * i, standards[i]);
    return inquirySize;
}

bool sxcDecodeInquiry(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    if (length < sxcShortestInquiry)
        return false;
    identity->peripheral = bytes[0];
    identity->offersCopy = bytes[5] & thirdPartyCopyBit;
    getText(bytes + 8, 8, identity->vendor);
    getText(bytes + 16, 16, identity->product);
    getText(bytes + 32, 4, identity->revision);
    return true;
}

size_t sxcFinishVpdPage(const SxcIdentity *identity, uint8_t page, uint8_t *bytes, size_t length)
{
    bytes[0] = identity->peripheral;
    bytes[1] = page;
    sxcPut16(bytes + 2, (uint16_t)(length - headerSize));
    return length;
}

size_t sxcEncodeIdentification(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY])
{
    sxcEncodeDesignation(&identity->designator, bytes + headerSize);
    return sxcFinishVpdPage(identity, sxcVpdIdentification, bytes,
                            2U * headerSize + identity->designator.length);
}

/* LIO and tcmu-runner take only the 16-byte NAA 6. 0 for a kind that names no logical unit. */
static int rank(const SxcDesignator *designator)
{
    if (designator->length == 0 || designator->type < sxcDesignatorVendor ||
        designator->type > sxcDesignatorNaa)
        return 0;
    return designator->type + (designator->type == sxcDesignatorNaa && designator->length == 16);
}

bool sxcDecodeIdentification(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    if (length < headerSize || bytes[1] != sxcVpdIdentification)
        return false;
    size_t listLength = sxcMin(length - headerSize, sxcGet16(bytes + 2));
    const uint8_t *list = bytes + headerSize;
    identity->designator = (SxcDesignator){0};
    /* sg_vpd_dev_id_iter reports an entry that the page cuts short, so its end is checked here. */
    for (int at = -1; sg_vpd_dev_id_iter(list, (int)listLength, &at, 0, -1, -1) == 0;) {
        SxcDesignator candidate;
        if (sxcFits((size_t)at, headerSize + (size_t)list[at + 3], listLength) &&
            sxcDecodeDesignation(list + at, &candidate) &&
            rank(&candidate) > rank(&identity->designator))
            identity->designator = candidate;
    }
    return true;
}

size_t sxcEncodeCapacity16(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY])
{
    memset(bytes, 0, capacity16Size);
    sxcPut64(bytes, identity->blockCount - 1);
    sxcPut32(bytes + 8, identity->blockSize);
    return capacity16Size;
}

bool sxcDecodeCapacity16(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    if (length < 12)
        return false;
    identity->blockCount = sxcGet64(bytes) + 1;
    identity->blockSize = sxcGet32(bytes + 8);
    identity->isThin = length > 14 && (bytes[14] & 0xC0) == 0xC0;
    return true;
}

size_t sxcEncodeCapacity10(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY])
{
    sxcPut32(bytes, (uint32_t)sxcMin(identity->blockCount - 1, UINT32_MAX));
    sxcPut32(bytes + 4, identity->blockSize);
    return 8;
}

bool sxcDecodeCapacity10(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    /* All ones means that the disk is too large to say. */
    if (length < 8 || sxcGet32(bytes) == UINT32_MAX)
        return false;
    identity->blockCount = sxcGet32(bytes) + UINT64_C(1);
    identity->blockSize = sxcGet32(bytes + 4);
    return true;
}

bool sxcDecodeBlockLimits(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    if (length < 12 || bytes[1] != sxcVpdBlockLimits)
        return false;
    identity->maxTransferBlocks = sxcGet32(bytes + 8);
    identity->maxSameBlocks = length < 44 ? 0 : (uint32_t)sxcMin(sxcGet64(bytes + 36), UINT32_MAX);
    /* A thin disk that states no limit has the command all the same. */
    if (identity->maxSameBlocks == 0 && identity->isThin)
        identity->maxSameBlocks = UINT16_MAX;
    return true;
}

size_t sxcEncodeRecordLimits(const SxcIdentity *identity, uint8_t bytes[SXC_IDENTITY_REPLY])
{
    sxcPut32(bytes, identity->maxRecordBytes); /* after a granularity of one byte */
    sxcPut16(bytes + 4, 1);
    return 6;
}

bool sxcDecodeRecordLimits(const uint8_t *bytes, size_t length, SxcIdentity *identity)
{
    if (length < 6)
        return false;
    identity->maxRecordBytes = sxcGet24(bytes + 1);
    return true;
}
