#include "scsi/sense.h"

#include <scsi/sg_lib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "scsi/field.h"

enum {
    headerSize = 8,
    fixedSize = 18,
    firstDescriptorFormat = 0x72,
    commandSpecificDescriptor = 0x01,
    keySpecificDescriptor = 0x02,
    forwardedDescriptor = 0x0C,
    pointerValid = 0x80,
    pointerInCdb = 0x40,
    pointerInSegment = 0x20
};

size_t sxcEncodeSense(const SxcSense *sense, uint8_t bytes[SXC_MAX_SENSE])
{
    size_t length = fixedSize;
    memset(bytes, 0, fixedSize);
    bytes[0] = (uint8_t)(0x70 | sense->deferred | sense->hasInformation << 7);
    bytes[2] = (uint8_t)((int)sense->key | sense->filemark << 7 | sense->endOfMedium << 6 |
                         sense->wrongLength << 5);
    sxcPut32(bytes + 3, (uint32_t)sense->information);
    sxcPut16(bytes + 10, sense->segment);
    sxcPut16(bytes + 12, sense->code);
    if (sense->hasPointer) {
        bytes[15] = pointerValid | (sense->pointerInSegment ? pointerInSegment : 0);
        sxcPut16(bytes + 16, sense->pointer);
    }
    const SxcForwardedSense *forwarded = &sense->forwarded;
    if (forwarded->present) {
        bytes[forwarded->fromDestination ? 9 : 8] = fixedSize;
        bytes[length++] = forwarded->status;
        size_t kept = sxcMin(forwarded->length, SXC_MAX_SENSE - length);
        memcpy(bytes + length, forwarded->sense, kept);
        length += kept;
    }
    bytes[7] = (uint8_t)(length - headerSize);
    return length;
}

static void decodePointer(const uint8_t field[3], SxcSense *sense)
{
    bool copy = sense->key == sxcKeyCopyAborted;
    sense->hasPointer =
        (field[0] & pointerValid) &&
        (copy || (sense->key == sxcKeyIllegalRequest && !(field[0] & pointerInCdb)));
    sense->pointerInSegment = copy && (field[0] & pointerInSegment);
    sense->pointer = sxcGet16(field + 1);
}

static void decodeFixed(const uint8_t *bytes, size_t length, SxcSense *sense)
{
    sense->information = (int32_t)sense->information;
    if (length < fixedSize)
        return;
    decodePointer(bytes + 15, sense);
    if (sense->key != sxcKeyCopyAborted)
        return;
    sense->segment = sxcGet16(bytes + 10);
    size_t at = bytes[8] ? bytes[8] : bytes[9];
    if (at < fixedSize || at >= length)
        return;
    /* SCST points past the status, at the sense. No status looks like a response code. */
    if ((bytes[at] & 0x7C) == 0x70)
        at--;
    sense->forwarded =
        (SxcForwardedSense){true, bytes[8] == 0, bytes[at], bytes + at + 1, length - at - 1};
}

/* The descriptor, if it is there whole and has at least this size. */
static const uint8_t *findDescriptor(const uint8_t *bytes, size_t length, int type, size_t size)
{
    const uint8_t *found = sg_scsi_sense_desc_find(bytes, (int)length, type);
    size_t room = found ? length - (size_t)(found - bytes) : 0;
    return room >= size && found[1] + 2U >= size && found[1] + 2U <= room ? found : NULL;
}

static void decodeDescriptors(const uint8_t *bytes, size_t length, SxcSense *sense)
{
    const uint8_t *found = findDescriptor(bytes, length, keySpecificDescriptor, 7);
    if (found)
        decodePointer(found + 4, sense);
    found = findDescriptor(bytes, length, commandSpecificDescriptor, 12);
    /* The standard puts the number in bytes 6-7; a mover that widens the fixed field uses 10-11. */
    if (found && sense->key == sxcKeyCopyAborted)
        sense->segment = sxcGet16(found + (found[6] || found[7] ? 6 : 10));
    found = findDescriptor(bytes, length, forwardedDescriptor, 4);
    if (found)
        sense->forwarded =
            (SxcForwardedSense){true, (found[2] & 0xF) == 2, found[3], found + 4, found[1] - 2U};
}

bool sxcDecodeSense(const uint8_t *bytes, size_t length, SxcSense *sense)
{
    *sense = (SxcSense){0};
    if (length < headerSize)
        return false;
    length = sxcMin(sxcMin(length, SXC_MAX_SENSE), headerSize + (size_t)bytes[7]);

    /* libsgutils2 trusts the lengths of descriptors, so it gets room to read past a short one. */
    uint8_t padded[2 * SXC_MAX_SENSE] = {0};
    memcpy(padded, bytes, length);
    struct sg_scsi_sense_hdr header;
    if (!sg_scsi_normalize_sense(padded, (int)length, &header) || header.response_code > 0x73)
        return false;
    sense->key = (SxcSenseKey)header.sense_key;
    sense->code = (uint16_t)(header.asc << 8 | header.ascq);
    sense->deferred = header.response_code & 1;
    uint64_t information = 0;
    sense->hasInformation = sg_get_sense_info_fld(padded, (int)length, &information);
    sense->information = (int64_t)information;
    sg_get_sense_filemark_eom_ili(padded, (int)length, &sense->filemark, &sense->endOfMedium,
                                  &sense->wrongLength);
    if (header.response_code < firstDescriptorFormat)
        decodeFixed(bytes, length, sense);
    else
        decodeDescriptors(bytes, length, sense);
    return true;
}

static char *describeOne(uint8_t status, const SxcSense *sense, char *text, size_t size)
{
    char name[80];
    if (!sense) {
        sg_get_scsi_status_str(status, sizeof name, name);
        return sxcFormat(text, size, "status %s (0x%02X)", name, status);
    }
    char meaning[160];
    int asc = sense->code >> 8;
    int qualifier = sense->code & 0xFF;
    sg_get_sense_key_str((int)sense->key, sizeof name, name);
    sg_get_asc_ascq_str(asc, qualifier, sizeof meaning, meaning);
    const char *label = strstr(meaning, ": ");
    return sxcFormat(text, size, "%s%s, %s (%02X/%02X/%02X)", sense->deferred ? "deferred " : "",
                     name, label ? label + 2 : meaning, sense->key, asc, qualifier);
}

char *sxcDescribeStatus(uint8_t status, const uint8_t *sense, size_t length, char *text,
                        size_t size)
{
    SxcSense outer;
    bool decoded = sxcDecodeSense(sense, length, &outer);
    describeOne(status, decoded ? &outer : NULL, text, size);
    const SxcForwardedSense *forwarded = &outer.forwarded;
    if (forwarded->present) {
        SxcSense inner;
        char cause[300];
        decoded = sxcDecodeSense(forwarded->sense, forwarded->length, &inner);
        describeOne(forwarded->status, decoded ? &inner : NULL, cause, sizeof cause);
        size_t used = strlen(text);
        sxcFormat(text + used, size - used, "; the %s said: %s",
                  forwarded->fromDestination ? "destination" : "source", cause);
    }
    return text;
}
