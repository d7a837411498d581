#include "simulator/lto/memory.h"

#include "base/arithmetic.h"
#include "base/number.h"

enum {
    lengthSize = 4,
    attributeHeader = 5,
    /* An attribute's flags. */
    binary = 0x00,
    ascii = 0x01,
    text = 0x02,
    readOnly = 0x80,

    givesValues = 0,
    givesIds = 1,
    pageList = 0x00,
    tapeAlertPage = 0x2E,
    alertCount = 64,
    nativeMebibytes = 17166137 /* of an image that has no end: 18 TB */
};

static const struct {
    uint16_t id;
    uint8_t format;
    uint8_t length;
} hostAttributes[sxcHostAttributeCount] = {
    {0x0800, ascii, 8},  {0x0801, ascii, 32},  {0x0802, ascii, 8},
    {0x0803, text, 160}, {0x0806, ascii, 32},  {0x0808, text, 160},
    {0x080B, ascii, 16}, {0x0820, binary, 36}, {0x0821, binary, 36}};

typedef struct Reply {
    uint16_t firstId;
    bool hasOnlyIds;
    size_t length;
    uint8_t bytes[2048];
} Reply;

void sxcRaiseTapeAlert(SxcCartridgeMemory *memory, SxcTapeAlert alert)
{
    memory->alerts |= UINT64_C(1) << (alertCount - alert);
    memory->alertsEver |= memory->alerts;
}

static void add(Reply *reply, uint16_t id, uint8_t flags, const void *value, uint16_t length)
{
    uint8_t *attribute = reply->bytes + reply->length;
    if (id < reply->firstId)
        return;
    sxcPut16(attribute, id);
    if (reply->hasOnlyIds) {
        reply->length += sizeof id;
        return;
    }
    attribute[2] = flags;
    sxcPut16(attribute + 3, length);
    memcpy(attribute + attributeHeader, value, length);
    reply->length += attributeHeader + (size_t)length;
}

static void addNumber(Reply *reply, uint16_t id, uint64_t value, uint8_t length)
{
    uint8_t bytes[sizeof value];
    sxcPut(bytes, (SxcField){0, length}, value);
    add(reply, id, readOnly | binary, bytes, length);
}

static void addText(Reply *reply, uint16_t id, const char *value, uint8_t length)
{
    char padded[sxcLongestAttribute];
    add(reply, id, readOnly | ascii, sxcFormat(padded, sizeof padded, "%-*s", length, value),
        length);
}

static void addOfDrive(Reply *reply, const SxcCartridgeMemory *memory, SxcTapeGauge partition,
                       const char *serial)
{
    uint64_t whole = partition.capacity ? partition.capacity / SXC_MIB : nativeMebibytes;
    char drive[48];
    addNumber(reply, 0x0000, whole - sxcMin(partition.usedBytes / SXC_MIB, whole), 8);
    addNumber(reply, 0x0001, whole, 8);
    addNumber(reply, 0x0002, memory->alertsEver, 8);
    addNumber(reply, 0x0003, memory->loads, 8);
    addNumber(reply, 0x0006, memory->cartridge->density, 1);
    addNumber(reply, 0x0009, memory->changes, 4);
    sxcFormat(drive, sizeof drive, "%-8s%s", memory->drive->vendor, serial);
    for (uint16_t ago = 0; ago < 4; ago++)
        addText(reply, 0x020A + ago, ago < memory->loads ? drive : "", 40);
    addNumber(reply, 0x0220, memory->bytesWritten / SXC_MIB, 8);
    addNumber(reply, 0x0221, memory->bytesRead / SXC_MIB, 8);
}

static void addOfMaker(Reply *reply, const SxcLtoCartridge *cartridge, const char *serial)
{
    uint8_t type = cartridge->isWorm ? 0x80 : cartridge->isForCleaning;
    addText(reply, 0x0400, "SXC", 8);
    addText(reply, 0x0401, serial, 32);
    addText(reply, 0x0406, "20260101", 8);
    addNumber(reply, 0x0408, type, 1);
}

void sxcReadAttributes(const SxcCartridgeMemory *memory, SxcTapeGauge partition, SxcTask *task,
                       const SxcCdb *cdb)
{
    if (cdb->mode != givesValues && cdb->mode != givesIds) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    /* The image's designator is the one thing that tells it from other images. */
    const SxcDesignator *designator = &memory->drive->designator;
    char serial[2 * SXC_MAX_DESIGNATOR + 1];
    sxcFormatHex(serial, designator->value, designator->length);
    Reply reply = {(uint16_t)cdb->address, cdb->mode == givesIds, .length = lengthSize};
    addOfDrive(&reply, memory, partition, serial);
    addOfMaker(&reply, memory->cartridge, serial);
    for (size_t i = 0; i < sxcHostAttributeCount; i++) {
        if (memory->hasHostValue[i])
            add(&reply, hostAttributes[i].id, hostAttributes[i].format, memory->hostValues[i],
                hostAttributes[i].length);
    }
    sxcPut32(reply.bytes, (uint32_t)(reply.length - lengthSize));
    /* As a Quantum drive does, it sends padding after the length that it states. */
    sxcAnswerData(task, reply.bytes, sizeof reply.bytes, cdb->length);
}

/* Returns the sense code of what is wrong. A value of no length removes its attribute. */
static uint16_t storeAttribute(SxcCartridgeMemory *memory, const uint8_t *attribute)
{
    size_t length = sxcGet16(attribute + 3);
    for (size_t i = 0; i < sxcHostAttributeCount; i++) {
        if (hostAttributes[i].id != sxcGet16(attribute))
            continue;
        if (length != 0 && length != hostAttributes[i].length)
            break;
        memory->hasHostValue[i] = length > 0;
        memcpy(memory->hostValues[i], attribute + attributeHeader, length);
        return sxcAscNone;
    }
    return sxcAscInvalidListField;
}

static uint16_t storeAttributes(SxcCartridgeMemory *memory, const uint8_t *list, size_t length)
{
    for (size_t at = lengthSize, size; at < length; at += size) {
        if (length - at < attributeHeader)
            return sxcAscListLengthError;
        size = attributeHeader + (size_t)sxcGet16(list + at + 3);
        if (size > length - at)
            return sxcAscListLengthError;
        uint16_t problem = storeAttribute(memory, list + at);
        if (problem)
            return problem;
    }
    return sxcAscNone;
}

void sxcWriteAttributes(SxcCartridgeMemory *memory, SxcTask *task)
{
    SxcCartridgeMemory changed = *memory;
    uint16_t problem = storeAttributes(&changed, task->data, task->length);
    if (problem)
        sxcAnswerIllegal(task, problem);
    else
        *memory = changed;
}

void sxcAnswerLogSense(SxcCartridgeMemory *memory, SxcTask *task, const SxcCdb *cdb)
{
    const size_t parameterSize = 5;
    uint8_t page = cdb->address >> 8 & 0x3F;
    uint8_t reply[4 + alertCount * 5] = {page};
    size_t length = 4;
    if ((cdb->address & 0xFF) || (page != pageList && page != tapeAlertPage)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (page == pageList) {
        reply[length++] = pageList;
        reply[length++] = tapeAlertPage;
    }
    for (uint16_t flag = 1; page == tapeAlertPage && flag <= alertCount; flag++) {
        sxcPut16(reply + length, flag);
        reply[length + 3] = 1;
        reply[length + 4] = memory->alerts >> (alertCount - flag) & 1;
        length += parameterSize;
    }
    sxcPut16(reply + 2, (uint16_t)(length - 4));
    sxcAnswerData(task, reply, length, cdb->length);
    /* Programs first ask for the header alone, to learn the length. */
    if (page == tapeAlertPage && task->transferred == length)
        memory->alerts = 0;
}
